import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import grpc
import pyarrow as pa
from tqdm.auto import tqdm

from .connection import Connection, ServerError
from .findings import Findings
from .form import Form
from .v1 import clusterer_pb2 as pb
from .v1.oracle_pb2 import Verdict

Progress = bool | Callable[[pb.Job], object]

ENDED = (pb.JOB_STATE_SUCCEEDED, pb.JOB_STATE_FAILED, pb.JOB_STATE_CANCELLED)
PATIENCE_SECONDS = 120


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
            job: pb.Job = stub.GetJob(pb.GetJobRequest(job_id=self.id), metadata=headers).job
            return job

    def watch(self) -> Iterator[pb.Job]:
        """The job as it changes, until it has ended. Outlasts a restart of the server."""
        away_since: float | None = None
        while True:
            try:
                with self.connection.open() as (stub, headers):
                    for step in stub.WatchJob(pb.WatchJobRequest(job_id=self.id), metadata=headers):
                        away_since = None
                        yield step.job
                        if step.job.state in ENDED:
                            return
            except ServerError as error:
                away_since = away_since or time.monotonic()
                is_overdue = time.monotonic() - away_since > PATIENCE_SECONDS
                if error.code != grpc.StatusCode.UNAVAILABLE or is_overdue:
                    raise
            time.sleep(0.5)

    def wait(self, progress: Progress = True) -> Self:
        """`progress` is a function to call with each status, or whether a terminal gets a bar."""
        with tqdm(
            desc=self.id, unit=" questions", disable=None if progress is True else True
        ) as bar:
            for job in self.watch():
                bar.total = job.settings.budget or None
                bar.update(job.questions - bar.n)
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
        request = pb.StreamResultsRequest(job_id=self.id)
        with self.connection.open() as (stub, headers):
            for part in stub.StreamResults(request, metadata=headers):
                ids.extend(each.record_id for each in part.assignments)
                clusters.extend(each.cluster_id for each in part.assignments)
                confidences.extend(part.confidences)
                representatives.extend(part.representatives)
        more = {"confidence": pa.array(confidences), "is_representative": pa.array(representatives)}
        return self.form.dress(
            ids, clusters, **{name: cells for name, cells in more.items() if len(cells)}
        )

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
            parts = stub.StreamAnswers(request, metadata=headers)
            answers = [answer for part in parts for answer in part.answers]
        verdicts = [Verdict.Name(each.verdict).removeprefix("VERDICT_") for each in answers]
        return pa.table(
            {
                "left": [each.left_id for each in answers],
                "right": [each.right_id for each in answers],
                "verdict": [verdict.lower() for verdict in verdicts],
                "answered_by": [each.answered_by for each in answers],
                "retracted": [each.retracted for each in answers],
            }
        )

    def cancel(self) -> Self:
        """Ends the job with its clustering so far."""
        with self.connection.open() as (stub, headers):
            stub.CancelJob(pb.CancelJobRequest(job_id=self.id), metadata=headers)
        return self

    def extend(self, budget: int | None) -> Self:
        """Lets an ended or failed job go on, with a new total budget."""
        with self.connection.open() as (stub, headers):
            stub.ExtendJob(pb.ExtendJobRequest(job_id=self.id, budget=budget), metadata=headers)
        return self

    def delete(self) -> None:
        """Removes the job with its input, answers and result."""
        with self.connection.open() as (stub, headers):
            stub.DeleteJob(pb.DeleteJobRequest(job_id=self.id), metadata=headers)
