import json
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import grpc
import pyarrow as pa
from typing_extensions import Self

from .connection import Connection, ServerError
from .findings import Findings
from .form import Form
from .model import Model
from .progress import Bar
from .v1 import clusterer_pb2 as pb
from .v1.oracle_pb2 import Authority, Verdict

Progress = bool | Callable[[pb.Job], object]

ENDED = (pb.JOB_STATE_SUCCEEDED, pb.JOB_STATE_FAILED, pb.JOB_STATE_CANCELLED)
PATIENCE_SECONDS = 120
# A watch is begun anew after this long, since a dead link looks like a quiet job.
WATCH_SECONDS = 30
# What a restart, a proxy's reset or a dead link looks like.
PASSING = {
    grpc.StatusCode[name]
    for name in ("UNAVAILABLE", "INTERNAL", "UNKNOWN", "CANCELLED", "DEADLINE_EXCEEDED")
}


class JobFailed(Exception):
    """Its answers are kept, and `Job.extend` lets it go on."""


@dataclass(frozen=True)
class Job:
    """A handle. The job lives on the server, whatever becomes of this process."""

    connection: Connection
    id: str
    form: Form = Form()
    notices: tuple[str, ...] = ()
    """What the server remarked as it read the tables, warnings included."""

    def status(self) -> pb.Job:
        with self.connection.open() as (stub, headers):
            request = pb.GetJobRequest(job_id=self.id)
            job: pb.Job = stub.GetJob(request, metadata=headers, timeout=PATIENCE_SECONDS).job
            return job

    def watch(self) -> Iterator[pb.Job]:
        """The job as it changes, until it has ended. Outlasts restarts and broken links."""
        last, heard = None, time.monotonic()
        while True:
            try:
                with self.connection.open() as (stub, headers):
                    request = pb.WatchJobRequest(job_id=self.id)
                    for step in stub.WatchJob(request, metadata=headers, timeout=WATCH_SECONDS):
                        if step.job != last:
                            yield (last := step.job)
                        if step.job.state in ENDED:
                            return
                        heard = time.monotonic()
            except ServerError as error:
                if error.code not in PASSING or time.monotonic() - heard > PATIENCE_SECONDS:
                    raise
            time.sleep(0.5)

    def wait(self, progress: Progress = True) -> Self:
        """`progress` is a function to call with each status, or whether to show a bar."""
        with closing(Bar(progress is True, self.id)) as bar:
            for job in self.watch():
                asked = job.questions + job.escalated_questions
                answered = asked - job.open_questions - job.open_escalated_questions
                budget = (
                    job.settings.budget and job.settings.budget + job.settings.escalation_budget
                )
                bar.show(answered, budget, job.error, job.finishing)
                if callable(progress):
                    progress(job)
                if job.state == pb.JOB_STATE_FAILED:
                    raise JobFailed(f"job {self.id}: {job.error}")
        return self

    def clusters(self) -> Any:
        """Each record's `cluster_id`; provisional, with no other column, while the job runs."""
        ids: list[str] = []
        clusters: list[str] = []
        confidences: list[float] = []
        representatives: list[bool] = []
        request, is_final = pb.StreamResultsRequest(job_id=self.id), False
        with self.connection.open() as (stub, headers):
            for part in stub.StreamResults(request, metadata=headers):
                is_final = not part.provisional
                ids.extend(each.record_id for each in part.assignments)
                clusters.extend(each.cluster_id for each in part.assignments)
                confidences.extend(part.confidences)
                representatives.extend(part.representatives)
        more = {"confidence": pa.array(confidences), "is_representative": pa.array(representatives)}
        # Release 2 stored such results when a stop left it no time.
        if is_final and not confidences and self.status().settings.with_confidence:
            warning = f"job {self.id} stopped before the confidences were done, so there are none"
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
            more["confidence"] = pa.nulls(len(ids), pa.float64())
        return self.form.dress(
            ids, clusters, **{name: cells for name, cells in more.items() if len(cells)}
        )

    def entities(self) -> Any:
        """One merged row for each cluster, once a job `with_entities` has ended."""
        names: list[str] = []
        rows: list[pb.Entity] = []
        request = pb.StreamEntitiesRequest(job_id=self.id)
        with self.connection.open() as (stub, headers):
            for part in stub.StreamEntities(request, metadata=headers):
                names.extend(part.field_names)
                for piece in part.entities:
                    if rows and rows[-1].cluster_id == piece.cluster_id:
                        rows[-1].record_ids.extend(piece.record_ids)
                    else:
                        rows.append(piece)
        return self.form.entities(_entity_table(names, rows, self.status().settings.with_origins))

    def _entity_schema(self) -> pa.Schema:
        """Without fetching the rows."""
        request = pb.StreamEntitiesRequest(job_id=self.id)
        with self.connection.open() as (stub, headers):
            names = list(next(stub.StreamEntities(request, metadata=headers)).field_names)
        rows = _entity_table(names, [], self.status().settings.with_origins)
        return self.form.entities(rows).schema

    def guess(self) -> str | None:
        """If the final clusters are a guess: why, and what to do next."""
        return self.status().summary.guess or None

    def model(self) -> Model:
        """What a job of `adaptive` has learned, once it has ended."""
        request = pb.StreamModelRequest(job_id=self.id)
        with self.connection.open() as (stub, headers):
            pieces = stub.StreamModel(request, metadata=headers)
            return Model(b"".join(piece.model_data for piece in pieces))

    def findings(self) -> Findings:
        """Of an audit that has ended. `cancel` ends one with its findings so far."""
        job = self.status()
        if not job.settings.audit:
            raise ValueError(f"job {self.id} is no audit")
        if job.state == pb.JOB_STATE_FAILED:
            raise JobFailed(f"job {self.id}: {job.error}")
        if job.state not in ENDED:
            raise ValueError(f"job {self.id} is still running; wait() or cancel() first")
        return Findings.of(job.summary.audit)

    def answers(self) -> pa.Table:
        """The answers paid for so far, in order; a retracted one cancels the one before it."""
        request = pb.StreamAnswersRequest(job_id=self.id)
        with self.connection.open() as (stub, headers):
            return answer_table(stub.StreamAnswers(request, metadata=headers))

    def cancel(self) -> Self:
        """Ends the job's questions, and waits until its result is finished."""
        with self.connection.open() as (stub, headers):
            stub.CancelJob(pb.CancelJobRequest(job_id=self.id), metadata=headers)
        return self

    def extend(self, budget: int | None) -> Self:
        """Lets an ended or failed job go on, with a new total budget."""
        with self.connection.open() as (stub, headers):
            stub.ExtendJob(pb.ExtendJobRequest(job_id=self.id, budget=budget), metadata=headers)
        return self

    def extend_escalation(self, escalation_budget: int, budget: int | None = None) -> Self:
        """The same for its second oracle. Without a `budget`, the first one's stays as it is."""
        request = pb.ExtendEscalationRequest(
            job_id=self.id, escalation_budget=escalation_budget, budget=budget
        )
        with self.connection.open() as (stub, headers):
            stub.ExtendEscalation(request, metadata=headers)
        return self

    def delete(self) -> None:
        """Removes the job with its input, answers and result."""
        with self.connection.open() as (stub, headers):
            stub.DeleteJob(pb.DeleteJobRequest(job_id=self.id), metadata=headers)


