import json
import sqlite3
from collections import Counter
from contextlib import closing

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from conftest import PEOPLE, groups, partition
from opentelemetry import propagate, trace
from opentelemetry.propagators.aws import AwsXRayPropagator
from samecluster import Client, GuessWarning, InvalidInput, Model, ServerError, serve_oracle

PAIRS = PEOPLE / "pairs.csv"
TRUTH = f"truth:{PEOPLE / 'truth.csv'}"


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv, pyarrow.csv.read_csv])
def test_each_kind_of_table_gets_the_clusters_of_the_command_line(
    read, client, clusterer, tmp_path
):
    pairs, steps = read(PAIRS), []
    clusters = client.cluster(pairs, oracle="main", budget=40, progress=steps.append)
    clusterer("run", PAIRS, "--oracle", TRUTH, "--budget", 40, "--out", "expected.csv")

    assert type(clusters) is type(pairs)
    table = pa.table(clusters).to_pydict()
    assert type(table["id"][0]) is int
    expected = partition(pd.read_csv(tmp_path / "expected.csv").values)
    assert partition(zip(table["id"], table["cluster_id"], strict=True)) == expected
    assert steps[-1].questions == 40


def test_splinks_predictions_keep_their_sources_apart(client):
    from splink import DuckDBAPI

    columns = ["source_dataset_l", "unique_id_l", "source_dataset_r", "unique_id_r", "match_weight"]
    frame = pd.DataFrame([("a", 1, "b", 2, 9.0), ("a", 2, "b", 1, -9.0)], columns=columns)
    clusters = client.cluster(DuckDBAPI().register_table(frame, "predictions"))
    rows = [(f"{source}{id_}", cluster) for source, id_, cluster in clusters.values]
    assert sorted(map(sorted, partition(rows))) == [["a1", "b2"], ["a2"], ["b1"]]


def test_records_alone_get_the_clusters_of_the_command_line(client, clusterer, tmp_path):
    records = PEOPLE / "records.csv"
    job = client.submit(records=pd.read_csv(records), ignore_fields=["town"]).wait(progress=False)
    clusterer("run", "--records", records, "--ignore-fields", "town", "--out", "expected.csv")

    assert partition(job.clusters().values) == partition(
        pd.read_csv(tmp_path / "expected.csv").values
    )
    assert "surname" in [field.name for field in job.status().summary.field_weights]
    with pytest.raises(TypeError, match="list of names"):
        client.submit(records=pd.read_csv(records), ignore_fields="all")
    with pytest.raises(ValueError, match="pairs, records"):
        client.submit()


def test_a_handle_finds_extends_and_deletes_a_job(client):
    submit = lambda: client.submit(pd.read_csv(PAIRS), oracle="main", budget=5, request_id="r")  # noqa: E731
    job = client.job(submit().id).wait()
    assert submit().id == job.id
    assert job.extend(12).wait().answers().num_rows == 12
    job.delete()
    with pytest.raises(ServerError):
        job.status()


def test_a_jobs_model_spares_the_next_job_a_guess(client, clusterer, tmp_path):
    pairs = pd.read_csv(PAIRS)
    with pytest.warns(GuessWarning, match="Let an oracle answer"):
        client.cluster(pairs)
    model = client.submit(pairs, oracle="main", budget=60).wait().model()
    clusterer("run", PAIRS, "--oracle", TRUTH, "--budget", 60, "--model-out", "model.json")
    assert model == Model.load(tmp_path / "model.json")

    job = client.submit(pairs, model=model).wait()
    assert job.guess() is None and job.status().summary.HasField("estimated_wrong_pairs")
    assert groups(job.clusters()) == groups(clusterer("run", PAIRS, "--model", "model.json"))
    with pytest.raises(InvalidInput, match="damaged"):
        client.submit(pairs, model=Model(model.contents[:500]))
    with pytest.raises(TypeError, match="Model.load"):
        client.submit(pairs, model="model.json")


def test_a_job_continues_the_callers_trace(client):
    context = trace.SpanContext(0xABC, 0xDEF, False, trace.TraceFlags(1))
    with trace.use_span(trace.NonRecordingSpan(context)):
        job = client.submit(pd.read_csv(PAIRS))
    assert int(job.wait().status().trace_id, 16) == 0xABC


def test_a_propagators_capitals_do_no_harm(client, monkeypatch):
    monkeypatch.setattr(propagate, "inject", AwsXRayPropagator().inject)
    with trace.use_span(trace.NonRecordingSpan(trace.SpanContext(0xABC, 0xDEF, False))):
        assert client.submit(pd.read_csv(PAIRS)).wait().status().records


