"""Files that real tools wrote go in, and those tools read what comes out."""

import datetime
import decimal
import json

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import splink.comparison_library as cl
from splink import DuckDBAPI, Linker, SettingsCreator, block_on


def test_splink_predictions_are_clustered_and_splink_learns_from_our_labels(clusterer, tmp_path):
    clusterer("generate", "--out", ".", "--records", 600)
    records = pd.read_csv(tmp_path / "records.csv").rename(columns={"id": "unique_id"})
    records.to_parquet(tmp_path / "records.parquet")
    settings = SettingsCreator(
        link_type="dedupe_only",
        probability_two_random_records_match=0.005,
        comparisons=[cl.LevenshteinAtThresholds(c, 1) for c in ("given_name", "surname", "born")],
        blocking_rules_to_generate_predictions=[block_on("surname"), block_on("born")],
    )
    linker = Linker(records, settings, DuckDBAPI())
    linker.inference.predict().to_parquet(str(tmp_path / "predictions.parquet"))

    flags = ["--records", "records.parquet", "--oracle", "truth:truth.csv", "--budget", 80]
    outputs = ["--out", "out.parquet", "--answers-out", "a.csv", "--report", "report.json"]
    clusterer("run", "predictions.parquet", *flags, *outputs, "--with-fields")
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["quality"]["wrong_pairs"] < report["thresholding_quality"]["wrong_pairs"]
    clusters = pd.read_parquet(tmp_path / "out.parquet")
    assert clusters["id"].dtype == "int64" and len(clusters) == 600 and "surname" in clusters

    clusterer("answers", "a.csv", "--to", "splink-labels", "--out", "labels.parquet")
    labels = linker.table_management.register_labels_table(
        pd.read_parquet(tmp_path / "labels.parquet")
    )
    table = linker.evaluation.accuracy_analysis_from_labels_table(labels, output_type="table")
    counts = table.as_pandas_dataframe().iloc[0]
    assert (counts["p"], counts["n"]) == (report["answers"]["same"], report["answers"]["different"])

    clusterer("answers", "a.csv", "--to", "splink-matches", "--out", "matches.csv")
    matches = pd.read_csv(tmp_path / "matches.csv")
    assert len(matches) == report["answers"]["same"]
    linker.training.estimate_m_from_pairwise_labels(
        linker.table_management.register_labels_table(matches, overwrite=True)
    )


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "lz4", "none"])
def test_parquet_from_arrow_in_every_compression_and_type(clusterer, tmp_path, compression):
    pairs = {"left": pa.array([1, 2], pa.int32()), "right": ["2", "3"]}
    pairs["score"] = pa.array([0.7, 0.1], pa.float32())
    pq.write_table(pa.table(pairs), tmp_path / "pairs.parquet", compression=compression)
    records = {"id": [1.0], "born": [datetime.date(1990, 2, 3)], "paid": [decimal.Decimal("1.50")]}
    pq.write_table(pa.table(records | {"tags": [["a"]]}), tmp_path / "records.parquet")
    flags = ["--records", "records.parquet", "--strategy", "components", "--threshold", 0.7]
    clusters = clusterer("run", "pairs.parquet", *flags, "--with-fields").stdout
    assert clusters == "id,cluster_id,born,paid\n1,0,1990-02-03,1.50\n2,0,,\n3,1,,\n"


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
