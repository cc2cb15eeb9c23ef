"""The tools that the speed benchmark runs beside samecluster: PEER FOLDER OUT."""

import sys
from typing import Any


def threshold(folder: str, out: str) -> None:
    """Splink's connected components at 0.5, from Parquet to Parquet, on DuckDB."""
    import duckdb
    from splink import DuckDBAPI
    from splink.clustering import cluster_pairwise_predictions_at_threshold

    connection = duckdb.connect()
    records, pairs = (
        connection.read_parquet(f"{folder}/{name}.parquet") for name in ("truth", "pairs")
    )
    if "source_dataset" in records.columns:
        # Splink's linker joins the two in the same way.
        record, left, right = (
            f"source_dataset{side} || '-__-' || unique_id{side}" for side in ("", "_l", "_r")
        )
        score = "match_probability"
    else:
        record, left, right, score = "id", '"left"', '"right"', "score"
    records.select(f"{record} AS unique_id").create_view("nodes")
    pairs.select(
        f"{left} AS unique_id_l, {right} AS unique_id_r, {score} AS match_probability"
    ).create_view("edges")
    clusters = cluster_pairwise_predictions_at_threshold(
        "nodes", "edges", DuckDBAPI(connection), "unique_id", threshold_match_probability=0.5
    )
    clusters.to_parquet(out, overwrite=True)


def people(folder: str, out: str) -> None:
    """Splink trains a model on generated people and clusters them, as its tutorial does."""
    import duckdb
    import splink.comparison_library as cl
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    connection = duckdb.connect()
    records = connection.read_csv(f"{folder}/records.csv", all_varchar=True)
    settings = SettingsCreator(
        link_type="dedupe_only",
        unique_id_column_name="id",
        comparisons=[
            cl.NameComparison("given_name"),
            cl.NameComparison("surname"),
            cl.DateOfBirthComparison("born", input_is_string=True),
            cl.JaroWinklerAtThresholds("street"),
            cl.ExactMatch("town").configure(term_frequency_adjustments=True),
            cl.EmailComparison("email"),
        ],
        blocking_rules_to_generate_predictions=[
            block_on("given_name", "surname"),
            block_on("surname", "born"),
            block_on("given_name", "born"),
            block_on("street"),
            block_on("email"),
        ],
    )
    linker = Linker(DuckDBAPI(connection).register(records), settings)
    cluster(linker, ("email",), [("given_name", "surname"), ("street",)], out)


def products(folder: str, out: str) -> None:
    """The same for two shops' offers, whose titles and descriptions are compared by their words."""
    import duckdb
    import splink.comparison_library as cl
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    connection = duckdb.connect()
    words = ", ".join(
        f"list_distinct(regexp_extract_all({name}, '[a-z0-9]{{3,}}')) AS {name}"
        for name in ("title", "description")
    )
    records = connection.read_csv(f"{folder}/records.csv", all_varchar=True).select(
        f"id, {words}, manufacturer, price, "
        "split_part(title, ' ', 1) AS first_word, split_part(title, ' ', 2) AS second_word"
    )
    settings = SettingsCreator(
        link_type="dedupe_only",
        unique_id_column_name="id",
        comparisons=[
            cl.ArrayIntersectAtSizes("title", [6, 4, 3, 2]),
            cl.ArrayIntersectAtSizes("description", [40, 20, 10]),
            cl.ExactMatch("manufacturer").configure(term_frequency_adjustments=True),
            cl.ExactMatch("price").configure(term_frequency_adjustments=True),
        ],
        blocking_rules_to_generate_predictions=[
            block_on(name) for name in ("first_word", "second_word", "manufacturer", "price")
        ],
    )
    linker = Linker(DuckDBAPI(connection).register(records), settings)
    cluster(linker, ("first_word", "second_word", "price"), [("first_word",), ("price",)], out)


def cluster(linker: Any, sure: tuple[str, ...], training: list[tuple[str, ...]], out: str) -> None:
    """Half of the matches are taken to agree in the `sure` columns."""
    from splink import block_on

    linker.training.estimate_probability_two_random_records_match([block_on(*sure)], recall=0.5)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6)
    for columns in training:
        linker.training.estimate_parameters_using_expectation_maximisation(block_on(*columns))
    predictions = linker.inference.predict(threshold_match_probability=0.2)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(predictions, 0.95)
    clusters.as_duckdbpyrelation().select("id, cluster_id").to_parquet(out, overwrite=True)


def leiden(folder: str, out: str) -> None:
    """The constant Potts model at resolution 0.5 on the + pairs is our objective exactly."""
    import igraph
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    plus = pq.read_table(f"{folder}/pairs.parquet", filters=[("score", ">=", 0.5)])
    count = pq.read_metadata(f"{folder}/truth.parquet").num_rows
    graph = igraph.Graph(count, np.column_stack([plus["left"], plus["right"]]))
    found = graph.community_leiden(objective_function="CPM", resolution=0.5, n_iterations=-1)
    pq.write_table(pa.table({"id": np.arange(count), "cluster_id": found.membership}), out)


if __name__ == "__main__":
    peers = {"threshold": threshold, "people": people, "products": products, "leiden": leiden}
    peers[sys.argv[1]](*sys.argv[2:])
