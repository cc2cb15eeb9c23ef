"""Deals records into groups, so that ties are never cut and strong links seldom are.

Tied records form the first parts. Each part then joins its most strongly linked neighbour, in a
few rounds, which is affinity clustering (Bateni et al. 2017). The parts are hashed into groups.
"""

from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from .components import both_ways, components, node, settle, ties_by_key, ties_of_ids
from .knowledge import Known
from .reading import Frames

GROUP = "samecluster_group"
PREVIOUS = "samecluster_previous"

# Parts grow about fivefold in each. A fifth round saves few links.
ROUNDS = 4
# A part seeks no neighbour once a group could hold only so many of its size.
PARTS_IN_A_GROUP = 16
# Scores count by this power, so that one strong link outweighs many weak ones.
POWER = 4


@dataclass(frozen=True)
class Groups:
    count: int
    pairs: DataFrame
    """Each one's group, its `role` as a keyword of a job, and `left, right, score`."""
    members: DataFrame
    """Each one's `id`, group, previous cluster and fields."""


def ties_of_pairs(frames: Frames, floor: float | None, partition: str | None) -> list[DataFrame]:
    if frames.pairs is not None and partition is not None:
        ends = frames.pairs.select(f.explode(f.array("left", "right")).alias("id"), "partition")
        labels = settle(ends.distinct())
        if split := labels.groupBy("id").count().where("count > 1").first():
            raise ValueError(f"record {split.id!r} has pairs in more than one partition")
        return [ties_by_key(labels.select("id", f.xxhash64("partition")))]
    if frames.pairs is not None and floor is not None:
        sign = frames.score_sign
        return [ties_of_ids(frames.pairs.where(sign * f.col("score") >= sign * floor))]
    return []


def links_of_pairs(pairs: DataFrame) -> DataFrame:
    return pairs.select(node("left").alias("left"), node("right").alias("right"), "score")


def deal(
    frames: Frames, known: Known, ties: list[DataFrame], links: list[DataFrame], groups: int
) -> Groups:
    pairs = frames.session.createDataFrame(
        [], "role string, left string, right string, score double"
    )
    for role, frame in {"pairs": frames.pairs, **known.constraints}.items():
        if frame is not None:
            score = f.col("score") if role == "pairs" else f.lit(None)
            pairs = pairs.union(frame.select(f.lit(role), "left", "right", score))
    ids = pairs.select(f.explode(f.array("left", "right")).alias("id"))
    ids = (ids if frames.records is None else ids.union(frames.records.select("id"))).distinct()
    if groups == 1:
        dealt = ids.withColumn(GROUP, f.lit(0).cast("long"))
    else:
        dealt = _hashed(_parts(ids, ties, links, groups), known.answered, groups)
    dealt = settle(dealt)

    inner = pairs.join(dealt.toDF("left", GROUP), "left").join(
        dealt.toDF("right", GROUP), ["right", GROUP]
    )
    members = dealt if frames.records is None else dealt.join(frames.records, "id", "left")
    if known.previous is not None:
        members = members.join(known.previous.toDF("id", PREVIOUS), "id", "left")
    return Groups(groups, settle(inner), settle(members))


def _parts(ids: DataFrame, ties: list[DataFrame], links: list[DataFrame], groups: int) -> DataFrame:
    """`id, part`."""
    parts = ids.withColumn("part", node("id"))
    joined = components(reduce(DataFrame.union, ties)) if ties else None
    parts = settle(_renamed(parts, "part", joined))
    if not links:
        return parts
    largest = parts.count() / groups / PARTS_IN_A_GROUP
    # In whole numbers, whose sums do not depend on the order of the rows. So a retry deals alike.
    weight = f.round(f.pow("score", POWER) * 2.0**32).cast("long") + 1
    between = reduce(DataFrame.union, links).withColumn("score", weight)
    for _ in range(ROUNDS):
        between = _renamed(_renamed(between, "left", joined), "right", joined).where(
            "left != right"
        )
        ends = f.least("left", "right").alias("left"), f.greatest("left", "right").alias("right")
        between = settle(between.groupBy(*ends).agg(f.sum("score").alias("score")))
        sizes = parts.groupBy("part").count()
        seekers = sizes.where(f.col("count") < largest).select(f.col("part").alias("left"))
        offers = both_ways(between).join(seekers, "left").join(sizes.toDF("right", "size"), "right")
        merit = f.struct(f.col("score") / f.sqrt("size"), "right")
        joined = components(offers.groupBy("left").agg(f.max_by("right", merit).alias("right")))
        parts = settle(_renamed(parts, "part", joined))
    return parts


def _renamed(frame: DataFrame, name: str, joined: DataFrame | None) -> DataFrame:
    if joined is None:
        return frame
    found = frame.join(joined.toDF(name, "component"), name, "left")
    return found.withColumn(name, f.coalesce("component", name)).select(*frame.columns)


def _hashed(parts: DataFrame, answered: DataFrame | None, groups: int) -> DataFrame:
    """The largest group teaches first, so parts with answers join one, up to half of its size."""
    group = f.pmod(f.xxhash64("part"), f.lit(groups))
    if answered is not None:
        taught = parts.join(answered.select(f.col("left").alias("id")), "id").select("part")
        parts = parts.join(taught.distinct().withColumn("is_taught", f.lit(True)), "part", "left")
        share = parts.count() / groups / 2 / max(1, parts.where("is_taught").count())
        is_drawn = f.pmod(f.hash("part"), f.lit(1000)) < 1000 * share
        group = f.when(f.col("is_taught") & is_drawn, 0).otherwise(group)
    return parts.select("id", group.alias(GROUP))
