"""The tools that the speed benchmark runs beside samecluster: PEER PAIRS TRUTH OUT."""

import sys


def splink(pairs: str, records: str, out: str) -> None:
    """Connected components at 0.5, from Parquet to Parquet, on DuckDB."""
    import duckdb
    from splink import DuckDBAPI
    from splink.clustering import cluster_pairwise_predictions_at_threshold

    connection = duckdb.connect()
    connection.read_parquet(records).select("id AS unique_id").create_view("nodes")
    columns = '"left" AS unique_id_l, "right" AS unique_id_r, score AS match_probability'
    connection.read_parquet(pairs).select(columns).create_view("edges")
    clusters = cluster_pairwise_predictions_at_threshold(
        "nodes", "edges", DuckDBAPI(connection), "unique_id", threshold_match_probability=0.5
    )
    clusters.to_parquet(out, overwrite=True)


def leiden(pairs: str, records: str, out: str) -> None:
    """The constant Potts model at resolution 0.5 on the + pairs is our objective exactly."""
    import igraph
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    plus = pq.read_table(pairs, filters=[("score", ">=", 0.5)])
    count = pq.read_metadata(records).num_rows
    graph = igraph.Graph(count, np.column_stack([plus["left"], plus["right"]]))
    found = graph.community_leiden(objective_function="CPM", resolution=0.5, n_iterations=-1)
    pq.write_table(pa.table({"id": np.arange(count), "cluster_id": found.membership}), out)


if __name__ == "__main__":
    {"splink": splink, "leiden": leiden}[sys.argv[1]](*sys.argv[2:])
