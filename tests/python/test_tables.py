"""Data frames are read by the same rules as files."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import DATA, PEOPLE, described, groups
from samecluster import Client, InputWarning, InvalidInput, ServerError

TWO_TABLES = {"left_source": "a", "right_source": "b"}
LINKED = "crm:1 shop:2 | crm:2 shop:3 | crm:3 shop:1"


def case(path):
    return pd.read_csv(DATA / "../cases" / path, keep_default_na=False, na_values=[""])


@pytest.mark.parametrize(
    ("path", "options", "expected"),
    [
        ("cosine-rounding/pairs.csv", {}, "0 1 2"),
        ("distance-as-score/pairs.csv", {}, "a b | c"),
        ("faiss-padding/clipped.csv", {}, "0 1 | 2"),
        (
            "other-score-scales/fuzz.csv",
            {"score_scale": "percent", "threshold": 40, "strategy": "components"},
            "a b c",
        ),
        ("recordlinkage-header-as-pair/pairs.csv", {}, "10 8 | 18 4"),
        ("recordlinkage-unnamed-index/prob.csv", {}, "10 8 | 18 | 4"),
        ("splink-custom-source-and-id/pairs.csv", {}, LINKED),
        ("splink-custom-source-column/pairs.csv", {}, LINKED),
        ("splink-dedupe-with-source-field/pairs.csv", {"records": "records.csv"}, "1 2"),
        ("two-tables-same-ids/pairs.csv", TWO_TABLES, "a:0 b:1 | a:1 b:2 | a:2 b:0 | a:3 b:3"),
        ("half-filled-labels/pairs.csv", {"answers": "labels.csv"}, "1 2 | 3 4"),
        ("nomenklatura-csv/pairs.csv", {"answers": "resolver.csv"}, "a b | g h"),
        ("zingg-output/out.csv", {}, "r1 r2 | r3"),
        ("zingg-output/pairs.csv", {"answers": "marked.csv"}, "r1 r2"),
        (
            "only-new-pairs/pairs.csv",
            {"previous": "previous.csv", "only_new_pairs": True},
            "a b n | c d",
        ),
    ],
)
def test_a_shared_case_gives_its_right_result(client, path, options, expected):
    folder = path.partition("/")[0]
    tables = {k: case(f"{folder}/{v}") for k, v in options.items() if str(v).endswith(".csv")}
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert groups(client.cluster(case(path), **options | tables)) == described(expected)


def test_complaints_name_keywords(client):
    with pytest.raises(InvalidInput, match='row 0: score is not .* score_scale="percent"'):
        client.submit(case("other-score-scales/fuzz.csv"))
    with pytest.raises(ValueError, match='records={"crm": table}'):
        client.submit(case("records-share-no-id/pairs.csv"), case("records-share-no-id/crm.csv"))
    pairs, labels = (case(f"must-link-ignores-labels/{name}.csv") for name in ("pairs", "labels"))
    with pytest.raises(ServerError, match="must_link, row 1: .* answers="):
        client.submit(pairs, must_link=labels)
    with pytest.raises(ValueError, match="no column"):
        client.submit(pairs, columns=("left", "rihgt", "score"))
    with pytest.raises(TypeError, match="read 'pairs.csv' into"):
        client.submit("pairs.csv")
    with pytest.warns(InputWarning, match='"NA" is taken for a record'):
        client.submit(case("missing-id-becomes-record/pairs.csv"))
    with pytest.warns(InputWarning, match='such as "--previous"'):
        client.submit({"left": ["a"], "right": ["--previous"]}, {"id": ["a"]})


def test_paid_answers_go_back_in(client):
    pairs = pl.read_csv(PEOPLE / "pairs.csv")
    job = client.submit(pairs, oracle="main", budget=30).wait()
    again = client.cluster(pairs, answers=job.answers(), previous=job.clusters())
    assert again.equals(job.clusters()) and not again.equals(client.cluster(pairs))
    assert client.cluster(pairs, answers=client.submit(pairs).answers()).height == again.height


def test_ids_keep_their_type_while_it_holds_them_all(client):
    pairs = pa.table({"left": pa.array([7], pa.int8()), "right": pa.array([8], pa.int8())})
    for ids, type_ in [([7], pa.int8()), ([7, 300], pa.int64()), (["7", "007"], pa.string())]:
        clusters = client.cluster(pairs, {"id": [*ids, type(ids[0])(8)]})
        assert clusters["id"].type == type_ and clusters.num_rows == len(ids) + 1


def test_dedupes_scores_and_mixed_objects(client):
    scores = np.array([((0, 9), 0.9)], [("pairs", int, 2), ("score", "f4")])
    assert groups(client.cluster(scores)) == described("0 9")
    mixed = pd.DataFrame({"left": [1, "x"], "right": [2**70, 1], "score": [1, 0]})
    assert groups(client.cluster(mixed)) == described(f"1 {2**70} | x")


def test_a_large_table_arrives_whole_and_limits_hold(client, start):
    ids = pl.int_range(200_000).cast(pl.String).str.zfill(40)
    pairs = pl.select(left="l" + ids, right="r" + ids, score=0.9)
    clusters = client.cluster(pa.table(pairs), strategy="components")
    assert (clusters.num_rows, len(clusters["cluster_id"].unique())) == (400_000, 200_000)
    small = Client(start("clusterer", "serve", "--max-pairs", 1000).address)
    with pytest.raises(ServerError, match="--max-pairs"):
        small.submit(pairs)
