import warnings
from collections.abc import Sequence
from typing import Any

from typing_extensions import Unpack

from .complaints import GuessWarning, InputWarning, in_keywords, refusals
from .connection import Connection, ServerError
from .dataset import Dataset, datasets_at
from .findings import Findings
from .form import Form
from .job import Job, Progress
from .model import Model
from .settings import Options, Tuning, as_in_the_protocol
from .tables import Columns
from .upload import Upload, job_settings
from .v1 import clusterer_pb2 as pb
from .v1.dataset_pb2 import CreateDatasetRequest, ListDatasetsRequest


class Client(Connection):
    """A `clusterer serve` at an address."""

    def cluster(
        self,
        pairs: Any = None,
        records: Any = None,
        *,
        columns: Columns | None = None,
        progress: Progress = True,
        **settings: Unpack[Options],
    ) -> Any:
        """Clusters a table of pairs, and returns each record's `cluster_id` in a like table.

        `pairs` is a pandas, Polars or Arrow table, Splink's predictions, or another tool's
        clusters. `columns` names its two ids and its score. `records` adds records in no pair, and
        fields, which are weighed beside the scores and shown to the oracle; it may be a dict with a
        table for each source. With fields, `pairs` may be left out. If the clusters are a guess, a
        `GuessWarning` says so.
        """
        job = self.submit(pairs, records, columns=columns, **settings).wait(progress)
        if guess := job.guess():
            warnings.warn(guess, GuessWarning, stacklevel=2)
        return job.clusters()

    def submit(
        self,
        pairs: Any = None,
        records: Any = None,
        *,
        columns: Columns | None = None,
        request_id: str = "",
        **settings: Unpack[Options],
    ) -> Job:
        """Starts a job and returns at once. The same upload and `request_id` give the same job."""
        return self._start(Upload(pairs, records, columns, settings), request_id)

    def audit(
        self,
        clusters: Any,
        pairs: Any = None,
        records: Any = None,
        *,
        against: Any = None,
        columns: Columns | None = None,
        progress: Progress = True,
        **settings: Unpack[Options],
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
        columns: Columns | None = None,
        request_id: str = "",
        **settings: Unpack[Options],
    ) -> Job:
        """Starts an audit and returns at once."""
        upload = Upload(pairs, records, columns, settings)
        upload.add(pb.TABLE_ROLE_CLUSTERS, clusters)
        if against is None:
            upload.settings.audit = pb.AUDIT_KIND_MEASURES
        elif not isinstance(against, str):
            upload.settings.audit = pb.AUDIT_KIND_AGAINST_UPLOAD
            upload.add(pb.TABLE_ROLE_AGAINST, against)
        elif against == "thresholding":
            upload.settings.audit = pb.AUDIT_KIND_AGAINST_THRESHOLDING
        else:
            raise ValueError(f'against is a table or "thresholding", not {against!r}')
        return self._start(upload, request_id)

    def job(self, job_id: str) -> Job:
        """An earlier job. Its clusters come as an Arrow table with ids as text."""
        return Job(self, job_id)

    def create_dataset(
        self,
        name: str,
        *,
        fields: Sequence[str] = (),
        model: Model | None = None,
        **settings: Unpack[Tuning],
    ) -> Dataset:
        """Or returns the one that has these settings already. `fields` are those that they name."""
        request = CreateDatasetRequest(
            name=name,
            settings=job_settings(as_in_the_protocol(settings)),
            field_names=fields,
            model_data=model.contents if model else b"",
        )
        with datasets_at(self) as (stub, headers):
            stub.CreateDataset(request, metadata=headers)
        return Dataset(self, name)

    def dataset(self, name: str) -> Dataset:
        return Dataset(self, name)

    def datasets(self) -> list[str]:
        with datasets_at(self) as (stub, headers):
            return list(stub.ListDatasets(ListDatasetsRequest(), metadata=headers).names)

    def _start(self, upload: Upload, request_id: str) -> Job:
        job_id, layout = self._create(upload, request_id)
        notices = tuple(map(in_keywords, [*layout.notices, *layout.warnings]))
        for warning in layout.warnings:
            warnings.warn(in_keywords(warning), InputWarning, stacklevel=3)
        form = Form.of(upload.library, upload.tables[0].data.schema, layout)
        return Job(self, job_id, form, notices)

    def _create(self, upload: Upload, request_id: str = "") -> tuple[str, pb.Layout]:
        with refusals(), self.open() as (stub, headers):
            created = stub.CreateJob(upload.messages(request_id), metadata=headers)
        if not created.HasField("layout"):
            Job(self, created.job.id).cancel().wait(progress=False).delete()
            raise ServerError(f"{self.address} is older than this package; upgrade it")
        return created.job.id, created.layout
