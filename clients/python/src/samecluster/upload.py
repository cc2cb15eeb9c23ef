"""Cuts tables into the messages of CreateJob."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from .v1 import clusterer_pb2 as pb

MOST_ROWS = 20_000
# The server takes 4 MiB, and rows are a little larger on the wire.
MOST_BYTES = 2 << 20


def messages(
    settings: pb.JobSettings, request_id: str, pairs: pa.Table, records: pa.Table
) -> Iterator[pb.CreateJobRequest]:
    names = records.column_names[1:]
    yield pb.CreateJobRequest(settings=settings, request_id=request_id, field_names=names)
    for rows in _parts(pairs):
        message = pb.CreateJobRequest()
        for left, right, score in rows:
            message.pairs.add(left_id=left, right_id=right, score=score)
        yield message
    for rows in _parts(records):
        yield pb.CreateJobRequest(records=[pb.Record(id=row[0], values=row[1:]) for row in rows])


def clusterings(audited: pa.Table, against: pa.Table | None) -> Iterator[pb.CreateJobRequest]:
    def assignments(table: pa.Table) -> Iterator[list[pb.Assignment]]:
        for rows in _parts(table):
            yield [pb.Assignment(record_id=record, cluster_id=cluster) for record, cluster in rows]

    yield from (pb.CreateJobRequest(audited=part) for part in assignments(audited))
    if against is not None:
        yield from (pb.CreateJobRequest(against=part) for part in assignments(against))


def _parts(table: pa.Table) -> Iterator[Iterator[tuple[Any, ...]]]:
    rows = table.num_rows
    if rows > MOST_ROWS or (rows > 1 and table.nbytes > MOST_BYTES):
        yield from _parts(table.slice(0, rows // 2))
        yield from _parts(table.slice(rows // 2))
    elif rows:
        yield zip(*(column.to_pylist() for column in table.columns), strict=True)
