"""Clusters a Spark DataFrame of pairs on several clusterers. See docs/python.md."""

from collections.abc import Sequence
from typing import Unpack

from pyspark.sql import Column, DataFrame, PandasCogroupedOps
from pyspark.sql import functions as f

from .. import tables
from ..client import Client
from ..settings import Settings
from . import budget, grouping
from .components import settle
from .grouping import GROUP
from .tasks import Tasks

__all__ = ["cluster"]

PAIRS_IN_A_GROUP = 5_000_000


def cluster(
    pairs: DataFrame,
    clients: Sequence[Client],
    *,
    run_id: str,
    score_floor: float | None = None,
    partition_column: str | None = None,
    records: DataFrame | None = None,
    columns: tables.Columns | None = None,
    groups: int | None = None,
    **settings: Unpack[Settings],
) -> DataFrame:
    """Returns `id, cluster_id`. The `budget` is the total over all groups.

    Give `partition_column` if no record has pairs under two of its values, or else `score_floor`:
    pairs from that score up keep their records together, and pairs between the resulting
    components are left out. A call that is repeated with the same `run_id` spends nothing more.
    """
    if (score_floor is None) == (partition_column is None):
        raise ValueError("give either score_floor or partition_column")
    if score_floor is not None and score_floor > settings.get("threshold", 0.5):
        raise ValueError("a score_floor above the threshold would cut matches apart")
    if not clients or not run_id:
        raise ValueError("give at least one client, and a run_id")
    if settings.get("with_confidence") or settings.get("with_representatives"):
        raise ValueError("the Spark adapter gives no confidences or representatives")
    columns = tables.pair_columns(pairs.columns, columns)
    id_type = pairs.schema[columns[0]].dataType
    has_sources = {"source_dataset_l", "source_dataset_r"} <= set(pairs.columns)
    pairs = _read_pairs(pairs, columns, partition_column, has_sources)
    if records is not None:
        key = tables.record_id_column(records.columns)
        id_ = _id(key, "source_dataset" if has_sources else None)
        records = records.withColumn("id", id_).drop(*({key, "source_dataset"} - {"id"}))

    if score_floor is None:
        labels = grouping.by_partition(pairs)
    else:
        labels = grouping.by_component(pairs, score_floor)
    groups = groups or max(len(clients), -(-pairs.count() // PAIRS_IN_A_GROUP))
    pairs, members = grouping.deal(pairs, records, labels, groups)
    clusters = _run(pairs, members, groups, Tasks(list(clients), run_id, settings))

    if not has_sources:
        return clusters.withColumn("id", f.col("id").cast(id_type))
    parts = f.split("id", tables.SOURCE_SEPARATOR, 2)
    return clusters.select(
        parts[0].alias("source_dataset"), parts[1].cast(id_type).alias("id"), "cluster_id"
    )


def _id(name: str, source: str | None) -> Column:
    id_ = f.col(name).cast("string")
    return f.concat(f.col(source), f.lit(tables.SOURCE_SEPARATOR), id_) if source else id_


def _read_pairs(
    pairs: DataFrame, columns: tables.Columns, partition: str | None, has_sources: bool
) -> DataFrame:
    left, right, score = columns
    value = f.col(score).cast("double")
    pairs = pairs.select(
        _id(left, "source_dataset_l" if has_sources else None).alias("left"),
        _id(right, "source_dataset_r" if has_sources else None).alias("right"),
        (1 / (1 + f.pow(2.0, -value)) if score == "match_weight" else value).alias("score"),
        (f.col(partition) if partition else f.lit(None)).alias("partition"),
    )
    is_bad = "left IS NULL OR right IS NULL OR score IS NULL OR score NOT BETWEEN 0 AND 1"
    if bad := pairs.where(is_bad).first():
        raise ValueError(f"pairs: {bad[:3]} lacks an id, or a score from 0 to 1")
    return pairs


def _run(pairs: DataFrame, members: DataFrame, groups: int, tasks: Tasks) -> DataFrame:
    def with_pairs(records: DataFrame) -> PandasCogroupedOps:
        # Left to itself, Spark would put small groups into one task, to wait for each other.
        left, right = (side.repartition(groups, GROUP) for side in (pairs, records))
        # Both sides' group column has one origin, which Spark finds ambiguous unless renamed.
        return (
            left.toDF(*left.columns)
            .groupBy(GROUP)
            .cogroup(right.toDF(*right.columns).groupBy(GROUP))
        )

    total = tasks.settings.get("budget")
    if total is None:
        needs = members.select(GROUP, f.lit(1).alias("need")).distinct()
    else:
        needs = with_pairs(members).applyInArrow(
            lambda pairs, records: tasks.survey(pairs, records), f"{GROUP} long, need long"
        )
    shares = settle(budget.first_shares(needs, total))
    funded = members.join(shares.select(GROUP, f.col("share").alias("samecluster_share")), GROUP)
    jobs = with_pairs(funded).applyInArrow(
        lambda pairs, records: tasks.ask(pairs, records),
        f"{GROUP} long, job_id string, spent long",
    )
    totals = settle(budget.final_shares(settle(jobs).join(shares, GROUP)))
    fetching = totals.repartition(groups)
    return settle(
        fetching.mapInArrow(lambda rows: tasks.fetch(iter(rows)), "id string, cluster_id string")
    )
