"""Records alone, rules on fields and merged rows, in the call and on a server."""

import pandas as pd
import polars as pl
import pytest
import samecluster
from conftest import PEOPLE

pytestmark = pytest.mark.filterwarnings("ignore::samecluster.GuessWarning")

SETTINGS = {
    "field_kinds": {"born": "birth-date"},
    "placeholders": ["Nowhere"],
    "apart_if_different": ["born"],
    "together_if_same": ["email+given_name"],
    "with_entities": True,
    "entity_values": {"email": "longest"},
    "with_origins": True,
}


def test_a_lone_table_of_records_is_clustered_with_or_without_ids(client):
    people = pd.read_csv(PEOPLE / "records.csv")
    expected = samecluster.cluster(records=people).clusters
    assert expected.cluster_id.nunique() < 800
    assert samecluster.cluster(people).clusters.equals(expected)
    assert client.cluster(people).equals(expected)
    assert samecluster.cluster(people.drop(columns="id")).clusters.equals(expected)
    numbered = samecluster.cluster(pl.from_pandas(people).drop("id")).clusters
    assert numbered["id"].cast(int).to_list() == list(range(1, 1001))


@pytest.mark.parametrize(
    "columns",
    [
        {"one": ["a", "b"], "other": ["b", "c"], "how_near": [0.9, 0.1]},
        {"one": ["a", "b"], "other": ["b", "c"]},
        {"one": ["r1", "r3"], "other": ["r2", "r4"], "percent": [90, 10], "by": ["x", "y"]},
    ],
)
def test_pairs_under_unknown_names_are_not_taken_for_records(columns):
    with pytest.raises(samecluster.InvalidInput, match="left_column"):
        samecluster.cluster(pd.DataFrame(columns))


def test_two_columns_of_names_are_records():
    people = pd.DataFrame({"first": ["Ida", "Ole"], "last": ["Berg", "Lund"]})
    assert len(samecluster.cluster(people).clusters) == 2


def test_rules_and_merged_rows_are_the_same_in_the_call_and_on_a_server(client):
    people = pd.read_csv(PEOPLE / "records.csv")
    entities = samecluster.cluster(people, **SETTINGS).entities
    served = client.submit(people, **SETTINGS).wait(False).entities()
    assert entities.to_csv() == served.to_csv()
    assert sorted(id_ for ids in entities.record_ids for id_ in ids) == list(range(1000))
    largest = entities.loc[entities.record_count.idxmax()]
    members = people.loc[largest.record_ids]
    assert members.born.nunique() == 1
    assert len(largest.email) == members.email.str.len().max()
    assert people.email[int(largest.email_from)] == largest.email


def test_two_tables_columns_are_mapped(client):
    crm = pd.DataFrame({"id": [1, 2], "email": ["ida@example.org", "ole@example.org"]})
    shop = pd.DataFrame({"id": [1, 2], "mail": ["eva@example.org", "ida@example.org"]})
    given = {"map_fields": {"mail": "email"}, "together_if_same": ["email"]}
    records = {"crm": crm, "shop": shop}
    for clusters in [
        samecluster.cluster(records=records, **given).clusters,
        client.cluster(records=records, **given),
    ]:
        assert clusters.cluster_id.tolist() == ["0", "1", "2", "0"]
