"""Needs Java and the public data."""

import json
import os
import sys
from pathlib import Path

import pandas as pd
import pyspark
import pytest
from conftest import DATA, described, groups, partition
from samecluster import Client, spark
from samecluster.v1.clusterer_pb2 import ListJobsRequest

FOLDER = (DATA / "er/historical_50k").resolve()
PAIRS, TRUTH = FOLDER / "pairs.csv", FOLDER / "truth.csv"


@pytest.fixture(scope="module")
def session():
    os.environ.update(
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_SCALA_VERSION="2.13",
        SPARK_LOCAL_IP="127.0.0.1",
        PYSPARK_PYTHON=sys.executable,
    )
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


def spent(client):
    with client.open() as (stub, _):
        return sum(job.questions for job in stub.ListJobs(ListJobsRequest()).jobs)


def test_query_pivot_gives_the_single_machine_partition(pairs, clients, clusterer, tmp_path):
    settings = {"strategy": "query-pivot", "oracle": "main"}
    clusters = spark.cluster(pairs, clients, run_id="r", score_floor=0.5, **settings)
    clusterer("run", PAIRS, "--strategy=query-pivot", f"--oracle=truth:{TRUTH}", "--out=one.csv")
    assert partition(clusters.collect()) == partition(pd.read_csv(tmp_path / "one.csv").values)
    assert all(map(spent, clients))


def test_adaptive_is_close_to_one_machine_on_the_same_budget(pairs, clients, clusterer, tmp_path):
    clusters = spark.cluster(pairs, clients, run_id="r", score_floor=0, oracle="main", budget=2400)
    pd.DataFrame(clusters.collect(), columns=clusters.columns).to_csv(
        tmp_path / "many.csv", index=False
    )
    clusterer("run", PAIRS, f"--oracle=truth:{TRUTH}", "--budget=2400", "--out=one.csv")
    many, one = (
        json.loads(clusterer("eval", name, "--truth", TRUTH, "--json").stdout)
        for name in ("many.csv", "one.csv")
    )
    print(many, one)
    assert many["wrong_pairs"] <= 1.1 * one["wrong_pairs"]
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
