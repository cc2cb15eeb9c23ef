"""The Python call on whole public data sets."""

import pandas as pd
import samecluster
from conftest import DATA


def test_fifty_answers_are_enough_for_a_list_of_customers() -> None:
    folder = DATA / "records/crm"
    records = pd.read_csv(folder / "records.csv", dtype=str)
    result = samecluster.cluster(records=records, oracle=folder / "truth.csv", budget=50)
    assert result.report["quality"]["pairwise"]["f1"] >= 0.93, result


def test_splinks_pairs_give_better_clusters_than_thresholding() -> None:
    folder = DATA / "er/historical_50k"
    pairs = pd.read_csv(folder / "pairs.csv")
    result = samecluster.cluster(pairs, oracle=folder / "truth.csv", budget=100)
    ours, plain = (result.report[key]["wrong_pairs"] for key in ("quality", "thresholding_quality"))
    assert ours < plain, result
    assert set(result.clusters["id"]) == {*pairs["left"], *pairs["right"]}
