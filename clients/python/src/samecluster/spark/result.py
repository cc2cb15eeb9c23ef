"""The groups' results as one."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql.pandas.types import from_arrow_schema

from ..job import Job, answer_table
from ..model import Model
from .components import settle
from .grouping import GROUP
from .knowledge import INHERITED, Known
from .reading import Frames
from .rounds import Ended


class Result:
    """Its `entities` and `answers` are fetched from the servers when they are first read."""

    clusters: DataFrame
    """Each record's `cluster_id`."""
    model: Model | None
    """What `adaptive` has learned in all groups, for `model=`."""

    def __init__(self, frames: Frames, known: Known, ended: Ended) -> None:
        self._frames, self._previous, self._ended = frames, known.previous, ended
        columns = {"id": pa.string(), "cluster_id": pa.string()}
        if ended.tasks.settings.get("with_confidence"):
            columns["confidence"] = pa.float64()
        if ended.tasks.settings.get("with_representatives"):
            columns["is_representative"] = pa.bool_()
        self.clusters = frames.dress(self._fetch(Job.clusters, pa.schema(columns)))
        self.model = ended.model

    @cached_property
    def entities(self) -> DataFrame:
        """One merged row for each cluster, after a run `with_entities`."""
        rows = self._fetch(Job.entities, self._ended.final_jobs()[0]._entity_schema())
        if self._frames.source_name:
            return rows
        return rows.withColumn("record_ids", f.transform("record_ids", self._frames.typed))

    @cached_property
    def answers(self) -> pa.Table:
        """Those that this run has paid for, in a table that `answers=` takes."""
        return pa.concat_tables([answer_table([]), *(job.answers() for job in self._ended.paid)])

    def _fetch(self, read: Callable[[Job], pa.Table], schema: pa.Schema) -> DataFrame:
        tasks, jobs = self._ended.tasks, self._ended.jobs

        def fetch(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for row in (row for batch in batches for row in batch.to_pylist()):
                table = read(tasks.job(row)).cast(schema)
                yield from table.append_column(
                    GROUP, pa.repeat(row[GROUP], len(table))
                ).to_batches()

        with_group = from_arrow_schema(schema.append(pa.field(GROUP, pa.int64())))
        rows = jobs.repartition(max(1, jobs.count())).mapInArrow(fetch, with_group)
        return settle(self._with_unique_ids(rows).drop(GROUP))

    def _with_unique_ids(self, rows: DataFrame) -> DataFrame:
        """A job's new ids are unique only within its group, and only for this run."""
        own = f.col("cluster_id")
        if self._previous is None:
            return rows.withColumn("cluster_id", f.concat_ws("-", GROUP, own))
        digest = f.sha2(f.concat_ws("/", f.lit(self._ended.tasks.run_id), own), 256)
        new = f.concat_ws("-", GROUP, f.left(digest, f.lit(16)))
        return rows.withColumn(
            "cluster_id",
            f.when(own.startswith(INHERITED), f.substr(own, f.lit(len(INHERITED) + 1))).otherwise(
                new
            ),
        )