def test_tls_and_a_token(start, certificate):
    tls = ["--tls-cert", certificate[0], "--tls-key", certificate[1]]
    server = start("clusterer", "serve", *tls, env={"SAMECLUSTER_TOKEN": "a" * 32})
    address, ca = f"https://127.0.0.1:{server.port()}", certificate[0].read_bytes()
    pairs = pa.table({"left": ["a"], "right": ["b"], "score": [1.0]})
    assert Client(address, "a" * 32, ca).cluster(pairs).num_rows == 2
    with pytest.raises(ServerError, match="token"):
        Client(address, "b" * 32, ca).cluster(pairs)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"score": [0.5, 1.5]}, "row 1: score is not from 0 to 1"),
        ({"score": [0.5, float("nan")]}, "row 1: score is missing"),
        ({"left": [None, "a"]}, "row 0: left is missing"),
        ({"left": [1.0, 2.5]}, "row 1: left is a float"),
    ],
)
def test_bad_tables_are_refused_with_their_row(client, change, complaint):
    with pytest.raises(ValueError, match=complaint):
        client.cluster(pa.table({"left": [1, 2], "right": [3, 4], "score": [1, 1], **change}))


def test_a_function_is_an_oracle_and_is_paid_once_even_if_it_fails(start):
    entity = dict(pd.read_csv(PEOPLE / "truth.csv", dtype=str).values)
    calls, failures = Counter(), [RuntimeError("rate limit")]

    def same(left, right):
        assert "surname" in left
        if len(calls) > 5 and failures:
            raise failures.pop()
        calls[left["id"], right["id"]] += 1
        return entity[left["id"]] == entity[right["id"]]

    oracle = serve_oracle(same, "127.0.0.1:0", fallible=False, token="t" * 32)
    try:
        named, env = f"mine=http://127.0.0.1:{oracle.port}", {"SAMECLUSTER_ORACLE_TOKEN": "t" * 32}
        client = Client(start("clusterer", "serve", "--oracle", named, env=env).address)
        records = pd.read_csv(PEOPLE / "records.csv")
        job = client.submit(pd.read_csv(PAIRS), records, oracle="mine", budget=30).wait()
    finally:
        oracle.stop()
    assert not failures
    assert list(calls.values()) == [1] * 30
    for answer in job.answers().to_pylist():
        assert (answer["verdict"] == "same") == (entity[answer["left"]] == entity[answer["right"]])


def test_an_audit_gives_the_findings_of_the_command_line(client, clusterer, tmp_path):
    pairs, ask = pd.read_csv(PAIRS), {"oracle": "main", "budget": 100, "progress": False}
    clusters = client.cluster(pairs, with_confidence=True, with_representatives=True)
    assert clusters["confidence"].between(0, 1).all() and clusters["confidence"].min() < 0.7
    assert (clusters.groupby("cluster_id")["is_representative"].sum() == 1).all()
    clusters.to_csv(tmp_path / "clusters.csv", index=False)
    flags = ["--pairs", PAIRS, "--oracle", TRUTH, "--budget", 100, "--report", "audit.json"]
    clusterer("audit", "clusters.csv", *flags)
    report = json.loads((tmp_path / "audit.json").read_text())

    found = client.audit(clusters, pairs, **ask)
    assert found.precision._asdict() == report["precision"] and found.notes == report["notes"]
    assert found.against is None
    assert client.audit(clusters, pairs, against="thresholding", **ask).against.better == "audited"
    truth = pl.read_csv(PEOPLE / "truth.csv")
    assert client.audit(clusters, pairs, against=truth, **ask).against.better == "other"
    assert client.audit(clusters, pairs, **{**ask, "budget": 0}).precision is None
    with pytest.raises(ValueError, match="thresholding"):
        client.audit(clusters, pairs, against="other.csv", **ask)
    with pytest.raises(ValueError, match="clusters: the header has no `cluster_id`"):
        client.audit(pairs, pairs, **ask)
    with pytest.raises(ValueError, match="no audit"):
        client.submit(pairs).findings()


def test_exported_pairs_keep_their_sources_and_their_missing_scores(clusterer, tmp_path):
    keys = ["source_dataset_l", "unique_id_l", "source_dataset_r", "unique_id_r"]
    rows = [("a", 1, "b", 1, 0.9, "Ada", "Ada L"), ("a", 2, "b", 2, 0.1, "Bo", "Cy")]
    columns = [*keys, "match_probability", "name_l", "name_r"]
    pd.DataFrame(rows, columns=columns).to_parquet(tmp_path / "in.parquet")
    (tmp_path / "answers.csv").write_text("left,right,same\na:1,b:2,0\n")
    flags = ["--answers", "answers.csv", "--with-fields", "--ignore-fields", "all"]
    for name, read in [("out.parquet", pd.read_parquet), ("out.xlsx", pd.read_excel)]:
        clusterer("run", "in.parquet", *flags, "--pairs-out", name)
        table = read(tmp_path / name)
        assert table[[*keys, "name_r"]].values.tolist()[2] == ["a", 1, "b", 2, "Cy"]
        assert table["score"].fillna(-1).tolist() == [0.9, 0.1, -1]


def test_a_result_that_release_2_stored_without_its_confidences_has_a_warning(start, tmp_path):
    store = tmp_path / "jobs.db"
    server = start("clusterer", "serve", "--store", store)
    job = Client(server.address).submit(pd.read_csv(PEOPLE / "pairs.csv")).wait(progress=False)
    status = job.status()
    status.settings.with_confidence = True
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE jobs SET status = ?", [status.SerializeToString()])
    with pytest.warns(RuntimeWarning, match="stopped before the confidences were done"):
        clusters = job.clusters()
    assert len(clusters) > 900 and clusters["confidence"].isna().all()
