"""Needs Java and the public data."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyspark
import pytest
from conftest import DATA, PEOPLE, described, eventually, groups, partition
from samecluster import Client, GuessWarning, spark
from samecluster.v1.clusterer_pb2 import ListJobsRequest

FOLDER = (DATA / "er/historical_50k").resolve()
PAIRS, TRUTH = FOLDER / "pairs.csv", FOLDER / "truth.csv"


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
def pairs(session):
    return session.read.csv(str(PAIRS), "left long, right long, score double", header=True)


@pytest.fixture
def clients(start):
    servers = [start("clusterer", "serve", "--oracle", f"main=truth:{TRUTH}") for _ in range(2)]
    return [Client(server.address) for server in servers]


def jobs(client):
    with client.open() as (stub, _):
        return stub.ListJobs(ListJobsRequest()).jobs


def spent(client):
    return sum(job.questions for job in jobs(client))


def test_query_pivot_gives_the_single_machine_partition(pairs, clients, clusterer, tmp_path):
    settings = {"strategy": "query-pivot", "oracle": "main"}
    clusters = spark.cluster(pairs, clients, run_id="r", score_floor=0.5, **settings)
    clusterer("run", PAIRS, "--strategy=query-pivot", f"--oracle=truth:{TRUTH}", "--out=one.csv")
    assert partition(clusters.collect()) == partition(pd.read_csv(tmp_path / "one.csv").values)
    assert all(map(spent, clients))


@pytest.mark.parametrize(("records", "margin"), [(None, 1.1), (FOLDER / "records.csv", 0.65)])
def test_adaptive_is_close_to_one_machine_and_gains_from_fields(
    records, margin, session, pairs, clients, clusterer, tmp_path
):
    settings = {"run_id": "r", "score_floor": 0, "oracle": "main", "budget": 2400}
    frame = records and session.read.csv(str(records), header=True, escape='"', multiLine=True)
    clusters = spark.cluster(pairs, clients, records=frame, **settings)
    pd.DataFrame(clusters.collect(), columns=clusters.columns).to_csv(
        tmp_path / "many.csv", index=False
    )
    clusterer("run", PAIRS, f"--oracle=truth:{TRUTH}", "--budget=2400", "--out=one.csv")
    many, one = (
        json.loads(clusterer("eval", name, "--truth", TRUTH, "--json").stdout)
        for name in ("many.csv", "one.csv")
    )
    print(many, one)
    assert many["wrong_pairs"] <= margin * one["wrong_pairs"]
    assert sum(map(spent, clients)) == 2400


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
    assert all(spent(client) >= 4 for client in clients)


def test_two_tables_distances_and_padding_are_read_as_on_one_machine(session, clients):
    rows = [(1, 2, 3.0), (2, 1, 40.0), (3, 3, 1.0), (4, -1, 3.4028235e38), (5, -1, 3.4028235e38)]
    pairs = session.createDataFrame(rows, "ltable_id long, rtable_id long, distance double")
    records = {"ltable": session.createDataFrame([(1, "Ada"), (9, "Bo")], "id long, name string")}
    settings = {"run_id": "r", "score_floor": 20, "records": records}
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
    settings = {"score_floor": 0.5, "oracle": "main", "budget": 60, "in_flight": 1, "groups": 2}
    parents = session.sparkContext.parallelize(range(8), 8).map(lambda _: os.getppid()).collect()
    # A worker's parent is Python's daemon, and that one's is the executor.
    executor = int(Path(f"/proc/{parents[0]}/stat").read_text().rpartition(")")[2].split()[1])
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()

    def run():
        return spark.cluster(pairs, [client], run_id="r", **settings).collect()

    with ThreadPoolExecutor() as pool:
        disturbed = pool.submit(run)
        eventually(lambda: disturbed.done() or spent(client) > 4, seconds=300)
        assert spent(client) < 60
        os.kill(executor, signal.SIGKILL)
        assert len(disturbed.result()) == 996
    assert spent(client) == 60 and len(jobs(client)) == 2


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
        pairs, clients, run_id="r", score_floor=0.7, records=records, **settings
    )
    assert partition(clusters.collect()) == partition(zip("abcd", "1123", strict=True))
