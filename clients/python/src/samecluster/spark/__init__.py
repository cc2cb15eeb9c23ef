"""Clusters Spark DataFrames of records or pairs on several clusterers. See docs/spark.md."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, cast

from pyspark.sql import DataFrame
from typing_extensions import Unpack

from ..client import Client
from ..complaints import GuessWarning
from ..settings import Knowledge, Options, Reading, as_in_the_protocol
from ..tables import Columns
from . import grouping, neighbours, rounds
from .knowledge import Known
from .reading import Frames, Records
from .result import Result
from .tasks import Tasks

__all__ = ["Result", "cluster", "run"]

PAIRS_IN_A_GROUP = 5_000_000
RECORDS_IN_A_GROUP = 1_000_000


def cluster(
    pairs: DataFrame | None,
    clients: Sequence[Client],
    *,
    run_id: str,
    score_floor: float | None = None,
    partition_column: str | None = None,
    records: Records = None,
    columns: Columns | None = None,
    groups: int | None = None,
    **settings: Unpack[Options],
) -> DataFrame:
    """Returns `id, cluster_id`, which are the `clusters` of `run`."""
    return run(
        pairs,
        clients,
        run_id=run_id,
        score_floor=score_floor,
        partition_column=partition_column,
        records=records,
        columns=columns,
        groups=groups,
        **settings,
    ).clusters


def run(
    pairs: DataFrame | None,
    clients: Sequence[Client],
    *,
    run_id: str,
    score_floor: float | None = None,
    partition_column: str | None = None,
    records: Records = None,
    columns: Columns | None = None,
    groups: int | None = None,
    **settings: Unpack[Options],
) -> Result:
    """Clusters `pairs`, `records` or both, in `groups`. The `budget` is the total over all.

    Records stay in one group if their pair scores `score_floor` or better, or if their pairs have
    one value of `partition_column`. A call that is repeated with the same `run_id` spends nothing.
    """
    if refused := [name for name in ("escalate_to", "only_new_pairs") if settings.get(name)]:
        raise ValueError(f"the Spark adapter takes no {refused[0]}")
    if score_floor is not None and partition_column is not None:
        raise ValueError("give score_floor or partition_column, not both")
    if not clients or not run_id:
        raise ValueError("give at least one client, and a run_id")
    given = as_in_the_protocol(settings)
    reading = cast(Reading, {k: given.pop(k) for k in Reading.__annotations__ if k in given})
    knowledge = cast(Knowledge, {k: given.pop(k) for k in Knowledge.__annotations__ if k in given})
    frames = Frames.read(clients[0], pairs, records, columns, partition_column, reading)
    known = Known.read(frames, knowledge)
    if frames.pairs is not None:
        given["score_scale"] = frames.score_scale
        if partition_column is None:
            score_floor = _floor(frames, given, score_floor)

    groups = groups or _as_few_as_fit(frames)
    tasks = Tasks(list(clients), run_id, given, known.answers, frames.pairs is not None)
    ties = [*known.ties(), *grouping.ties_of_pairs(frames, score_floor, partition_column)]
    links = []
    if groups > 1 and frames.pairs is not None and score_floor is None and not partition_column:
        links.append(grouping.links_of_pairs(frames.pairs))
    if groups > 1 and frames.records is not None and frames.has_fields and tasks.is_adaptive:
        tasks = neighbours.with_common_kinds(frames.records, tasks)
        values = neighbours.normalised(frames.records, groups, tasks)
        ties += neighbours.ties(values, given)
        links += neighbours.links(values, given)
    ended = rounds.run(grouping.deal(frames, known, ties, links, groups), tasks)

    result = Result(frames, known, ended)
    jobs = ended.final_jobs()
    if guesses := [guess for job in jobs if (guess := job.guess())]:
        warning = f"{len(guesses)} of {len(jobs)} groups: {guesses[0]}"
        warnings.warn(warning, GuessWarning, stacklevel=2)
    return result


def _floor(frames: Frames, settings: dict[str, Any], floor: float | None) -> float | None:
    """Without one, `adaptive` may lose the weakest links of a component that is too large."""
    is_unit = frames.score_scale in ("similarity", "probability")
    if not is_unit and "threshold" not in settings:
        raise ValueError(
            f"give a threshold, as a {frames.score_scale}, so that all groups have the same"
        )
    threshold: float = settings.get("threshold", 0.5)
    if floor is None:
        return None if is_unit and Tasks.are_adaptive(settings) else threshold
    if frames.score_sign * floor > frames.score_sign * threshold:
        raise ValueError("a score_floor above the threshold would cut matches apart")
    return floor


def _as_few_as_fit(frames: Frames) -> int:
    sizes = [(frames.pairs, PAIRS_IN_A_GROUP), (frames.records, RECORDS_IN_A_GROUP)]
    return max(1, *(math.ceil(it.count() / most) for it, most in sizes if it is not None))
