"""Deals pairs and records into groups, so that no component is split."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

from .components import components, settle

GROUP = "samecluster_group"


def by_partition(pairs: DataFrame) -> DataFrame:
    """`id, component` from the `partition` of each pair."""
    ends = pairs.select(f.explode(f.array("left", "right")).alias("id"), "partition")
    labels = settle(ends.distinct().toDF("id", "component"))
    if split := labels.groupBy("id").count().where("count > 1").first():
        raise ValueError(f"record {split.id!r} has pairs in more than one partition")
    return labels


def by_component(pairs: DataFrame, is_link: Column) -> DataFrame:
    """`id, component` for the records of `pairs`, joined where `is_link`."""
    ids = pairs.select(f.explode(f.array("left", "right")).alias("id")).distinct()
    found = components(pairs.where(is_link))
    return settle(
        ids.join(found, "id", "left").select("id", f.coalesce("component", "id").alias("component"))
    )


def deal(
    pairs: DataFrame, records: DataFrame | None, labels: DataFrame, groups: int
) -> tuple[DataFrame, DataFrame]:
    """The pairs within a component, and all records, each with its group."""
    key = f.coalesce(f.col("component").cast("string"), f.lit(""))
    grouped = labels.select(
        "id", f.pmod(f.xxhash64(key), f.lit(groups)).alias(GROUP), key.alias("key")
    )
    inner = (
        pairs.join(grouped.withColumnRenamed("id", "left"), "left")
        .join(grouped.select(f.col("id").alias("right"), "key"), ["right", "key"])
        .select(GROUP, "left", "right", "score")
    )
    members = grouped.select("id", GROUP)
    if records is not None:
        if records.join(labels, "id").isEmpty() and not (records.isEmpty() or labels.isEmpty()):
            raise ValueError("records: the pairs have none of its ids; see id_column=")
        alone = f.pmod(f.xxhash64("id"), f.lit(groups))
        members = members.join(records, "id", "full").withColumn(GROUP, f.coalesce(GROUP, alone))
    return settle(inner), settle(members)
