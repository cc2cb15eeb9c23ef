"""Brings Spark's frames into one form. A server says how, from a few of their rows."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, cast

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f
from pyspark.sql.types import BinaryType, DataType, FloatType, StringType
from typing_extensions import Self

from ..client import Client
from ..complaints import InputWarning, in_keywords
from ..job import Job
from ..settings import Options, Reading
from ..tables import SOURCE_SEPARATOR, Columns
from ..upload import Upload
from ..v1.clusterer_pb2 import Layout

SAMPLE_ROWS = 1000

Records = DataFrame | Mapping[str, DataFrame] | None


@dataclass(frozen=True)
class Frames:
    """Pairs as `left, right, score, partition`, and records as an `id` and fields."""

    pairs: DataFrame
    records: DataFrame | None
    score_scale: str
    id_type: DataType
    source_name: str

    @classmethod
    def read(
        cls,
        client: Client,
        pairs: DataFrame,
        records: Records,
        columns: Columns | None,
        partition: str | None,
        reading: Reading,
    ) -> Self:
        layout = _layout(client, pairs.limit(SAMPLE_ROWS), records, columns, cast(Options, reading))
        if not layout.id_columns:
            raise ValueError("the Spark adapter takes pairs, not clusters")
        for warning in layout.warnings:
            # The sample has no records, so it lacks every id.
            if not warning.startswith("the records lack"):
                warnings.warn(in_keywords(warning), InputWarning, stacklevel=3)
        left, right = (_text(pairs, name) for name in layout.id_columns)
        # A nearest-neighbour search's padding would join all of its queries. It is never a query.
        is_padding = (right == "-1") & f.lit(pairs.where(left == "-1").isEmpty())
        sources = [*map(_column, layout.source_columns), *map(f.lit, layout.tables)]
        keyed = [_keyed(*side) for side in zip(sources, [left, right], strict=False)]
        is_keyed = bool(layout.source_name) or (bool(keyed) and _overlap(pairs, keyed, left, right))
        if is_keyed:
            left, right = keyed
        score = _number(pairs, layout.score_column) if layout.score_column else f.lit(1.0)
        scale = layout.score_scale
        if scale == "match-weight" and "score_scale" not in reading:
            score, scale = 1 / (1 + f.pow(2.0, -score)), "similarity"
        plain = pairs.select(
            left.alias("left"),
            f.when(is_padding, left).otherwise(right).alias("right"),
            f.when(is_padding, 1.0).otherwise(score).alias("score"),
            (f.col(partition) if partition else f.lit(None)).alias("partition"),
        )
        _check_extremes(client, plain.drop("partition"), scale)
        types = {pairs.schema[name].dataType for name in layout.id_columns}
        source_name = (layout.source_name or "source_dataset") if is_keyed else ""
        return cls(
            plain,
            None if records is None else _records(records, layout, source_name),
            scale,
            types.pop() if len(types) == 1 else _common(pairs, layout),
            source_name,
        )

    def dress(self, clusters: DataFrame) -> DataFrame:
        parts = f.split("id", SOURCE_SEPARATOR, 2)
        id_ = parts[1] if self.source_name else f.col("id")
        id_ = f.unhex(id_) if self.id_type == BinaryType() else id_.cast(self.id_type)
        sources = [parts[0].alias(self.source_name)] if self.source_name else []
        return clusters.select(*sources, id_.alias("id"), "cluster_id")


def _layout(
    client: Client, pairs: DataFrame, records: Records, columns: Columns | None, options: Options
) -> Layout:
    """From a job that is deleted at once."""
    headers: Any
    if isinstance(records, Mapping):
        headers = {source: frame.limit(0).toArrow() for source, frame in records.items()}
    else:
        headers = None if records is None else records.limit(0).toArrow()
    upload = Upload(pairs.toArrow(), headers, columns, {**options, "strategy": "components"})
    job_id, layout = client._create(upload)
    Job(client, job_id).wait(progress=False).delete()
    return layout


def _check_extremes(client: Client, pairs: DataFrame, scale: str) -> None:
    """So that bad pairs are refused before any question is asked."""
    extremes = [
        pairs.where("left IS NULL OR right IS NULL"),
        pairs.orderBy(f.asc_nulls_first("score")),
        pairs.orderBy(f.desc("score")),
    ]
    rows = reduce(DataFrame.union, (frame.limit(1) for frame in extremes))
    try:
        _layout(client, rows, None, None, {"score_scale": scale})
    except ValueError as error:
        raise ValueError(f"{error}; the rows are {list(map(tuple, rows.collect()))}") from None


def _column(name: str) -> Column:
    """Whatever dots it has."""
    return f.col("`" + name.replace("`", "``") + "`")


def _text(frame: DataFrame, name: str) -> Column:
    is_binary = frame.schema[name].dataType == BinaryType()
    return f.hex(_column(name)) if is_binary else _column(name).cast("string")


def _number(frame: DataFrame, name: str) -> Column:
    """A 32-bit 0.7 goes through its digits, or it would fall short of a threshold of 0.7."""
    is_short = frame.schema[name].dataType == FloatType()
    return (_column(name).cast("string") if is_short else _column(name)).cast("double")


def _keyed(source: Column, id_: Column) -> Column:
    return f.concat(source, f.lit(SOURCE_SEPARATOR), id_)


def _overlap(pairs: DataFrame, keyed: list[Column], left: Column, right: Column) -> bool:
    """Whether some id is in two sources."""
    ids = pairs.select(keyed[0], left).union(pairs.select(keyed[1], right)).toDF("keyed", "id")
    return not ids.distinct().groupBy("id").count().where("count > 1").isEmpty()


def _common(pairs: DataFrame, layout: Layout) -> DataType:
    if any(pairs.schema[name].dataType == StringType() for name in layout.id_columns):
        return StringType()
    return pairs.select(f.coalesce(*map(_column, layout.id_columns))).schema[0].dataType


def _records(records: DataFrame | Mapping[str, DataFrame], layout: Layout, name: str) -> DataFrame:
    """`name` is the column of sources, if ids are keyed."""

    def with_id(source: str | None, frame: DataFrame) -> DataFrame:
        if name and source is None and name not in frame.columns:
            raise ValueError(f"records: give a column {name}, or a dict of frames by source")
        id_ = _text(frame, layout.record_id_column)
        if name:
            id_ = _keyed(_column(name) if source is None else f.lit(source), id_)
        used = (layout.record_id_column, name or "source_dataset")
        # Spark ignores case, so a field named ID could not be told from the id.
        fields = (
            _column(field).alias(f"{field}_field" if field.lower() == "id" else field)
            for field in frame.columns
            if field not in used
        )
        return frame.select(id_.alias("id"), *fields)

    if not isinstance(records, Mapping):
        return with_id(None, records)
    frames = (with_id(source, frame) for source, frame in records.items())
    return reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames)
