"""Brings Spark's frames into one form. A server says how, from a few of their rows."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, cast

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql.types import BinaryType, DataType, FloatType, StringType
from typing_extensions import Self

from ..client import Client
from ..complaints import InputWarning, in_keywords
from ..job import Job
from ..settings import Options, Reading
from ..tables import SOURCE_SEPARATOR, Columns, pairs_and_records
from ..upload import Upload
from ..v1.clusterer_pb2 import Layout

SAMPLE_ROWS = 1000
SOURCE = "source_dataset"

Records = DataFrame | Mapping[str, DataFrame] | None


@dataclass(frozen=True)
class Frames:
    """Pairs as `left, right, score, partition`, and records as an `id` and fields."""

    session: SparkSession
    pairs: DataFrame | None
    records: DataFrame | None
    score_scale: str
    id_type: DataType
    source_name: str

    @classmethod
    def read(
        cls,
        client: Client,
        pairs: DataFrame | None,
        records: Records,
        columns: Columns | None,
        partition: str | None,
        reading: Reading,
    ) -> Self:
        reading = reading.copy()
        records = _with_mapped_fields(records, cast(list[str], reading.pop("map_fields", [])))
        sample = None if pairs is None else pairs.limit(SAMPLE_ROWS).toArrow()
        if records is None and pairs_and_records(sample, None, columns, reading)[0] is None:
            pairs, records = None, pairs
        if pairs is None:
            frames = cls._of_records(client, records, reading)
        else:
            layout = _layout(client, sample, _samples(records, 0), columns, cast(Options, reading))
            frames = cls._of_pairs(client, layout, pairs, records, partition, reading)
        if frames.records is not None and frames.records.where("id IS NULL OR id = ''").first():
            raise ValueError("records: an id is empty")
        return frames

    @classmethod
    def _of_records(cls, client: Client, records: Records, reading: Reading) -> Self:
        if records is None:
            raise ValueError("pass pairs, records with fields, or both")
        options = cast(Options, reading)
        layout = _layout(client, None, _samples(records, SAMPLE_ROWS), None, options)
        first = next(iter(records.values())) if isinstance(records, Mapping) else records
        if layout.record_id_column not in first.columns:
            raise ValueError("records: on Spark they need a column of ids; see id_column=")
        for warning in layout.warnings:
            warnings.warn(in_keywords(warning), InputWarning, stacklevel=4)
        plain, source_name = _records(records, layout, ""), layout.source_name
        # An id may be in two sources although the sample shows none that is.
        if SOURCE in plain.columns and _is_ambiguous(plain.select(SOURCE, "id")):
            source_name = source_name or SOURCE
        keyed = _records(records, layout, source_name)
        id_type = first.schema[layout.record_id_column].dataType
        return cls(first.sparkSession, None, keyed, layout.score_scale, id_type, source_name)

    @classmethod
    def _of_pairs(
        cls,
        client: Client,
        layout: Layout,
        pairs: DataFrame,
        records: Records,
        partition: str | None,
        reading: Reading,
    ) -> Self:
        if not layout.id_columns:
            raise ValueError("the Spark adapter takes pairs, not clusters")
        for warning in layout.warnings:
            # The sample has no records, so it lacks every id.
            if not warning.startswith("the records lack"):
                warnings.warn(in_keywords(warning), InputWarning, stacklevel=4)
        left, right = (text(pairs, name) for name in layout.id_columns)
        # A nearest-neighbour search's padding would join all of its queries. It is never a query.
        is_padding = (right == "-1") & f.lit(pairs.where(left == "-1").isEmpty())
        sources = [*map(column, layout.source_columns), *map(f.lit, layout.tables)]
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
        source_name = (layout.source_name or SOURCE) if is_keyed else ""
        frames = cls(
            pairs.sparkSession,
            plain,
            None,
            scale,
            types.pop() if len(types) == 1 else _common(pairs, layout),
            source_name,
        )
        if records is None:
            return frames
        fields = _records(records, layout, source_name)
        if not plain.isEmpty():
            frames.check_knows("records", fields)
        return replace(frames, records=fields)

    @property
    def has_fields(self) -> bool:
        return self.records is not None and bool(set(self.records.columns) - {"id", SOURCE})

    @property
    def score_sign(self) -> int:
        return -1 if self.score_scale == "distance" else 1

    def check_knows(self, keyword: str, frame: DataFrame) -> None:
        """Groups get only the rows about their records, so no server would notice."""
        known = [] if self.records is None else [self.records.select("id")]
        if self.pairs is not None:
            known.append(self.pairs.select(f.explode(f.array("left", "right")).alias("id")))
        if frame.join(reduce(DataFrame.union, known), "id").isEmpty() and not frame.isEmpty():
            raise ValueError(f"{keyword}: the input has none of its ids; see id_column=")

    def typed(self, id_: Column) -> Column:
        return f.unhex(id_) if self.id_type == BinaryType() else id_.cast(self.id_type)

    def dress(self, clusters: DataFrame) -> DataFrame:
        parts = f.split("id", SOURCE_SEPARATOR, 2)
        id_ = self.typed(parts[1] if self.source_name else f.col("id"))
        sources = [parts[0].alias(self.source_name)] if self.source_name else []
        return clusters.select(*sources, id_.alias("id"), *clusters.columns[1:])

    def undress(self, clusters: DataFrame) -> DataFrame:
        """`id, cluster_id` as text, from an earlier result."""
        names = [name for name in (self.source_name, "id", "cluster_id") if name]
        if not set(names) <= set(clusters.columns):
            raise ValueError(f"previous: on Spark it needs the columns {', '.join(names)}")
        id_ = text(clusters, "id")
        id_ = _keyed(column(self.source_name), id_) if self.source_name else id_
        return clusters.select(id_.alias("id"), text(clusters, "cluster_id").alias("cluster_id"))


def _with_mapped_fields(records: Records, statements: list[str]) -> Records:
    if records is None or not statements:
        return records
    names = dict(statement.partition("=")[::2] for statement in statements)
    frames = records.values() if isinstance(records, Mapping) else [records]
    if unknown := names.keys() - {name for frame in frames for name in frame.columns}:
        raise ValueError(f"map_fields: the records have no column {min(unknown)!r}")
    if not isinstance(records, Mapping):
        return records.withColumnsRenamed(names)
    return {source: frame.withColumnsRenamed(names) for source, frame in records.items()}


def _samples(records: Records, rows: int) -> Any:
    if isinstance(records, Mapping):
        return {source: frame.limit(rows).toArrow() for source, frame in records.items()}
    return None if records is None else records.limit(rows).toArrow()


def _layout(
    client: Client, pairs: Any, records: Any, columns: Columns | None, options: Options
) -> Layout:
    """From a job on Arrow tables that is deleted at once."""
    strategy = "adaptive" if pairs is None else "components"
    upload = Upload(pairs, records, columns, {**options, "strategy": strategy})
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
        _layout(client, rows.toArrow(), None, None, {"score_scale": scale})
    except ValueError as error:
        raise ValueError(f"{error}; the rows are {list(map(tuple, rows.collect()))}") from None


def column(name: str) -> Column:
    """Whatever dots it has."""
    return f.col("`" + name.replace("`", "``") + "`")


def text(frame: DataFrame, name: str) -> Column:
    is_binary = frame.schema[name].dataType == BinaryType()
    return f.hex(column(name)) if is_binary else column(name).cast("string")


def _number(frame: DataFrame, name: str) -> Column:
    """A 32-bit 0.7 goes through its digits, or it would fall short of a threshold of 0.7."""
    is_short = frame.schema[name].dataType == FloatType()
    return (column(name).cast("string") if is_short else column(name)).cast("double")


def _keyed(source: Column, id_: Column) -> Column:
    return f.concat(source, f.lit(SOURCE_SEPARATOR), id_)


def _overlap(pairs: DataFrame, keyed: list[Column], left: Column, right: Column) -> bool:
    """Whether some id is in two sources."""
    return _is_ambiguous(pairs.select(keyed[0], left).union(pairs.select(keyed[1], right)))


def _is_ambiguous(ids: DataFrame) -> bool:
    """From a source and an id."""
    return (
        not ids.toDF("source", "id").distinct().groupBy("id").count().where("count > 1").isEmpty()
    )


def _common(pairs: DataFrame, layout: Layout) -> DataType:
    if any(pairs.schema[name].dataType == StringType() for name in layout.id_columns):
        return StringType()
    return pairs.select(f.coalesce(*map(column, layout.id_columns))).schema[0].dataType


def _records(records: DataFrame | Mapping[str, DataFrame], layout: Layout, name: str) -> DataFrame:
    """`name` is the column of sources, if ids are keyed."""

    def with_id(source: str | None, frame: DataFrame) -> DataFrame:
        if name and source is None and name not in frame.columns:
            raise ValueError(f"records: give a column {name}, or a dict of frames by source")
        id_ = text(frame, layout.record_id_column)
        if name:
            id_ = _keyed(column(name) if source is None else f.lit(source), id_)
        used = (layout.record_id_column, name)
        if not name and source is not None:
            frame = frame.withColumn(SOURCE, f.lit(source))
        # Spark ignores case, so a field named ID could not be told from the id.
        fields = (
            column(field).alias(f"{field}_field" if field.lower() == "id" else field)
            for field in frame.columns
            if field not in used
        )
        return frame.select(id_.alias("id"), *fields)

    if not isinstance(records, Mapping):
        return with_id(None, records)
    frames = (with_id(source, frame) for source, frame in records.items())
    return reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames)