def answer_table(parts: Iterable[pb.StreamAnswersResponse]) -> pa.Table:
    answers = [answer for part in parts for answer in part.answers]
    verdicts = [Verdict.Name(each.verdict).removeprefix("VERDICT_").lower() for each in answers]
    texts = {
        "left": [each.left_id for each in answers],
        "right": [each.right_id for each in answers],
        "verdict": verdicts,
        "answered_by": [each.answered_by for each in answers],
    }
    columns = {name: pa.array(cells, pa.string()) for name, cells in texts.items()}
    retracted = pa.array([each.retracted for each in answers], pa.bool_())
    authority = pa.array([_authority(each) for each in answers], pa.string())
    marks = {
        "edit": [each.edit_id for each in answers],
        "left_fingerprint": [each.left_fingerprint for each in answers],
        "right_fingerprint": [each.right_fingerprint for each in answers],
    }
    last = {name: pa.array(cells, pa.string()) for name, cells in marks.items()}
    return pa.table({**columns, "retracted": retracted, "authority": authority, **last})


def _authority(answer: pb.KnownAnswer) -> str | None:
    """A server of release 2 sends none."""
    name = Authority.Name(answer.authority).removeprefix("AUTHORITY_").lower()
    return name if answer.authority else None


def _entity_table(fields: list[str], rows: list[pb.Entity], with_origins: bool) -> pa.Table:
    columns = {
        "cluster_id": pa.array([row.cluster_id for row in rows], pa.string()),
        "record_count": pa.array([len(row.record_ids) for row in rows], pa.int64()),
        "record_ids": pa.array([json.dumps(list(row.record_ids)) for row in rows], pa.string()),
    }
    for at, field in enumerate(fields):
        cells = {field: [row.values[at] for row in rows]}
        cells |= {f"{field}_from": [row.origins[at] for row in rows]} if with_origins else {}
        for name, texts in cells.items():
            while name in columns:
                name += "_input"
            columns[name] = pa.array([text or None for text in texts], pa.string())
    return pa.table(columns)
