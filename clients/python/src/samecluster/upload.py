"""A job's tables and settings as the messages of CreateJob."""

import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from .settings import Knowledge, Options, Reading
from .tables import Columns, is_table, library_of, to_arrow
from .v1 import clusterer_pb2 as pb

# The server takes 4 MiB in a message, and holds one batch at a time.
PIECE_BYTES = 1 << 20
BATCH_BYTES = 4 << 20


class Table(NamedTuple):
    description: pb.Table
    data: pa.Table


class Upload:
    def __init__(self, pairs: Any, records: Any, columns: Columns | None, options: Options) -> None:
        given: dict[str, Any] = dict(options)
        knowledge = {name: given.pop(name, None) for name in Knowledge.__annotations__}
        reading = {name: given.pop(name, None) for name in Reading.__annotations__}
        self.settings = _settings(given)
        self.tables: list[Table] = []
        sources = _by_source(records)
        if pairs is None and not sources:
            raise ValueError("pass pairs, records with fields, or both")
        self.library = library_of(sources[0][1] if pairs is None else pairs)

        if pairs is not None:
            self.add(pb.TABLE_ROLE_PAIRS, pairs)
        if pairs is not None and columns is not None:
            names = self.tables[0].data.column_names
            if missing := [name for name in columns if str(name) not in names]:
                raise ValueError(f"pairs: no column {missing} among {names}")
            reading.update(
                zip(["left_column", "right_column", "score_column"], columns, strict=True)
            )
        self.reading = pb.Reading(**{k: str(v) for k, v in reading.items() if v is not None})
        for source, table in sources:
            self.add(pb.TABLE_ROLE_RECORDS, table, source)
        for name, tables in knowledge.items():
            for table in _listed(tables):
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
        for written in (written for table in self.tables for written in _stream(table.data)):
            for start in range(0, len(written), PIECE_BYTES):
                yield pb.CreateJobRequest(table_data=written[start : start + PIECE_BYTES])


def _settings(given: dict[str, Any]) -> pb.JobSettings:
    for name in ("use_fields", "ignore_fields", "duplicate_free_sources"):
        if isinstance(given.get(name), str):
            raise TypeError(f"{name} is a list of names, such as [{given[name]!r}]")
    return pb.JobSettings(**given)


def _listed(tables: Any) -> list[Any]:
    if tables is None:
        return []
    return list(tables) if isinstance(tables, list | tuple) else [tables]


def _by_source(records: Any) -> list[tuple[str, Any]]:
    if isinstance(records, Mapping) and all(map(is_table, records.values())):
        return [(str(source), table) for source, table in records.items()]
    return [("", table) for table in _listed(records)]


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
