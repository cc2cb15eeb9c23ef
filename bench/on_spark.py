"""Wrong pairs on Spark, beside one machine's with the same budget: CLUSTERER DATA_FOLDER."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from samecluster import Client, spark

# Each with whether its pairs are given too.
SETS = [("records/crm", False), ("er/historical_50k", False), ("er/historical_50k", True)]
BUDGETS = (100, 1000)
# One group is one job with all the data.
GROUPS = (1, 2, 8)


@contextmanager
def serving(clusterer: str, truth: Path, scratch: str) -> Iterator[Client]:
    command = [clusterer, "serve", "--listen=127.0.0.1:0", f"--oracle=main=truth:{truth}"]
    log = Path(scratch, "log")
    with log.open("w") as errors, subprocess.Popen(command, cwd=scratch, stderr=errors) as server:
        try:
            while not (lines := [it for it in log.open() if '"listening"' in it]):
                if server.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.1)
            yield Client(f"http://{json.loads(lines[0])['address']}")
        finally:
            server.kill()


def measure(clusterer: str, session: SparkSession, folder: Path, has_pairs: bool) -> None:
    reader = session.read.options(header=True, escape='"', multiLine=True)
    records, truth = reader.csv(str(folder / "records.csv")), folder / "truth.csv"
    pairs = reader.csv(str(folder / "pairs.csv")) if has_pairs else None
    with tempfile.TemporaryDirectory() as scratch, serving(clusterer, truth, scratch) as client:
        for budget in BUDGETS:
            wrong = []
            for groups in GROUPS:
                clusters = spark.cluster(
                    pairs,
                    [client],
                    run_id=f"{budget} in {groups}",
                    records=records,
                    groups=groups,
                    oracle="main",
                    budget=budget,
                )
                pq.write_table(clusters.toArrow(), out := f"{scratch}/clusters.parquet")
                judged = subprocess.check_output(
                    [clusterer, "eval", out, "--truth", truth, "--json"]
                )
                wrong.append(json.loads(judged)["wrong_pairs"])
            cells = [f"{count} ({count / wrong[0]:.2f})" for count in wrong[1:]]
            name = folder.name + ", with pairs" * has_pairs
            print("", name, budget, wrong[0], *cells, "", sep=" | ", flush=True)


if __name__ == "__main__":
    clusterer, data = (Path(argument).resolve() for argument in sys.argv[1:])
    settings = {"ui.enabled": "false", "sql.shuffle.partitions": "2", "driver.memory": "4g"}
    builder = SparkSession.builder.config(map={f"spark.{k}": v for k, v in settings.items()})
    for name, has_pairs in SETS:
        measure(str(clusterer), builder.getOrCreate(), data / name, has_pairs)
