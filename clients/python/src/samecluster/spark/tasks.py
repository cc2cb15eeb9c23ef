"""What the executors do. Each step can be repeated without a question being asked twice."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..client import Client
from ..complaints import InputWarning
from ..job import Job
from ..settings import SettingsAndReading
from ..v1.clusterer_pb2 import JOB_STATE_FAILED
from .grouping import GROUP


@dataclass(frozen=True)
class Tasks:
    clients: Sequence[Client]
    run_id: str
    settings: SettingsAndReading

    def upload(self, pairs: pa.Table, records: pa.Table) -> pa.Table:
        """Starts a group's job. If there is a budget to share, it asks nothing yet."""
        group, settings = records[GROUP][0].as_py(), self.settings.copy()
        is_shared = settings.get("budget") is not None
        settings["budget"] = 0 if is_shared else None
        if not pairs.num_rows:
            # The fields alone would decide here, by another standard than in the other groups.
            settings["ignore_fields"] = ["all"]
        with warnings.catch_warnings():
            # The driver has warned of the input as a whole.
            warnings.simplefilter("ignore", InputWarning)
            # Rows reach a retried task in another order, and its upload has to be the same.
            job = self._client(group).submit(
                pairs.sort_by([(name, "ascending") for name in ("left", "right", "score")]),
                records.drop_columns([GROUP]).sort_by("id"),
                request_id=f"{self.run_id}/{group}",
                **settings,
            )
        errors = _errors(_finish(job, 0)) if is_shared else 0
        # Wrong pairs grow with the square of a cluster's size, but its questions only linearly.
        need = 1 + round(math.sqrt(errors * records.num_rows))
        return pa.table({GROUP: [group], "job_id": [job.id], "need": [need]})

    def ask(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Lets each job spend its share."""
        for batch in batches:
            jobs = ((self.job(row), row["share"]) for row in batch.to_pylist())
            spent = [_finish(job, share).status().questions for job, share in jobs]
            yield batch.append_column("spent", pa.array(spent, pa.int64()))

    def fetch(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Lets each job spend its final total, and gives its clusters."""
        for row in (row for batch in batches for row in batch.to_pylist()):
            job = _finish(self.job(row), row["total"])
            clusters = job.clusters()
            unique = [f"{row[GROUP]}-{id_}" for id_ in clusters["cluster_id"].to_pylist()]
            yield from pa.table({"id": clusters["id"], "cluster_id": unique}).to_batches()

    def job(self, row: dict[str, Any]) -> Job:
        return self._client(row[GROUP]).job(row["job_id"])

    def _client(self, group: int) -> Client:
        return self.clients[group % len(self.clients)]


def _errors(job: Job) -> float:
    """A measure of the wrong pairs before any question, which stays the same for a retry."""
    status = job.status()
    # Its result is then a guess, with no estimate, and any listed pair may be wrong.
    return status.pairs if status.settings.strategy == "adaptive" else status.unaided_errors


def _finish(job: Job, budget: int | None) -> Job:
    """Waits for the job, after reviving it or raising its budget if need be."""
    # An attempt that was cut off may have left it running.
    *_, status = job.watch()
    if budget is not None and budget > status.settings.budget:
        job.extend(budget)
    elif status.state == JOB_STATE_FAILED:
        job.extend(None if budget is None else status.settings.budget)
    return job.wait(progress=False)
