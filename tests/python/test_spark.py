"""Needs Java and the public data."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest
from conftest import DATA, PEOPLE, described, eventually, groups, partition
from samecluster import Client, GuessWarning, spark
from samecluster.spark.pooling import pool
from samecluster.v1.clusterer_pb2 import ListJobsRequest

TRUTH = PEOPLE / "truth.csv"
CRM = (DATA / "records/crm").resolve()


def environment():
    os.environ.update(
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_SCALA_VERSION="2.13",
        SPARK_LOCAL_IP="127.0.0.1",
        PYSPARK_PYTHON=sys.executable,
    )
    return os.environ


@pytest.fixture(scope="module")
def session():
    environment()
    # Two executors, each a process of its own.
    builder = pyspark.sql.SparkSession.builder.master("local-cluster[2,1,1024]")
    settings = {"ui.enabled": False, "sql.shuffle.partitions": 2, "driver.host": "127.0.0.1"}
    session = builder.config(map={f"spark.{k}": v for k, v in settings.items()}).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def clients(start):
    servers = [start("clusterer", "serve", "--oracle", f"main=truth:{TRUTH}") for _ in range(2)]
    return [Client(server.address) for server in servers]


def jobs(client):
    with client.open() as (stub, _):
        return stub.ListJobs(ListJobsRequest()).jobs


def spent(client):
    return sum(job.questions for job in jobs(client))


def test_query_pivot_gives_the_single_machine_partition(session, clients, clusterer, tmp_path):
    file, settings = PEOPLE / "pairs.csv", {"strategy": "query-pivot", "oracle": "main"}
    pairs = session.read.csv(str(file), "left long, right long, score double", header=True)
    clusters = spark.cluster(pairs, clients, run_id="r", groups=2, **settings)
    clusterer("run", file, "--strategy=query-pivot", f"--oracle=truth:{TRUTH}", "--out=one.csv")
    assert partition(clusters.collect()) == partition(pd.read_csv(tmp_path / "one.csv").values)
    assert all(map(spent, clients))


def test_eight_groups_leave_at_most_a_quarter_more_wrong_pairs_than_one_machine(
    session, start, clusterer, tmp_path
):
    file, truth = CRM / "records.csv", CRM / "truth.csv"
    client = Client(start("clusterer", "serve", "--oracle", f"main=truth:{truth}").address)
    records = session.read.csv(str(file), header=True, escape='"')
    result = spark.run(records, [client], run_id="r", oracle="main", budget=100, groups=8)
    pq.write_table(result.clusters.toArrow(), tmp_path / "many.parquet")
    clusterer("run", "--records", file, f"--oracle=truth:{truth}", "--budget=100", "--out=one.csv")
    many, one = (
        json.loads(clusterer("eval", name, "--truth", truth, "--json").stdout)["wrong_pairs"]
        for name in ("many.parquet", "one.csv")
    )
    assert many <= 1.25 * one
    assert spent(client) == result.answers.num_rows == 100
    assert len(json.loads(result.model.contents)["taught_answers"]) == 100
    assert max(job.records for job in jobs(client)) < result.clusters.count() / 4


def test_the_next_day_keeps_answers_and_ids_and_obeys_rules_across_groups(session, client):
    people = pd.read_csv(PEOPLE / "records.csv", dtype=str).rename(columns={"id": "ID"})
    people["ID"], people["phone"] = people["ID"].astype(int), None
    # Strangers who share only one phone, in two spellings, and copies who differ only in theirs.
    people.loc[:19, "phone"] = [f"+1 (415) 867-10{n:02}" for n in range(20)]
    people.loc[500:519, "phone"] = [f"415.867.10{n:02}" for n in range(20)]
    copies = people[:5].assign(ID=range(2000, 2005), phone=[f"212-744-300{n}" for n in range(5)])
    rules = {"together_if_same": ["phone"], "apart_if_different": ["phone"], "groups": 3}

    def run(run_id, table, **settings):
        frame = session.createDataFrame(pa.Table.from_pandas(table, preserve_index=False))
        result = spark.run(None, [client], run_id=run_id, records=frame, **rules, **settings)
        return result, dict(result.clusters.collect())

    first, before = run("monday", people, oracle="main", budget=60)
    assert all(before[n] == before[500 + n] for n in range(20))
    paid = first.answers.to_pylist()
    twins = next(row for row in paid if row["verdict"] == "same" and int(row["left"]) > 19)
    pairs = {"must_link": (30, 930), "cannot_link": (int(twins["left"]), int(twins["right"]))}
    constraints = {
        k: session.createDataFrame([v], "left long, right long") for k, v in pairs.items()
    }
    earlier = {"answers": first.answers, "model": first.model, "previous": first.clusters}
    second, after = run(
        "tuesday", pd.concat([people, copies]), with_entities=True, **earlier, **constraints
    )

    assert spent(client) == 60 and second.answers.num_rows == 0
    assert [after[a] == after[b] for a, b in pairs.values()] == [True, False]
    assert all(after[n] == after[500 + n] != after[2000 + n] for n in range(5))
    is_together = [after[int(row["left"])] == after[int(row["right"])] for row in paid]
    assert sum(is_together[at] != (row["verdict"] == "same") for at, row in enumerate(paid)) <= 3
    assert sum(after[id_] == before[id_] for id_ in before) > 0.95 * len(before)
    entities = {row.cluster_id: row for row in second.entities.collect()}
    assert {id_: name for name, row in entities.items() for id_ in row.record_ids} == after
    assert entities[after[2000]].phone == "212-744-3000"


def test_records_of_two_sources_and_what_cannot_be_meant(session, clients):
    def table(rows, name):
        return session.createDataFrame(rows, f"id long, {name} string, email string")

    ida, ole = ("Ida Berg", "ida.berg@example.org"), ("Ole Lund", "ole.lund@example.org")
    records = {"crm": table([(1, *ida), (2, *ole)], "name"), "shop": table([(1, *ole)], "buyer")}
    settings = {"run_id": "r", "records": records, "map_fields": {"buyer": "name"}}
    clusters = spark.cluster(None, clients, with_confidence=True, **settings)
    assert clusters.columns == ["source_dataset", "id", "cluster_id", "confidence"]
    assert groups(clusters.toArrow()) == described("crm:1 | crm:2 shop:1")
    strangers = pa.table({"left": ["7"], "right": ["8"], "verdict": ["same"]})
    for wrong, cause in [
        ({"answers": strangers}, "answers: the input has none of its ids"),
        ({"previous": clusters.drop("source_dataset")}, "needs the columns source_dataset"),
        ({"records": records["shop"].drop("id")}, "a column of ids"),
    ]:
        with pytest.raises(ValueError, match=cause):
            spark.cluster(None, clients, **settings | wrong)


def test_pooling_adds_up_what_each_group_has_learned(client):
    pairs = pd.read_csv(PEOPLE / "pairs.csv")
    start = client.submit(pairs, oracle="main", budget=40).wait(False).model()
    other = client.submit(pairs, oracle="main", budget=40, model=start, seed=1).wait(False).model()
    before, learned, once, twice = (
        json.loads(model.contents)
        for model in (start, other, pool(start, [start, other]), pool(start, [other, other]))
    )
    assert dict(once["weights"]) == pytest.approx(dict(learned["weights"]))
    assert once["taught_answers"] == learned["taught_answers"] != before["taught_answers"]
    corner = [model["precision"][0][0] for model in (before, learned, twice)]
    assert corner[2] - corner[1] == pytest.approx(corner[1] - corner[0]) != 0


def test_partitions_share_a_budget_and_a_repeat_spends_nothing(session, clients):
    # A chain that needs questions, and single pairs that need none.
    rows = [(i, i + 1, 0.9, "chain") for i in range(60)]
    rows += [(i, i + 1, 0.6, str(i)) for i in range(100, 400, 2)]
    pairs = session.createDataFrame(rows, "left long, right long, score double, block string")
    settings = {"strategy": "query-pivot", "oracle": "main", "budget": 25, "groups": 3}

    def run():
        result = spark.cluster(pairs, clients, run_id="r", partition_column="block", **settings)
        return sorted(result.collect()), sum(map(spent, clients))

    first = run()
    assert (len(first[0]), first[1]) == (361, 25)
    assert run() == first
    with pytest.raises(ValueError, match="more than one partition"):
        spark.cluster(pairs, clients, run_id="s", partition_column="left")


def test_groups_without_an_estimate_get_their_share_and_a_guess_is_warned_of(session, clients):
    # Single pairs leave no disagreement, and so would seem to need no question.
    rows = [(i, i + 1, 0.6) for i in range(0, 400, 2)] + [(900, 901, 0.9), (901, 902, 0.9)]
    pairs = session.createDataFrame(rows, "left long, right long, score double")
    settings = {"oracle": "main", "budget": 10, "groups": 2, "min_gain": 0}
    with pytest.warns(GuessWarning, match="2 of 2 groups: The result is a guess"):
        spark.cluster(pairs, clients, run_id="r", score_floor=0.5, **settings)
    assert sum(map(spent, clients)) == 10 and all(spent(client) >= 2 for client in clients)


def test_two_tables_distances_and_padding_are_read_as_on_one_machine(session, clients):
    rows = [(1, 2, 3.0), (2, 1, 40.0), (3, 3, 1.0), (4, -1, 3.4028235e38), (5, -1, 3.4028235e38)]
    pairs = session.createDataFrame(rows, "ltable_id long, rtable_id long, distance double")
    records = {"ltable": session.createDataFrame([(1, "Ada"), (9, "Bo")], "id long, name string")}
    settings = {"run_id": "r", "score_floor": 20, "records": records, "groups": 2}
    clusters = spark.cluster(pairs, clients, threshold=10, **settings)
    assert groups(clusters.toArrow()) == described(
        "ltable:1 rtable:2 | ltable:3 rtable:3 | ltable:2 | rtable:1 |"
        "ltable:4 | ltable:5 | ltable:9"
    )
    with pytest.raises(ValueError, match="give a threshold"):
        spark.cluster(pairs, clients, **settings)


def test_a_bad_score_far_down_is_refused_before_any_group_starts(session, clients):
    pairs = session.range(3000).selectExpr("id AS left", "id + 1 AS right", "id / 2000 AS score")
    with pytest.raises(ValueError, match='score_scale="percent"'):
        spark.cluster(pairs, clients, run_id="r", score_floor=0.5)


def test_an_executor_that_is_killed_mid_task_costs_no_question(session, start):
    oracle = start("oracle-server", "truth", PEOPLE / "truth.csv", "--latency", "300ms")
    client = Client(start("clusterer", "serve", "--oracle", f"main={oracle.address}").address)
    pairs = session.read.csv(str(PEOPLE / "pairs.csv"), header=True)
    settings = {"oracle": "main", "budget": 60, "in_flight": 1, "groups": 2}
    parents = session.sparkContext.parallelize(range(8), 8).map(lambda _: os.getppid()).collect()
    # A worker's parent is Python's daemon, and that one's is the executor.
    executor = int(Path(f"/proc/{parents[0]}/stat").read_text().rpartition(")")[2].split()[1])
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()

    def run():
        return spark.cluster(pairs, [client], run_id="r", **settings).collect()

    with ThreadPoolExecutor() as threads:
        disturbed = threads.submit(run)
        eventually(lambda: disturbed.done() or spent(client) > 4, seconds=300)
        assert spent(client) < 60
        os.kill(executor, signal.SIGKILL)
        assert len(disturbed.result()) == 996
    # One that teaches, and for each group one that asks and one that applies the model.
    assert spent(client) == 60 and len(jobs(client)) == 5


CONNECT = """
import sys
from pyspark.sql import SparkSession
from samecluster import Client, spark
builder = SparkSession.builder.config("spark.connect.grpc.binding.address", "127.0.0.1")
builder = builder.config("spark.ui.enabled", False).config("spark.sql.shuffle.partitions", 2)
session = builder.remote("local[2]").getOrCreate()
assert "connect" in type(session).__module__
rows = [(1, 2, 0.9), (2, 3, 0.9), (4, 5, 0.9)]
pairs = session.createDataFrame(rows, "left long, right long, score double")
found = spark.cluster(pairs, [Client(sys.argv[1])], run_id="r", score_floor=0.5, groups=2, budget=5)
print(sorted(row[1] for row in found.groupBy("cluster_id").count().collect()))
session.stop()
"""


def test_spark_connect(clients):
    command = [sys.executable, "-c", CONNECT, clients[0].address]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=300)
    assert done.stdout.endswith("[2, 3]\n"), done.stderr


@pytest.mark.parametrize("id_column", ["ID", "key"])
def test_a_column_named_id_in_capitals_and_a_short_float_at_the_threshold(
    id_column, session, clients
):
    pairs = session.createDataFrame(
        [("a", "b", 0.7), ("b", "c", 0.2)], "left string, right string, score float"
    )
    records = session.createDataFrame([(id_, id_) for id_ in "abcd"], "ID string, key string")
    settings = {"strategy": "components", "threshold": 0.7, "id_column": id_column}
    clusters = spark.cluster(
        pairs, clients, run_id="r", score_floor=0.7, records=records, groups=2, **settings
    )
    assert partition(clusters.collect()) == partition(zip("abcd", "1123", strict=True))
