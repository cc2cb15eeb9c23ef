"""Finds similar records across all partitions, so that they can be dealt into one group.

It only has to bring matches together. Each group's job then finds and weighs its own candidates.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as f
from pyspark.sql.types import StringType, StructField, StructType

from .components import both_ways, node, settle, ties_by_key
from .reading import SAMPLE_ROWS, column
from .tasks import Tasks

# A record's rarest terms are also keys in pairs, since a common surname in a common town is rare.
PAIRED_TERMS = 8
# A key that more records have tells too little.
LARGEST_BLOCK = 1000
# A record is a candidate for so many that follow it in a block, so that the work stays linear.
WINDOW = 4
# Of each record's candidates, so many are compared, and half as many are kept.
COMPARED = 16
# Trigrams are hashed to so many numbers, whose weights fit in every task.
TRIGRAMS = 1 << 16
# As in the match stage.
LONGEST_VALUE = 600


def with_common_kinds(records: DataFrame, tasks: Tasks) -> Tasks:
    """Left to themselves, two groups might take one field for different kinds."""
    model = tasks.settings.get("model")
    model = model or tasks.describe(records.orderBy(node("id")).limit(SAMPLE_ROWS).toArrow())
    declared = tasks.settings.get("field_kinds") or []
    names = {_folded(statement.rpartition("=")[0]) for statement in declared}
    fields = json.loads(model.contents)["fields"]
    kinds = [f"{it['name']}={it['kind']}" for it in fields if _folded(it["name"]) not in names]
    return replace(tasks, settings=tasks.settings | {"field_kinds": [*declared, *kinds]})


def normalised(records: DataFrame, groups: int, tasks: Tasks) -> DataFrame:
    """With each value as the servers spell it, and null for a placeholder."""
    chunk = f.pmod(node("id"), f.lit(groups))
    schema = StructType([StructField(name, StringType()) for name in records.columns])
    chunks = records.repartition(groups, chunk).groupBy(chunk)
    return settle(
        chunks.applyInArrow(lambda key, rows: tasks.normalise(key[0].as_py(), rows), schema)
    )


def ties(values: DataFrame, settings: dict[str, Any]) -> list[DataFrame]:
    """Of the records that a rule joins, and of exact copies, which may outnumber any block."""
    keys = []
    for rule in settings.get("together_if_same") or []:
        if fields := _named(values, [rule]) or _named(values, rule.split("+")):
            keys.append(_key(fields, least=len(fields)))
    if fields := _evidence(values, settings):
        keys.append(_key(fields, least=len(fields) // 2 + 1))
    return [ties_by_key(values.select("id", key)) for key in keys]


def links(values: DataFrame, settings: dict[str, Any]) -> list[DataFrame]:
    """`left, right, score` between nodes, from 0 to 1."""
    fields = [f.lower(f.left(it, f.lit(LONGEST_VALUE))) for it in _evidence(values, settings)]
    if not fields:
        return []
    words = f.array_remove(f.split(f.concat_ws(" ", *fields), r"[^\p{L}\p{N}]+"), "")
    spelled = f.concat(f.lit(" "), f.array_join(words, "  "), f.lit("  "))
    texts = values.select(
        node("id").alias("node"),
        spelled.alias("text"),
        words.alias("words"),
        f.array(*fields).alias("values"),
    )
    candidates = _best(_candidates(_keys(texts, len(fields))), COMPARED)
    return [_best(_compared(candidates, texts), COMPARED // 2)]


def _keys(texts: DataFrame, field_count: int) -> DataFrame:
    """`node, key` for words and values, pairs of the rarest, and pairs of adjacent fields."""
    term = f.explode(f.array_compact(f.array_union("words", "values")))
    terms = texts.select("node", term.alias("term")).select("node", f.xxhash64("term").alias("key"))
    shared = settle(_with_counts(terms))
    ranked = shared.groupBy("node").agg(
        f.array_sort(f.collect_list(f.struct("count", "key"))).alias("all")
    )
    rarest = ranked.select("node", f.slice(f.col("all.key"), 1, PAIRED_TERMS).alias("keys"))
    paired = (
        rarest.select("node", "keys", f.explode("keys").alias("one"))
        .select("node", "one", f.explode("keys").alias("other"))
        .where("one < other")
        .select("node", f.xxhash64("one", "other"))
    )
    values = [f.col("values")[at] for at in range(field_count)]
    adjacent = f.array(
        f.lit(None).cast("long"), *(_key(list(two), least=2) for two in pairwise(values))
    )
    neighbouring = texts.select("node", f.explode(f.array_compact(adjacent)))
    return shared.select("node", "key").union(paired).union(neighbouring)


def _candidates(keys: DataFrame) -> DataFrame:
    """Sorted neighbourhoods in the blocks, scored by the sum of 1 / (a block's other records)."""
    blocks = _with_counts(keys).where(f.col("count") <= LARGEST_BLOCK)
    following = Window.partitionBy("key").orderBy("node").rowsBetween(1, WINDOW)
    return (
        blocks.withColumn("others", f.collect_list("node").over(following))
        .select(f.col("node").alias("left"), f.explode("others").alias("right"), "count")
        .groupBy("left", "right")
        # In whole numbers, whose sum does not depend on the order of the rows.
        .agg((f.sum(f.round(2**20 / (f.col("count") - 1))) / 2**20).alias("score"))
    )


def _compared(candidates: DataFrame, texts: DataFrame) -> DataFrame:
    """The TF-IDF cosine of the trigrams, lowered unless the two share rare keys.

    By the cosine alone, a person who has moved would go with the new neighbours.
    """
    starts = f.sequence(f.lit(1), f.length("text") - 2)
    trigrams = f.transform(starts, lambda at: f.substr(f.col("text"), at, f.lit(3)))
    within_words = f.filter(trigrams, lambda it: ~it.contains("  "))
    hashed = f.transform(within_words, lambda it: f.pmod(f.hash(it), f.lit(TRIGRAMS)))
    profiles = settle(
        texts.select("node", f.array_sort(f.array_distinct(hashed)).alias("trigrams"))
    )
    counts = (
        profiles.select(f.explode("trigrams").alias("trigram")).groupBy("trigram").count().toArrow()
    )
    weights = np.zeros(TRIGRAMS)
    weights[counts["trigram"].to_numpy()] = (
        np.log1p(profiles.count() / counts["count"].to_numpy()) ** 2
    )
    for side in ("left", "right"):
        candidates = candidates.join(profiles.toDF(side, f"{side}_trigrams"), side)
    return candidates.mapInArrow(partial(_scored, weights), "left long, right long, score double")


def _scored(weights: Any, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        # Each cell is a row's number and a trigram in one.
        left, right = (
            pc.list_parent_indices(lists).to_numpy() * TRIGRAMS + lists.flatten().to_numpy()
            for lists in (batch["left_trigrams"], batch["right_trigrams"])
        )
        shared, ours, theirs = (
            np.bincount(cells // TRIGRAMS, weights[cells % TRIGRAMS], batch.num_rows)
            for cells in (np.intersect1d(left, right, assume_unique=True), left, right)
        )
        cosines = shared / np.maximum(np.sqrt(ours * theirs), np.finfo(float).tiny)
        scores = cosines * np.sqrt(np.minimum(batch["score"].to_numpy(), 1))
        yield batch.select(["left", "right"]).append_column("score", pa.array(scores))


def _best(links: DataFrame, count: int) -> DataFrame:
    """Those that are among the best of either end."""
    rank = f.row_number().over(Window.partitionBy("left").orderBy(f.desc("score"), "right"))
    best = both_ways(links).withColumn("rank", rank).where(f.col("rank") <= count)
    ends = f.least("left", "right").alias("left"), f.greatest("left", "right").alias("right")
    return best.select(*ends, "score").distinct()


def _with_counts(keys: DataFrame) -> DataFrame:
    """Without the keys that only one record has."""
    return keys.join(keys.groupBy("key").count().where("count > 1"), "key")


def _key(fields: list[Column], least: int) -> Column:
    """Null unless so many of the fields have a value."""
    filled = f.size(f.array_compact(f.array(*fields)))
    return f.when(filled >= least, f.xxhash64(*fields))


def _evidence(values: DataFrame, settings: dict[str, Any]) -> list[Column]:
    ignored = settings.get("ignore_fields") or []
    used = {_folded(name) for name in settings.get("use_fields") or values.columns[1:]}
    return [] if "all" in ignored else _named(values, [*(used - set(map(_folded, ignored)))])


def _named(values: DataFrame, names: list[str]) -> list[Column]:
    """A server refuses an unknown name before any question."""
    return [column(name) for name in values.columns[1:] if _folded(name) in map(_folded, names)]


def _folded(name: str) -> str:
    return name.strip().lower()
