from collections.abc import Iterator
from itertools import chain
from typing import Any, Unpack

from . import tables, upload
from .connection import Connection
from .findings import Findings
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
        return self._create(upload.messages(_wire(settings), request_id, pairs, records), form)

    def audit(
        self,
        clusters: Any,
        pairs: Any = None,
        records: Any = None,
        *,
        against: Any = None,
        columns: tables.Columns | None = None,
        progress: Progress = True,
        **settings: Unpack[Settings],
    ) -> Findings:
        """Measures any tool's `clusters`, by asking an `oracle` about `budget` random pairs.

        `clusters` has an id and a `cluster_id` for each record. With `against`, which is another
        such table or "thresholding", it only finds which of the two has fewer wrong pairs.
        """
        job = self.submit_audit(
            clusters, pairs, records, against=against, columns=columns, **settings
        )
        return job.wait(progress).findings()

    def submit_audit(
        self,
        clusters: Any,
        pairs: Any = None,
        records: Any = None,
        *,
        against: Any = None,
        columns: tables.Columns | None = None,
        request_id: str = "",
        **settings: Unpack[Settings],
    ) -> Job:
        """Starts an audit and returns at once."""
        pairs, records, form = tables.read(pairs, records, columns)
        wire, other = _wire(settings), None
        if against is None:
            wire.audit = pb.AUDIT_KIND_MEASURES
        elif not isinstance(against, str):
            wire.audit = pb.AUDIT_KIND_AGAINST_UPLOAD
            other = tables.read_clusters(against, "against", form)
        elif against == "thresholding":
            wire.audit = pb.AUDIT_KIND_AGAINST_THRESHOLDING
        else:
            raise ValueError(f'against is a table or "thresholding", not {against!r}')
        audited = upload.clusterings(tables.read_clusters(clusters, "clusters", form), other)
        return self._create(chain(upload.messages(wire, request_id, pairs, records), audited), form)

    def job(self, job_id: str) -> Job:
        """An earlier job. Its clusters come as an Arrow table with ids as text."""
        return Job(self, job_id)

    def _create(self, messages: Iterator[pb.CreateJobRequest], form: tables.Form) -> Job:
        with self.open() as (stub, headers):
            return Job(self, stub.CreateJob(messages, metadata=headers).job.id, form)


def _wire(settings: Settings) -> pb.JobSettings:
    for name in ("use_fields", "ignore_fields"):
        if isinstance(settings.get(name), str):
            raise TypeError(f"{name} is a list of names, such as [{settings.get(name)!r}]")
    return pb.JobSettings(**settings)
