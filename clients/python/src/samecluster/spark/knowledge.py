"""Earlier answers, constraints and a previous result, in the form of `Frames`."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from typing_extensions import Self

from ..settings import Knowledge
from ..tables import listed, to_arrow
from .components import ties_by_key, ties_of_ids
from .reading import Frames, text

CONSTRAINTS = ("must_link", "cannot_link")
ENDS = ("left", "right")

# Goes before each previous cluster's id, and so tells it from the ids that a job makes up.
INHERITED = "was "


@dataclass(frozen=True)
class Known:
    answers: list[pa.Table]
    """They are few, and their order counts, so they stay outside Spark."""
    answered: DataFrame | None
    """Their `left, right`."""
    constraints: dict[str, DataFrame]
    """`left, right` for each kind that was given."""
    previous: DataFrame | None
    """`id, cluster_id`."""

    @classmethod
    def read(cls, frames: Frames, given: Knowledge) -> Self:
        answers = [_in_arrow(table) for table in listed(given.get("answers"))]
        ends = [answer_ends(table) for table in answers if table.num_rows]
        answered = frames.session.createDataFrame(pa.concat_tables(ends)) if ends else None
        constraints = {}
        for name in CONSTRAINTS:
            if (frame := _in_spark(frames, given.get(name))) is not None:
                names = _end_names(name, frame.columns)
                constraints[name] = frame.select(*(text(frame, it) for it in names)).toDF(*ENDS)
        previous = _in_spark(frames, given.get("previous"))
        previous = None if previous is None else frames.undress(previous)
        if answered is not None:
            frames.check_knows("answers", answered.select(f.explode(f.array(*ENDS)).alias("id")))
        if previous is not None:
            frames.check_knows("previous", previous)
            previous = previous.withColumn("cluster_id", f.concat(f.lit(INHERITED), "cluster_id"))
        return cls(answers, answered, constraints, previous)

    def ties(self) -> list[DataFrame]:
        """A DIFFERENT ties its records too, since it teaches only where both are."""
        pairs = [self.answered, self.constraints.get("must_link")]
        ties = [ties_of_ids(frame) for frame in pairs if frame is not None]
        return ties if self.previous is None else [*ties, ties_by_key(self.previous)]


def answer_ends(answers: pa.Table) -> pa.Table:
    names = _end_names("answers", answers.column_names)
    return pa.table([answers[name].cast(pa.string()) for name in names], names=ENDS)


def _end_names(keyword: str, columns: list[str]) -> list[str]:
    names = [name for end in ENDS for name in columns if name.lower() == end]
    if len(names) != len(ENDS):
        raise ValueError(f"{keyword}: on Spark the ids are in the columns left and right")
    return names


def _in_arrow(table: Any) -> pa.Table:
    return table.toArrow() if isinstance(table, DataFrame) else to_arrow(table)


def _in_spark(frames: Frames, table: Any) -> DataFrame | None:
    if table is None or isinstance(table, DataFrame):
        return table
    return frames.session.createDataFrame(to_arrow(table))
