"""Files that real tools wrote go in, and those tools read what comes out."""

import datetime
import decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "lz4", "none"])
def test_parquet_from_arrow_in_every_compression_and_type(clusterer, tmp_path, compression):
    pairs = {"left": pa.array([1, 2], pa.int32()), "right": ["2", "3"]}
    pairs["score"] = pa.array([0.7, 0.1], pa.float32())
    pq.write_table(pa.table(pairs), tmp_path / "pairs.parquet", compression=compression)
    records = {"id": [1.0], "born": [datetime.date(1990, 2, 3)], "paid": [decimal.Decimal("1.50")]}
    pq.write_table(pa.table(records | {"tags": [["a"]]}), tmp_path / "records.parquet")
    flags = ["--records", "records.parquet", "--strategy", "components", "--threshold", 0.7]
    clusters = clusterer("run", "pairs.parquet", *flags, "--with-fields").stdout
    assert clusters == "id,cluster_id,born,paid,tags\n1,0,1990-02-03,1.50,[a]\n2,0,,,\n3,1,,,\n"


def test_a_workbook_with_a_title_goes_in_and_no_formula_comes_out(clusterer, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Pairs")
    for row in [["Matches"], [], ["Left", "Right", "Score"], [7, "@SUM(A1)", 0.9], [7, "007", 0.1]]:
        sheet.append(row)
    workbook.save(tmp_path / "pairs.xlsx")
    clusterer("run", "pairs.xlsx", "--out", "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert rows == [("id", "cluster_id"), ("007", 0), ("7", 1), ("@SUM(A1)", 1)]
