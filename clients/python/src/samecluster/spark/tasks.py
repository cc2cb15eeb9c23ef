"""What the executors do. Each step can be repeated without a question being asked twice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from ..client import Client
from ..job import Job
from ..settings import SettingsAndReading
from ..v1.clusterer_pb2 import JOB_STATE_FAILED
from .grouping import GROUP


@dataclass(frozen=True)
class Tasks:
    clients: Sequence[Client]
    run_id: str
    settings: SettingsAndReading

    def survey(self, pairs: pa.Table, records: pa.Table) -> pa.Table:
        """A group's need, from a job that asks nothing."""
        group = records[GROUP][0].as_py()
        settings = SettingsAndReading(score_scale=self.settings["score_scale"])
        if "threshold" in self.settings:
            settings["threshold"] = self.settings["threshold"]
        job = self._client(group).submit(pairs, **settings) if pairs.num_rows else None
        wrong_pairs = 0.0
        if job:
            wrong_pairs = job.wait(progress=False).status().summary.estimated_wrong_pairs
            job.delete()
        # Wrong pairs grow with the square of a cluster's size, but its questions only linearly.
        need = 1 + round(math.sqrt(wrong_pairs * records.num_rows))
        return pa.table({GROUP: [group], "need": [need]})

    def ask(self, pairs: pa.Table, records: pa.Table) -> pa.Table:
        """Runs a group's job within its share."""
        group, share = (records[name][0].as_py() for name in (GROUP, "samecluster_share"))
        settings = self.settings.copy()
        settings["budget"] = share
        if not pairs.num_rows:
            # The fields alone would decide here, by another standard than in the other groups.
            settings["ignore_fields"] = ["all"]
        # Rows reach a retried task in another order, and its upload has to be the same.
        job = self._client(group).submit(
            pairs.sort_by([(name, "ascending") for name in ("left", "right", "score")]),
            records.drop_columns([GROUP, "samecluster_share"]).sort_by("id"),
            request_id=f"{self.run_id}/{group}",
            **settings,
        )
        spent = _finish(job, share).status().questions
        return pa.table({GROUP: [group], "job_id": [job.id], "spent": [spent]})

    def fetch(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Lets each job spend its final total, and gives its clusters."""
        for row in (row for batch in batches for row in batch.to_pylist()):
            job = _finish(self._client(row[GROUP]).job(row["job_id"]), row["total"])
            clusters = job.clusters()
            unique = [f"{row[GROUP]}-{id_}" for id_ in clusters["cluster_id"].to_pylist()]
            yield from pa.table({"id": clusters["id"], "cluster_id": unique}).to_batches()

    def _client(self, group: int) -> Client:
        return self.clients[group % len(self.clients)]


def _finish(job: Job, budget: int | None) -> Job:
    """Waits for the job, after reviving it or raising its budget if need be."""
    status = job.status()
    if budget is not None and budget > status.settings.budget:
        job.extend(budget)
    elif status.state == JOB_STATE_FAILED:
        job.extend(None if budget is None else status.settings.budget)
    return job.wait(progress=False)
