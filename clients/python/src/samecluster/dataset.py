"""A living dataset on a server. See docs/datasets.md."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

import pyarrow as pa
from typing_extensions import Unpack

from .complaints import refusals
from .connection import Connection, Metadata
from .form import Form
from .job import Job
from .settings import Options, Reading, Settings, as_in_the_protocol
from .tables import SOURCE_SEPARATOR, Columns, library_of, to_arrow
from .upload import Upload, job_settings
from .v1 import clusterer_pb2 as jobs
from .v1 import dataset_pb2 as pb
from .v1.dataset_pb2_grpc import DatasetServiceStub

IDS_PER_CALL = 2000
RECORDS = jobs.TABLE_ROLE_RECORDS

MATCHES = pa.schema(
    {
        "row": pa.int64(),
        "cluster_id": pa.string(),
        "probability": pa.float64(),
        "nearest_id": pa.string(),
        "fields_for": pa.list_(pa.string()),
        "fields_against": pa.list_(pa.string()),
    }
)


@contextmanager
def datasets_at(connection: Connection) -> Iterator[tuple[DatasetServiceStub, Metadata]]:
    with refusals(), connection.channel() as (channel, headers):
        yield DatasetServiceStub(channel), headers


@dataclass(frozen=True)
class Dataset:
    """A handle. Ids may be numbers or text, and `(source, id)` where there are sources."""

    connection: Connection
    name: str

    def put(
        self,
        records: Any = None,
        pairs: Any = None,
        *,
        answers: Any = None,
        columns: Columns | None = None,
        **reading: Unpack[Reading],
    ) -> Any:
        """Inserts or updates tables as `Client.cluster` takes them, and gives each `cluster_id`."""
        upload = Upload(pairs, records, columns, cast(Options, {**reading, "answers": answers}))
        pieces = list(upload.pieces())
        requests = (
            pb.PutRecordsRequest(dataset=self.name, rows=rows, hold=at < len(pieces))
            for at, rows in enumerate(pieces, 1)
        )
        with datasets_at(self.connection) as (stub, headers):
            replies = stub.PutRecords(requests, metadata=headers)
            given = [each.data for each in upload.tables if each.description.role == RECORDS]
            return _members(replies, upload.library, *given[:1])

    def delete(self, ids: Iterable[Any] = (), *, pairs: Iterable[Sequence[Any]] = ()) -> int:
        """Returns how many of the records and pairs were there."""
        ends = [jobs.RecordPair(left_id=_id(left), right_id=_id(right)) for left, right in pairs]
        texts, count = _ids(ids), 0
        with datasets_at(self.connection) as (stub, headers):
            for at in range(0, max(len(texts), len(ends)), IDS_PER_CALL):
                some = slice(at, at + IDS_PER_CALL)
                request = pb.DeleteRecordsRequest(
                    dataset=self.name, record_ids=texts[some], pairs=ends[some]
                )
                reply = stub.DeleteRecords(request, metadata=headers)
                count += reply.records + reply.pairs
        return count

    def match(
        self, fields: Mapping[str, Any], *, limit: int = 5, least_probability: float = 0.05
    ) -> list[pb.EntityMatch]:
        """The likely entities of one record, the likeliest first. It changes nothing."""
        # None and NaN are missing values.
        values = ["" if each is None or each != each else str(each) for each in fields.values()]
        rows = pb.Rows(field_names=fields, records=[jobs.Record(values=values)])
        return list(self._match([rows], limit, least_probability)[0].entities)

    def match_all(
        self,
        records: Any,
        *,
        limit: int = 5,
        least_probability: float = 0.05,
        **reading: Unpack[Reading],
    ) -> Any:
        """A row for each likely entity of each `row` of a table, counted from 0."""
        upload = Upload(None, to_arrow(records), None, cast(Options, reading))
        found = [
            {
                "row": row,
                "cluster_id": entity.entity_id,
                "probability": entity.probability,
                "nearest_id": entity.nearest_record_id.replace(SOURCE_SEPARATOR, ":"),
                "fields_for": [each.name for each in entity.fields if each.log_odds > 0],
                "fields_against": [each.name for each in entity.fields if each.log_odds < 0],
            }
            for row, record in enumerate(self._match(upload.pieces(), limit, least_probability))
            for entity in record.entities
        ]
        return Form(library_of(records)).like_input(pa.Table.from_pylist(found, MATCHES))

    def entity(
        self,
        entity_id: Any = None,
        *,
        record_id: Any = None,
        entity_values: Mapping[str, str] | Sequence[str] = (),
    ) -> dict[str, Any]:
        """Its `cluster_id` today, its `record_ids`, and its merged `fields`."""
        request = pb.GetEntityRequest(
            dataset=self.name, **as_in_the_protocol({"entity_values": entity_values})
        )
        if record_id is not None:
            request.record_id = _id(record_id)
        elif entity_id is not None:
            request.entity_id = str(entity_id)
        with datasets_at(self.connection) as (stub, headers):
            reply = stub.GetEntity(request, metadata=headers)
        return {
            "cluster_id": reply.entity.cluster_id,
            "record_ids": list(reply.entity.record_ids),
            "fields": dict(zip(reply.field_names, reply.entity.values, strict=True)),
        }

    def members(self) -> pa.Table:
        """Every record's `cluster_id`, with ids as text."""
        request = pb.StreamMembersRequest(dataset=self.name)
        with datasets_at(self.connection) as (stub, headers):
            return _members(stub.StreamMembers(request, metadata=headers), "pyarrow")

    def watch(self, after: int = 0, *, until_now: bool = False) -> Iterator[pb.EntityChange]:
        """The changes after a `sequence`, and then new ones as they come."""
        request = pb.WatchChangesRequest(
            dataset=self.name, after_sequence=after, until_now=until_now
        )
        with datasets_at(self.connection) as (stub, headers):
            for reply in stub.WatchChanges(request, metadata=headers):
                yield from reply.changes

    def ask(self, **settings: Unpack[Settings]) -> Job:
        """Starts a job that spends a further `budget` with an `oracle`, and returns at once."""
        asked = job_settings(as_in_the_protocol(settings))
        request = pb.AskDatasetRequest(dataset=self.name, settings=asked)
        with datasets_at(self.connection) as (stub, headers):
            return Job(self.connection, stub.AskDataset(request, metadata=headers).job.id)

    def refresh(self) -> None:
        """Learns the model anew, and clusters all records. Entities keep their ids."""
        with datasets_at(self.connection) as (stub, headers):
            stub.RefreshDataset(pb.RefreshDatasetRequest(dataset=self.name), metadata=headers)

    def erase(self, ids: Iterable[Any]) -> pb.EraseRecordsResponse:
        """For good. The reply says what was `erased`, and what is `beyond_reach`."""
        request = pb.EraseRecordsRequest(dataset=self.name, record_ids=_ids(ids))
        with datasets_at(self.connection) as (stub, headers):
            reply: pb.EraseRecordsResponse = stub.EraseRecords(request, metadata=headers)
            return reply

    def describe(self) -> pb.Dataset:
        request = pb.DescribeDatasetRequest(dataset=self.name)
        with datasets_at(self.connection) as (stub, headers):
            described: pb.Dataset = stub.DescribeDataset(request, metadata=headers).dataset
            return described

    def drop(self) -> None:
        """Removes it with its records, answers and jobs."""
        with datasets_at(self.connection) as (stub, headers):
            stub.DropDataset(pb.DropDatasetRequest(dataset=self.name), metadata=headers)

    def _match(self, pieces: Iterable[pb.Rows], limit: int, least: float) -> list[pb.RecordMatches]:
        found: list[pb.RecordMatches] = []
        with datasets_at(self.connection) as (stub, headers):
            for rows in pieces:
                request = pb.MatchRecordsRequest(
                    dataset=self.name, rows=rows, limit=limit, least_probability=least
                )
                found.extend(stub.MatchRecords(request, metadata=headers).records)
        return found


def _id(id_: Any) -> str:
    return SOURCE_SEPARATOR.join(map(str, id_)) if isinstance(id_, tuple) else str(id_)


def _ids(ids: Iterable[Any]) -> list[str]:
    if isinstance(ids, str | tuple):
        raise TypeError(f"ids is a list, such as [{ids!r}]")
    return list(map(_id, ids))


def _members(replies: Iterable[Any], library: str, records: pa.Table | None = None) -> Any:
    """The ids take the name and the type of their column in `records`."""
    members = {each.record_id: each.cluster_id for reply in replies for each in reply.assignments}
    source, _, first = next(iter(members), "").rpartition(SOURCE_SEPARATOR)
    form = Form(library, has_sources=bool(source))
    for field in records.schema if records else ():
        if records and str(records[field.name][0]) == first:
            form = replace(form, id_name=field.name, id_type=field.type)
            break
    return form.dress(list(members), list(members.values()))
