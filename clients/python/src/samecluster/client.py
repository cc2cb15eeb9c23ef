from typing import Any, Unpack

from . import tables, upload
from .connection import Connection
from .job import Job, Progress
from .settings import Settings
from .v1 import clusterer_pb2 as pb


class Client(Connection):
    """A `clusterer serve` at an address."""

    def cluster(
        self,
        pairs: Any = None,
        records: Any = None,
        *,
        columns: tables.Columns | None = None,
        progress: Progress = True,
        **settings: Unpack[Settings],
    ) -> Any:
        """Clusters a table of pairs, and returns each record's `cluster_id` in a like table.

        `pairs` is a pandas, Polars or Arrow table, or Splink's predictions. `columns` names its
        two ids and its score. `records` adds records in no pair, and fields, which are weighed
        beside the scores and shown to the oracle. With fields, `pairs` may be left out.
        """
        return self.submit(pairs, records, columns=columns, **settings).wait(progress).clusters()

    def submit(
        self,
        pairs: Any = None,
        records: Any = None,
        *,
        columns: tables.Columns | None = None,
        request_id: str = "",
        **settings: Unpack[Settings],
    ) -> Job:
        """Starts a job and returns at once. The same upload and `request_id` give the same job."""
        pairs, records, form = tables.read(pairs, records, columns)
        for name in ("use_fields", "ignore_fields"):
            if isinstance(settings.get(name), str):
                raise TypeError(f"{name} is a list of names, such as [{settings.get(name)!r}]")
        messages = upload.messages(pb.JobSettings(**settings), request_id, pairs, records)
        with self.open() as (stub, headers):
            return Job(self, stub.CreateJob(messages, metadata=headers).job.id, form)

    def job(self, job_id: str) -> Job:
        """An earlier job. Its clusters come as an Arrow table with ids as text."""
        return Job(self, job_id)
