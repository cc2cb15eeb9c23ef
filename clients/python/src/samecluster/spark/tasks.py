"""What the executors do. Each step can be repeated without a question being asked twice."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from typing_extensions import Self

from ..client import Client
from ..complaints import InputWarning
from ..job import Job
from ..model import Model
from ..v1.clusterer_pb2 import JOB_STATE_FAILED
from .grouping import GROUP, PREVIOUS
from .knowledge import CONSTRAINTS, answer_ends

# The columns of a merged row before its fields.
ABOUT_AN_ENTITY = ("cluster_id", "record_count", "record_ids")


@dataclass(frozen=True)
class Tasks:
    clients: Sequence[Client]
    run_id: str
    settings: dict[str, Any]
    """A job's keywords, as in the protocol."""
    answers: list[pa.Table]
    has_pairs: bool
    round: str = "ask"
    has_estimates: bool = False
    """Whether the model has learned enough to estimate a group's wrong pairs."""
    earlier_jobs: dict[int, str] = field(default_factory=dict)
    """By group: the job whose answers it goes on from."""

    @staticmethod
    def are_adaptive(settings: dict[str, Any]) -> bool:
        return settings.get("strategy") in (None, "", "adaptive")

    @property
    def is_adaptive(self) -> bool:
        return self.are_adaptive(self.settings)

    def with_settings(self, **settings: Any) -> Self:
        return replace(self, settings=self.settings | settings)

    def describe(self, records: pa.Table) -> Model:
        """One that names the kinds of the records' fields."""
        job = self._read(0, records)
        try:
            return job.model()
        finally:
            job.delete()

    def normalise(self, chunk: int, records: pa.Table) -> pa.Table:
        """Each record is an entity of its own here, and its merged row has its spellings."""
        merging = {"with_entities": True, "entity_values": ["normalised"]}
        job = self._read(chunk, records, ignore_fields=["all"], **merging)
        try:
            rows = job.entities()
        finally:
            job.delete()
        columns = {"id": pc.list_flatten(rows["record_ids"])}
        for name in records.column_names[1:]:
            own = f"{name}_input" if name in ABOUT_AN_ENTITY else name
            is_field = own in rows.column_names
            columns[name] = rows[own] if is_field else pa.nulls(rows.num_rows, pa.string())
        return pa.table(columns)

    def upload(self, pairs: pa.Table, members: pa.Table) -> pa.Table:
        """Runs a group's job."""
        group, settings = members[GROUP][0].as_py(), self.settings.copy()
        # Rows reach a retried task in another order, and its upload has to be the same.
        pairs = pairs.sort_by([(name, "ascending") for name in ("left", "right", "score")])
        members = members.drop_columns([GROUP]).sort_by("id")
        settings |= self._knowledge(group, pairs, members)
        scored = pairs.filter(pc.field("role") == "pairs").select(["left", "right", "score"])
        is_unlisted = not scored.filter(pc.field("left") != pc.field("right")).num_rows
        if self.has_pairs and is_unlisted and settings.get("model"):
            # The fields alone would decide here, by another standard than in the other groups.
            settings |= {"ignore_fields": ["all"], "model": None}
        records = members.select([name for name in members.column_names if name != PREVIOUS])
        submitted = self._submit(group, scored if self.has_pairs else None, records, settings)
        status = _finish(submitted, settings.get("budget")).status()
        # Until the model has learned, any record and any listed pair may be wrong.
        is_guess = self.is_adaptive and not self.has_estimates
        errors = status.pairs + status.records if is_guess else status.unaided_errors
        # Wrong pairs grow with the square of a cluster's size, but its questions only linearly.
        need = 1 + round(math.sqrt(errors * status.records))
        remark = next((notice for notice in submitted.notices if "set aside" in notice), None)
        row = {GROUP: [group], "job_id": [submitted.id], "need": [need]}
        return pa.table({**row, "remark": pa.array([remark], pa.string())})

    def ask(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Lets each job spend its share."""
        for batch in batches:
            jobs = ((self.job(row), row["share"]) for row in batch.to_pylist())
            spent = [_finish(job, share).status().questions for job, share in jobs]
            yield batch.append_column("spent", pa.array(spent, pa.int64()))

    def job(self, row: dict[str, Any]) -> Job:
        return self._client(row[GROUP]).job(row["job_id"])

    def _knowledge(self, group: int, pairs: pa.Table, members: pa.Table) -> dict[str, Any]:
        """What is known of the group's own records."""
        ids, answers = members["id"].combine_chunks(), []
        for table in self.answers:
            ends = answer_ends(table).columns
            answers.append(table.filter(pc.or_(*(pc.is_in(end, ids) for end in ends))))
        if group in self.earlier_jobs:
            answers.append(self._client(group).job(self.earlier_jobs[group]).answers())
        tables = {
            role: pairs.filter(pc.field("role") == role).select(["left", "right"])
            for role in CONSTRAINTS
        }
        if PREVIOUS in members.column_names:
            previous = members.select(["id", PREVIOUS]).drop_null()
            tables["previous"] = previous.rename_columns(["id", "cluster_id"])
        given = {role: table for role, table in tables.items() if table.num_rows}
        return given | {"answers": [table for table in answers if table.num_rows]}

    def _read(self, chunk: int, records: pa.Table, **settings: Any) -> Job:
        about_fields = {
            name: self.settings.get(name) or [] for name in ("field_kinds", "placeholders")
        }
        job = self._quietly(chunk, None, records, **about_fields, **settings)
        return self._client(chunk).job(job.id).wait(progress=False)

    def _submit(
        self, group: int, pairs: pa.Table | None, records: pa.Table, settings: dict[str, Any]
    ) -> Job:
        name = f"{self.run_id}/{group}/{self.round}"
        if self.round == "apply":
            # It asks nothing, so it may as well run again after another machine's rounding.
            name += hashlib.sha256(self.settings["model"].contents).hexdigest()[:16]
        return self._quietly(group, pairs, records, request_id=name, **settings)

    def _quietly(
        self, group: int, pairs: pa.Table | None, records: pa.Table, **settings: Any
    ) -> Job:
        with warnings.catch_warnings():
            # The driver has warned of the input as a whole.
            warnings.simplefilter("ignore", InputWarning)
            return self._client(group).submit(pairs, records, id_column="id", **settings)

    def _client(self, group: int) -> Client:
        return self.clients[group % len(self.clients)]


def _finish(job: Job, budget: int | None) -> Job:
    """Waits for the job, after reviving it or raising its budget if need be."""
    # An attempt that was cut off may have left it running.
    *_, status = job.watch()
    if budget is not None and budget > status.settings.budget:
        job.extend(budget)
    elif status.state == JOB_STATE_FAILED:
        job.extend(None if budget is None else status.settings.budget)
    return job.wait(progress=False)
