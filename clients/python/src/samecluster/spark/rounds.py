"""One group teaches a model, all groups ask with it, and all apply what all have learned."""

import warnings
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from ..complaints import InputWarning
from ..job import Job
from ..model import Model
from . import budget
from .components import settle
from .grouping import GROUP, Groups
from .pooling import pool
from .tasks import Tasks

# The first questions mostly teach the model, which any group can do. They get at most half.
TEACHING_QUESTIONS = 200

JOBS = f"{GROUP} long, job_id string, need long, remark string"


@dataclass(frozen=True)
class Ended:
    tasks: Tasks
    jobs: DataFrame
    """A row for each group, whose job has its result."""
    paid: list[Job]
    """The jobs that asked, in order."""
    model: Model | None

    def final_jobs(self) -> list[Job]:
        return _listed(self.jobs, self.tasks)


def run(groups: Groups, tasks: Tasks) -> Ended:
    teacher = _teach(groups, tasks) if groups.count > 1 and tasks.is_adaptive else None
    if teacher is None:
        jobs = _ask(groups, tasks)
        paid = _listed(jobs, tasks)
        return Ended(tasks, jobs, paid, paid[0].model() if paid and tasks.is_adaptive else None)

    total, start, status = tasks.settings.get("budget"), teacher.model(), teacher.status()
    left = None if total is None else total - status.questions
    tasks = replace(
        tasks.with_settings(model=start, budget=left),
        answers=[*tasks.answers, teacher.answers()],
        has_estimates=not status.summary.guess,
    )
    jobs = _ask(groups, tasks)
    asked = _listed(jobs, tasks)
    model = pool(start, [job.model() for job in asked])
    if model != start:
        applying = replace(
            tasks.with_settings(model=model, oracle=None, budget=None),
            round="apply",
            earlier_jobs={row[GROUP]: row.job_id for row in jobs.collect()},
        )
        jobs = _upload(groups, applying)
    return Ended(tasks, jobs, [teacher, *asked], model)


def _teach(groups: Groups, tasks: Tasks) -> Job | None:
    """Also without an oracle, since it settles the threshold and the fields' weights for all."""
    rows = (
        groups.pairs.where("role = 'pairs' AND left != right")
        if tasks.has_pairs
        else groups.members
    )
    largest = rows.groupBy(GROUP).count().orderBy(f.desc("count"), GROUP).first()
    if largest is None:
        return None
    is_chosen = f.col(GROUP) == largest[GROUP]
    total = tasks.settings.get("budget")
    questions = TEACHING_QUESTIONS if total is None else min(TEACHING_QUESTIONS, total // 2)
    tasks = replace(tasks.with_settings(budget=questions, with_entities=False), round="teach")
    only = Groups(1, groups.pairs.where(is_chosen), groups.members.where(is_chosen))
    return _listed(_upload(only, tasks), tasks)[0]


def _ask(groups: Groups, tasks: Tasks) -> DataFrame:
    """A budget is shared by the need that each group has before any question."""
    total = tasks.settings.get("budget")
    jobs = _upload(groups, tasks.with_settings(budget=None if total is None else 0))
    for remark in jobs.select("remark").dropna().limit(1).collect():
        warnings.warn(f"in one group: {remark[0]}", InputWarning, stacklevel=4)
    if not total:
        return jobs
    shares = settle(budget.first_shares(jobs, total))
    spent = _spend(shares.repartition(groups.count), tasks)
    again = budget.final_shares(spent).withColumn("share", f.col("total")).drop("spent", "total")
    return _spend(again.repartition(groups.count), tasks)


def _spend(shares: DataFrame, tasks: Tasks) -> DataFrame:
    schema = f"{JOBS}, share long, spent long"
    return settle(shares.mapInArrow(lambda rows: tasks.ask(iter(rows)), schema))


def _upload(groups: Groups, tasks: Tasks) -> DataFrame:
    # Left to itself, Spark would put small groups into one task, to wait for each other.
    left, right = (side.repartition(groups.count, GROUP) for side in (groups.pairs, groups.members))
    # Both sides' group column has one origin, which Spark finds ambiguous unless renamed.
    left, right = (side.toDF(*side.columns) for side in (left, right))
    both = left.groupBy(GROUP).cogroup(right.groupBy(GROUP))
    return settle(both.applyInArrow(lambda pairs, members: tasks.upload(pairs, members), JOBS))


def _listed(jobs: DataFrame, tasks: Tasks) -> list[Job]:
    return [tasks.job(row.asDict()) for row in jobs.orderBy(GROUP).collect()]
