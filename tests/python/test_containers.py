"""Tables as pandas, DuckDB, Arrow and Delta Lake store them."""

import csv
import json

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import described, groups
from deltalake import DeltaTable, write_deltalake

PAIRS = pd.DataFrame({"left": ["a", "c"], "right": ["b", "d"], "score": [0.9, 0.1]})

VALUES = [
    "7::UTINYINT",
    "18446744073709551615::UBIGINT",
    "1::DECIMAL(9, 0)",
    "-0.05::DECIMAL(4, 2)",
    "12345678901234567890.5::DECIMAL(38, 3)",
    "true",
    "DATE '1850-02-03'",
    "TIME '04:05:06.25'",
    "TIMESTAMP '1950-02-03 04:05:06.0005'",
    "TIMESTAMP_NS '1990-02-03 04:05:06.000000007'",
    "TIMESTAMP_MS '1990-02-03 04:05:06.5'",
    "TIMESTAMPTZ '1990-02-03 04:05:06+02'",
    "INTERVAL '14 months 3 days 4 seconds'",
    "'0a1b2c3d-0000-4000-8000-00000000ffff'::UUID",
    r"'\xFF\x00a'::BLOB",
    """'{"a": 1}'::JSON""",
    "'x'::ENUM('x', 'y')",
    "['a', NULL]",
    "[[1, 2], [3]]",
    "[{'x': 1}]",
    "MAP {'k': 2}",
]


def test_each_parquet_type_reads_as_duckdb_prints_it(clusterer, tmp_path):
    database = duckdb.connect()
    columns = ", ".join(f"{value} AS c{at}" for at, value in enumerate(VALUES))
    database.sql(f"SET TimeZone = 'UTC'; CREATE TABLE t AS SELECT 'a' AS id, {columns}")
    database.table("t").write_parquet(str(tmp_path / "records.parquet"))
    PAIRS.to_csv(tmp_path / "pairs.csv", index=False)
    done = clusterer(
        "run", "pairs.csv", "--records", "records.parquet", "--with-fields", "--no-escape"
    )
    printed = database.sql("SELECT COLUMNS(*)::VARCHAR FROM t").fetchall()[0]
    assert list(csv.reader(done.stdout.splitlines()))[1][2:] == list(printed[1:])


@pytest.mark.filterwarnings("ignore:.* only in case")
def test_binary_ids_stay_distinct(clusterer, client, tmp_path):
    ids = [bytes([a, b]) for a in range(256) for b in b" \\x\xff\n0"] + [rb"\xFF0"]
    pairs = pa.table({"left": ids[1:], "right": ids[:-1], "score": [0] * len(ids[1:])})
    pq.write_table(pairs, tmp_path / "pairs.parquet")
    clusters = groups(clusterer("run", "pairs.parquet", "--no-escape"))
    assert len(clusters) == len(ids) and groups(client.cluster(pairs)) == clusters


def as_stream(path):
    table = pa.table(PAIRS)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write(table)


WRITERS = {
    "feather": PAIRS.to_feather,
    "zstd.feather": lambda path: PAIRS.astype({"left": "category"}).to_feather(
        path, compression="zstd"
    ),
    "arrow": lambda path: pl.from_pandas(PAIRS).write_ipc(path),
    "arrows": as_stream,
    "csv.zip": PAIRS.to_csv,
    "csv.zst": lambda path: path.write_bytes(pa.compress(PAIRS.to_csv().encode(), "zstd")),
    "brotli.parquet": lambda path: PAIRS.astype({"score": "float16"}).to_parquet(
        path, compression="brotli"
    ),
    "indexed.parquet": lambda path: PAIRS.set_index(["left", "right"]).to_parquet(path),
    "xlsx": lambda path: PAIRS.set_index(["left", "right"]).to_excel(path),
    "by-left": lambda path: PAIRS.to_parquet(path, partition_cols=["left"]),
    "csv-parts": lambda path: duckdb.from_df(PAIRS).write_csv(str(path), partition_by=["score"]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_container_gives_its_pairs(name, clusterer, tmp_path):
    WRITERS[name](tmp_path / f"pairs.{name}")
    assert groups(clusterer("run", f"pairs.{name}")) == described("a b | c | d")


def test_a_delta_table_is_what_its_log_says(clusterer, tmp_path):
    path = tmp_path / "pairs"
    write_deltalake(path, PAIRS.assign(score=0.99), partition_by=["left"])
    write_deltalake(path, PAIRS, mode="overwrite")
    write_deltalake(path, PAIRS.assign(left=["e/ f%", "g"], score=0.8), mode="append")
    assert groups(clusterer("run", "pairs")) == {
        frozenset(["a", "b", "e/ f%"]),
        *described("c | d g"),
    }
    DeltaTable(path).create_checkpoint()
    for commit in path.glob("_delta_log/*.json"):
        if not commit.name.endswith("2.json"):
            commit.unlink()
    DeltaTable(path).delete("`right` = 'b'")
    assert groups(clusterer("run", "pairs")) == described("c | d g")

    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": ["variantType"]}
    (path / f"_delta_log/{4:020}.json").write_text(json.dumps({"protocol": protocol}))
    assert "variantType" in clusterer("run", "pairs", status=1).stderr


def test_a_dictionary_cannot_pass_the_expansion_limit(clusterer, tmp_path):
    notes = pa.DictionaryArray.from_arrays([0] * 20_000, ["x" * 500_000])
    records = pa.table({"id": range(20_000), "note": notes})
    pq.write_table(records, tmp_path / "records.parquet", compression="zstd", store_schema=False)
    assert "200 times" in clusterer("run", "--records", "records.parquet", status=1).stderr
