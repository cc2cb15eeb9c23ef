"""Needs pandas 2, as recordlinkage does."""

import pandas as pd
import pytest
import recordlinkage
from conftest import PEOPLE, groups
from samecluster import InputWarning


@pytest.fixture(scope="module")
def linkage():
    """Two tables that both count their rows from 0, and each candidate's chance of a match."""
    people = pd.read_csv(PEOPLE / "records.csv").drop(columns="id")
    tables = {name: people[start::2].reset_index(drop=True) for start, name in enumerate("ab")}
    candidates = recordlinkage.Index().block("surname").block("born").index(*tables.values())
    compare = recordlinkage.Compare()
    for name in ("given_name", "surname", "born", "town"):
        compare.string(name, name, threshold=0.85)
    features, classifier = (
        compare.compute(candidates, *tables.values()),
        recordlinkage.ECMClassifier(),
    )
    matches = classifier.fit_predict(features)
    return tables, classifier.prob(features), matches


def joined(pairs):
    """The clusters of several that chaining these pairs gives."""
    clusters = {}
    for left, right in pairs:
        ends = [f"a:{left}", f"b:{right}"]
        members = frozenset(ends).union(*(clusters.get(end, ()) for end in ends))
        clusters.update(dict.fromkeys(members, members))
    return set(clusters.values())


def several(result):
    return {cluster for cluster in groups(result) if len(cluster) > 1}


def test_saved_probabilities_and_matches_give_its_own_matches(linkage, clusterer, tmp_path):
    _, chances, matches = linkage
    chances.to_csv(tmp_path / "chances.csv")
    chances.to_frame("score").to_parquet(tmp_path / "chances.parquet")
    matches.to_frame(index=False).to_csv(tmp_path / "matches.csv", index=False)
    flags = ["--left-source", "a", "--right-source", "b", "--strategy", "components"]
    columns = ["--left-column", 0, "--right-column", 1]
    for file in (["chances.csv"], ["chances.parquet"], ["matches.csv", *columns]):
        assert several(clusterer("run", *file, *flags)) == joined(matches)
    assert "--no-header" in clusterer("run", "matches.csv", *flags, status=1).stderr


def test_its_series_and_indexes_go_in_as_they_are(linkage, client):
    tables, chances, matches = linkage
    settings = {"left_source": "a", "right_source": "b", "strategy": "components"}
    for pairs in (chances, matches):
        clusters = client.cluster(pairs, tables, **settings)
        assert several(clusters) == joined(matches)
        assert len(clusters) == sum(map(len, tables.values()))
    with pytest.warns(InputWarning, match="left_source="):
        client.cluster(pd.Series(0.7, pd.MultiIndex.from_tuples([(0, 0), (0, 1)])))
