"""Graphs as frames of `left, right`, and their connected components."""

from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as f


def settle(frame: DataFrame) -> DataFrame:
    """Computes a frame once and cuts its lineage, into the checkpoint folder or two executors."""
    session = frame.sparkSession
    try:
        folder = session.conf.get("spark.checkpoint.dir", None)
    except PySparkException:
        # Databricks serverless refuses to read most settings.
        folder = None
    # Spark Connect has no context.
    if folder or (hasattr(session, "sparkContext") and session.sparkContext.getCheckpointDir()):
        return frame.checkpoint()
    return frame.localCheckpoint(storageLevel=StorageLevel.MEMORY_AND_DISK_2)


def node(id_column: str) -> Column:
    """A number for a record. Two that happen to share one only end in the same group."""
    return f.xxhash64(id_column)


def ties_of_ids(pairs: DataFrame) -> DataFrame:
    return pairs.select(node("left").alias("left"), node("right").alias("right"))


def ties_by_key(keyed: DataFrame) -> DataFrame:
    """From an id and a key. Records with one key are tied, unless it is null."""
    nodes = keyed.toDF("id", "key").dropna().select(node("id").alias("left"), "key")
    first = nodes.groupBy("key").agg(f.min("left").alias("right"))
    return nodes.join(first, "key").select("left", "right")


def both_ways(links: DataFrame) -> DataFrame:
    ends = f.array(
        f.struct("left", "right"),
        f.struct(f.col("right").alias("left"), f.col("left").alias("right")),
    )
    return links.select(f.inline(ends), "score")


def components(pairs: DataFrame) -> DataFrame:
    """`id, component` for every node but the least of each component.

    These are the large-star and small-star steps of Kiveris et al. (2014).
    """
    edges = pairs.select(
        f.greatest("left", "right").alias("u"), f.least("left", "right").alias("v")
    )
    edges = settle(edges.where("u > v"))
    least = f.least(f.col("u"), f.min("v").over(Window.partitionBy("u")))
    while True:
        doubled = edges.union(edges.select("v", "u"))
        large = (
            doubled.withColumn("least", least)
            .where("v > u")
            .select(f.col("v").alias("u"), f.col("least").alias("v"))
        )
        small = large.withColumn("least", least).select(
            f.explode(f.array("u", "v")).alias("u"), f.col("least").alias("v")
        )
        edges = settle(small.where("u > v").distinct())
        if _are_stars(edges):
            return edges.toDF("id", "component")


def _are_stars(edges: DataFrame) -> bool:
    """Whether each record that points to another does so once, and nothing points to it."""
    ends = edges.select("u", f.lit(1).alias("points")).union(edges.select("v", f.lit(0)))
    counts = ends.groupBy("u").agg(f.sum("points").alias("points"), f.count("*").alias("ends"))
    return counts.where("points > 0 AND ends > 1").isEmpty()
