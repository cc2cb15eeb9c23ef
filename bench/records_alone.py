"""Records alone, beside Splink trained as its tutorial does.

Usage: records_alone.py CLUSTERER DATA_FOLDER
"""

import csv
import logging
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import splink.comparison_library as cl
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

THRESHOLDS = (0.5, 0.95)
BUDGETS = (0, 30, 100)


class Recipe(NamedTuple):
    comparisons: list[Any]
    blocks: list[tuple[str, ...]]
    """The pairs that are scored."""
    certain: list[tuple[str, ...]]
    """Agreement on one of these is taken for a match, which gives the prior."""
    training: list[tuple[str, ...]]
    """One round of expectation-maximisation for each."""


def exact(column: str) -> Any:
    return cl.ExactMatch(column).configure(term_frequency_adjustments=True)


def recipes() -> dict[str, Recipe]:
    names, customer = ("first_name", "surname"), ("first_name", "last_name")
    person = [*map(cl.NameComparison, names), cl.DateOfBirthComparison("dob", input_is_string=True)]
    return {
        "er/fake_1000": Recipe(
            [*person, exact("city"), cl.EmailComparison("email")],
            [("first_name",), ("surname",), ("dob",), ("email",)],
            [(*names, "dob"), ("email",)],
            [names, ("dob",)],
        ),
        "er/historical_50k": Recipe(
            [
                *person,
                cl.PostcodeComparison("postcode_fake"),
                *map(exact, ("birth_place", "occupation")),
            ],
            [
                names,
                ("surname", "dob"),
                ("first_name", "dob"),
                ("postcode_fake",),
                ("dob", "birth_place"),
            ],
            [(*names, "dob"), ("surname", "postcode_fake")],
            [names, ("dob",)],
        ),
        "records/crm": Recipe(
            [
                *map(cl.NameComparison, customer),
                cl.EmailComparison("email"),
                cl.JaroWinklerAtThresholds("street"),
                *map(exact, ("phone", "city", "zip", "company")),
            ],
            [customer, ("email",), ("phone",), ("street",), ("zip",)],
            [(*customer, "zip"), ("first_name", "email")],
            [customer, ("street",)],
        ),
    }


def run_splink(folder: Path, recipe: Recipe, scratch: Path) -> list[Path]:
    """A file of clusters for each threshold."""
    connection = duckdb.connect()
    records = connection.read_csv(str(folder / "records.csv"), all_varchar=True)
    settings = SettingsCreator(
        link_type="dedupe_only",
        unique_id_column_name="id",
        comparisons=recipe.comparisons,
        blocking_rules_to_generate_predictions=[block_on(*block) for block in recipe.blocks],
    )
    linker = Linker(DuckDBAPI(connection).register(records), settings)
    logging.getLogger("splink").setLevel(logging.ERROR)
    certain = [block_on(*block) for block in recipe.certain]
    linker.training.estimate_probability_two_random_records_match(certain, recall=0.7)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    for block in recipe.training:
        linker.training.estimate_parameters_using_expectation_maximisation(block_on(*block))
    predictions, files = linker.inference.predict(threshold_match_probability=0.2), []
    for threshold in THRESHOLDS:
        clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(
            predictions, threshold
        )
        files.append(scratch / f"splink-{threshold}.csv")
        clusters.as_duckdbpyrelation().select("id, cluster_id").to_csv(str(files[-1]))
    return files


def run_ours(clusterer: str, folder: Path, budget: int, scratch: Path) -> Path:
    out = scratch / f"ours-{budget}.csv"
    asking = [f"--oracle=truth:{folder / 'truth.csv'}", f"--budget={budget}"]
    command = [clusterer, "run", f"--records={folder / 'records.csv'}", *asking, f"--out={out}"]
    subprocess.run(command, cwd=scratch, check=True, capture_output=True)
    return out


def labels(path: Path) -> dict[str, str]:
    with path.open(newline="", encoding="utf-8") as file:
        return {row[0]: row[1] for row in list(csv.reader(file))[1:]}


def precision_and_recall(clusters: Path, truth: dict[str, str]) -> str:
    def pairs(groups: Iterable[object]) -> int:
        return sum(size * (size - 1) // 2 for size in Counter(groups).values())

    found = labels(clusters)
    right = pairs((found[record], entity) for record, entity in truth.items())
    return f"{right / pairs(found.values()):.3f}, {right / pairs(truth.values()):.3f}"


def main(clusterer: str, data: Path) -> None:
    header = [
        "Data",
        *(f"Splink at {it}" for it in THRESHOLDS),
        *(f"{it} answers" for it in BUDGETS),
    ]
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for name, recipe in recipes().items():
        folder = data / name
        with tempfile.TemporaryDirectory() as scratch:
            results = run_splink(folder, recipe, Path(scratch))
            results += [run_ours(clusterer, folder, budget, Path(scratch)) for budget in BUDGETS]
            truth = labels(folder / "truth.csv")
            cells = [precision_and_recall(result, truth) for result in results]
        print(f"| {folder.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve())
