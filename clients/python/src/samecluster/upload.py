"""A job's tables and settings as the messages of CreateJob, or as a dataset's rows."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from .model import Model
from .settings import Knowledge, Options, Reading, as_in_the_protocol
from .tables import (
    Columns,
    by_source,
    chosen_columns,
    library_of,
    listed,
    pairs_and_records,
    to_arrow,
)
from .v1 import clusterer_pb2 as pb
from .v1.dataset_pb2 import Rows

# The server takes 4 MiB in a message, and holds one batch at a time.
PIECE_BYTES = 1 << 20
BATCH_BYTES = 4 << 20


class Table(NamedTuple):
    description: pb.Table
    data: pa.Table


class Upload:
    def __init__(self, pairs: Any, records: Any, columns: Columns | None, options: Options) -> None:
        given = as_in_the_protocol(options)
        knowledge = {name: given.pop(name, None) for name in Knowledge.__annotations__}
        reading = {name: given.pop(name, None) for name in Reading.__annotations__}
        self.model: Model | None = given.pop("model", None)
        if not isinstance(self.model, Model | None):
            raise TypeError("on a Client, model is a Model; Model.load(path) reads one")
        self.settings = job_settings(given)
        self.tables: list[Table] = []
        pairs, records = pairs_and_records(pairs, records, columns, options)
        sources = by_source(records)
        if pairs is None and not sources:
            raise ValueError("pass pairs, records with fields, or both")
        self.library = library_of(sources[0][1] if pairs is None else pairs)

        if pairs is not None:
            self.add(pb.TABLE_ROLE_PAIRS, pairs)
        if pairs is not None and columns is not None:
            reading.update(chosen_columns(self.tables[0].data, columns))
        mapped = reading.pop("map_fields")
        texts = {name: str(value) for name, value in reading.items() if value is not None}
        self.reading = pb.Reading(map_fields=mapped, **texts)
        for source, table in sources:
            self.add(pb.TABLE_ROLE_RECORDS, table, source)
        for name, tables in knowledge.items():
            for table in listed(tables):
                self.add(f"TABLE_ROLE_{name.upper()}", table)

    def add(self, role: pb.TableRole | str, table: Any, source: str = "") -> None:
        """Converts at once, since gRPC would hide an error that is raised while sending."""
        self.tables.append(Table(pb.Table(role=role, source=source), to_arrow(table)))

    def messages(self, request_id: str) -> Iterator[pb.CreateJobRequest]:
        yield pb.CreateJobRequest(
            settings=self.settings,
            request_id=request_id,
            reading=self.reading,
            tables=[table.description for table in self.tables],
        )
        model = self.model.contents if self.model else b""
        for start in range(0, len(model), PIECE_BYTES):
            yield pb.CreateJobRequest(model_data=model[start : start + PIECE_BYTES])
        for written in (written for table in self.tables for written in _stream(table.data)):
            for start in range(0, len(written), PIECE_BYTES):
                yield pb.CreateJobRequest(table_data=written[start : start + PIECE_BYTES])

    def pieces(self) -> Iterator[Rows]:
        """Each table in slices that fit a message, the records first."""
        tables = sorted(self.tables, key=lambda it: it.description.role != pb.TABLE_ROLE_RECORDS)
        for description, table in tables:
            for data in _slices(table):
                yield Rows(tables=[description], reading=self.reading, table_data=data)


def _slices(table: pa.Table) -> Iterator[bytes]:
    if table.nbytes <= PIECE_BYTES or table.num_rows == 1:
        yield from [b"".join(_stream(table))] if table.num_rows else []
    else:
        half = table.num_rows // 2
        yield from _slices(table.slice(0, half))
        yield from _slices(table.slice(half))


def job_settings(given: dict[str, Any]) -> pb.JobSettings:
    if not isinstance(given.get("oracle"), str | None):
        raise TypeError(
            "on a Client, oracle is the name of one of the server's oracles; give a function or a "
            "truth table to samecluster.cluster, or a function to serve_oracle"
        )
    return pb.JobSettings(**given)


def _stream(table: pa.Table) -> Iterator[bytes]:
    """Arrow's stream format, a batch at a time."""
    written = io.BytesIO()
    rows = max(1, BATCH_BYTES * table.num_rows // max(1, table.nbytes))
    with pa.ipc.new_stream(written, table.schema) as writer:
        for batch in table.to_batches(rows):
            writer.write_batch(batch)
            yield written.getvalue()
            written.seek(0)
            written.truncate()
    yield written.getvalue()
