"""Clusters a Spark DataFrame of pairs on several clusterers. See docs/python.md."""

import warnings
from collections.abc import Sequence
from typing import Any, cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from typing_extensions import Unpack

from ..client import Client
from ..complaints import GuessWarning
from ..settings import Knowledge, Reading, SettingsAndReading
from ..tables import Columns
from . import budget, grouping
from .components import settle
from .grouping import GROUP
from .reading import Frames, Records
from .tasks import Tasks

__all__ = ["cluster"]

PAIRS_IN_A_GROUP = 5_000_000

NOT_ON_SPARK = {
    *("model", "only_new_pairs", "map_fields", "apart_if_different", "together_if_same"),
    *("with_entities", "entity_values", "with_origins", *Knowledge.__annotations__),
}


def cluster(
    pairs: DataFrame,
    clients: Sequence[Client],
    *,
    run_id: str,
    score_floor: float | None = None,
    partition_column: str | None = None,
    records: Records = None,
    columns: Columns | None = None,
    groups: int | None = None,
    **settings: Unpack[SettingsAndReading],
) -> DataFrame:
    """Returns `id, cluster_id`. The `budget` is the total over all groups.

    Give `partition_column` if no record has pairs under two of its values, or else `score_floor`:
    pairs that score at least as well keep their records together, and pairs between the resulting
    components are left out. A call that is repeated with the same `run_id` spends nothing more.
    """
    if settings.get("escalate_to"):
        raise ValueError("escalate_to is not for Spark, whose groups share only one budget")
    if (score_floor is None) == (partition_column is None):
        raise ValueError("give either score_floor or partition_column")
    if not clients or not run_id:
        raise ValueError("give at least one client, and a run_id")
    if settings.get("with_confidence") or settings.get("with_representatives"):
        raise ValueError("the Spark adapter gives no confidences or representatives")
    if refused := settings.keys() & NOT_ON_SPARK:
        raise ValueError(f"the Spark adapter takes no {', '.join(sorted(refused))}")
    given: dict[str, Any] = dict(settings)
    reading = cast(Reading, {k: given.pop(k) for k in Reading.__annotations__ if k in given})
    frames = Frames.read(clients[0], pairs, records, columns, partition_column, reading)

    pairs, scale = frames.pairs, frames.score_scale
    sign = -1 if scale == "distance" else 1
    if scale not in ("similarity", "probability") and "threshold" not in settings:
        raise ValueError(f"give a threshold, as a {scale}, so that all groups have the same")
    if score_floor is None:
        labels = grouping.by_partition(pairs)
    elif sign * score_floor > sign * settings.get("threshold", 0.5):
        raise ValueError("a score_floor above the threshold would cut matches apart")
    else:
        labels = grouping.by_component(pairs, sign * f.col("score") >= sign * score_floor)
    groups = groups or max(len(clients), -(-pairs.count() // PAIRS_IN_A_GROUP))
    pairs, members = grouping.deal(pairs, frames.records, labels, groups)
    tasks = Tasks(list(clients), run_id, cast(SettingsAndReading, given | {"score_scale": scale}))
    return frames.dress(_run(pairs, members, groups, tasks))


def _run(pairs: DataFrame, members: DataFrame, groups: int, tasks: Tasks) -> DataFrame:
    # Left to itself, Spark would put small groups into one task, to wait for each other.
    left, right = (side.repartition(groups, GROUP) for side in (pairs, members))
    # Both sides' group column has one origin, which Spark finds ambiguous unless renamed.
    left, right = (side.toDF(*side.columns) for side in (left, right))
    jobs = (left.groupBy(GROUP).cogroup(right.groupBy(GROUP))).applyInArrow(
        lambda pairs, records: tasks.upload(pairs, records),
        f"{GROUP} long, job_id string, need long",
    )
    shares = settle(budget.first_shares(settle(jobs), tasks.settings.get("budget")))
    spent = shares.repartition(groups).mapInArrow(
        lambda rows: tasks.ask(iter(rows)),
        f"{GROUP} long, job_id string, need long, share long, spent long",
    )
    fetching = settle(budget.final_shares(settle(spent))).repartition(groups)
    clusters = settle(
        fetching.mapInArrow(lambda rows: tasks.fetch(iter(rows)), "id string, cluster_id string")
    )
    ended = [tasks.job(row.asDict()) for row in fetching.collect()]
    if guesses := [guess for job in ended if (guess := job.guess())]:
        warning = f"{len(guesses)} of {len(ended)} groups: {guesses[0]}"
        warnings.warn(warning, GuessWarning, stacklevel=3)
    return clusters
