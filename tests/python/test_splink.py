"""Runs once with Splink 4 and once with Splink 5."""

import json

import pandas as pd
import pytest
import splink
import splink.comparison_library as cl
from conftest import groups, partition
from splink import DuckDBAPI, Linker, SettingsCreator, block_on


class Model:
    """Hides how the two versions take their tables."""

    def __init__(self, tables, **settings):
        self.database, self.is_4 = DuckDBAPI(), splink.__version__.startswith("4.")
        settings = SettingsCreator(
            probability_two_random_records_match=0.005,
            comparisons=[
                cl.LevenshteinAtThresholds(c, 1) for c in ("given_name", "surname", "born")
            ],
            blocking_rules_to_generate_predictions=[block_on("surname"), block_on("born")],
            **settings,
        )
        if self.is_4:
            self.linker = Linker(list(tables.values()), settings, self.database, list(tables))
        else:
            named = [self.database.register(t, dataset_display_name=n) for n, t in tables.items()]
            self.linker = Linker(named, settings)
        self.predictions = self.linker.inference.predict()

    def labels(self, table):
        if self.is_4:
            return self.linker.table_management.register_labels_table(table, overwrite=True)
        return self.linker.table_management.register_labels_table(self.database.register(table))

    def counts(self, labels):
        evaluation = self.linker.evaluation
        table = evaluation.accuracy_analysis_from_labels_table(labels, output_type="table")
        return tuple(table.as_pandas_dataframe().iloc[0][["p", "n"]])


@pytest.fixture
def people(clusterer, tmp_path):
    clusterer("generate", "--out", ".", "--records", 600)
    return pd.read_csv(tmp_path / "records.csv").merge(pd.read_csv(tmp_path / "truth.csv"))


def test_predictions_are_clustered_and_splink_learns_from_our_labels(people, clusterer, tmp_path):
    records = people.drop(columns="entity").rename(columns={"id": "unique_id"})
    records.to_parquet(tmp_path / "records.parquet")
    model = Model({"people": records}, link_type="dedupe_only")
    model.predictions.to_parquet(str(tmp_path / "predictions.parquet"))

    flags = ["--records", "records.parquet", "--oracle", "truth:truth.csv", "--budget", 80]
    outputs = ["--out", "out.parquet", "--answers-out", "a.csv", "--report", "report.json"]
    clusterer("run", "predictions.parquet", *flags, *outputs, "--with-fields")
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["quality"]["wrong_pairs"] < report["thresholding_quality"]["wrong_pairs"]
    clusters = pd.read_parquet(tmp_path / "out.parquet")
    assert clusters["id"].dtype == "int64" and len(clusters) == 600 and "surname" in clusters

    clusterer("answers", "a.csv", "--to", "splink-labels", "--out", "labels.parquet")
    counts = model.counts(model.labels(pd.read_parquet(tmp_path / "labels.parquet")))
    assert counts == (report["answers"]["same"], report["answers"]["different"])

    clusterer("answers", "a.csv", "--to", "splink-matches", "--out", "matches.csv")
    matches = pd.read_csv(tmp_path / "matches.csv")
    assert len(matches) == report["answers"]["same"]
    model.linker.training.estimate_m_from_pairwise_labels(model.labels(matches))


@pytest.mark.parametrize("link_type", ["link_only", "link_and_dedupe"])
def test_two_tables_with_names_of_their_own(people, link_type, clusterer, client, tmp_path):
    people = people.assign(system=["crm", "shop"] * 300, pid=people.index // 2).drop(columns="id")
    people[["system", "pid", "entity"]].to_csv(tmp_path / "truth.csv", index=False)
    tables = dict(list(people.drop(columns="entity").groupby("system")))
    names = {"unique_id_column_name": "pid", "source_dataset_column_name": "system"}
    model = Model(tables, link_type=link_type, **names)
    model.predictions.to_parquet(str(tmp_path / "predictions.parquet"))
    files = ["predictions.parquet"]
    for name, table in tables.items():
        table.drop(columns="system").to_csv(tmp_path / f"{name}.csv", index=False)
        files += ["--records", f"{name}.csv"]

    theirs = model.linker.clustering.cluster_pairwise_predictions_at_threshold(
        model.predictions, 0.5
    ).as_pandas_dataframe()
    expected = groups(theirs[["system", "pid", "cluster_id"]])
    assert groups(clusterer("run", *files, "--strategy", "components")) == expected
    ours = client.cluster(model.predictions, tables, strategy="components")
    assert groups(ours) == expected and list(ours.columns) == ["system", "pid", "cluster_id"]

    ask = ["--oracle", "truth:truth.csv", "--budget", 30, "--answers-out", "a.csv"]
    clusterer("run", *files, *ask)
    flags = ["--to", "splink-labels", "--id-column", "pid", "--source-column", "system"]
    clusterer("answers", "a.csv", *flags, "--out", "labels.parquet")
    assert sum(model.counts(model.labels(pd.read_parquet(tmp_path / "labels.parquet")))) == 30


def test_a_field_called_source_changes_no_id(people, clusterer, client, tmp_path):
    records = people.drop(columns="entity").rename(columns={"id": "pid"})
    records["source"] = ["web", "shop", "post"] * 200
    settings = {"unique_id_column_name": "pid", "additional_columns_to_retain": ["source"]}
    model = Model({"people": records}, link_type="dedupe_only", **settings)
    model.predictions.to_csv(str(tmp_path / "predictions.csv"))
    records.to_csv(tmp_path / "records.csv", index=False)
    theirs = model.linker.clustering.cluster_pairwise_predictions_at_threshold(
        model.predictions, 0.5
    )
    expected = partition(theirs.as_pandas_dataframe()[["pid", "cluster_id"]].values)
    flags = ["--records", "records.csv", "--strategy", "components"]
    assert groups(clusterer("run", "predictions.csv", *flags)) == expected
    assert groups(client.cluster(model.predictions, records, strategy="components")) == expected
