"""A call's tables and keywords as the files and flags of `clusterer`."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from ..form import Form
from ..model import Model
from ..settings import ALIASES, Knowledge, LocalOptions, as_in_the_protocol
from ..tables import (
    Columns,
    by_source,
    chosen_columns,
    library_of,
    listed,
    pairs_and_records,
    to_arrow,
)

FRAME_MARK = {"samecluster:frame": "true"}
BATCH_ROWS = 1 << 16

FLAGS = {name: flag for flag, name in ALIASES.items()}
TABLES = {"truth", *Knowledge.__annotations__}
PATHS = {"answers_out", "guidelines_file", "image_root", "pairs_out", "queue", "report", "state"}
PATHS |= {"oracle_ca", "oracle_cert", "oracle_key", "review_tls_cert", "review_tls_key"}
PATHS |= {"llm_ca", "llm_key_file", "llm_store", "model", "model_out", "entities_out"}
PATHS |= {"changes_out"}
# These never become flags as they are.
OWN = {"batch_size", "escalate_to", "oracle", "oracle_token", "progress", "workers"}
OWN |= {"with_entities"}
NOT_FOR_AUDITS = {
    *("answers_out", "cannot_link", "duplicate_free_sources", "min_gain", "must_link"),
    *("apart_if_different", "together_if_same"),
    *("allow_large_change", "changes_out", "only_additions", "refresh"),
    *("entities_out", "entity_values", "with_entities", "with_origins"),
    *("escalate_to", "escalation_budget", "model", "model_out"),
    *("only_new_pairs", "pairs_out", "previous", "query_probability", "report", "strategy"),
    *("time_limit_seconds", "truth", "with_confidence", "with_fields", "with_representatives"),
}

Table: TypeAlias = pa.Table | Path


@dataclass(frozen=True)
class Request:
    pairs: Table | None
    records: list[tuple[str, Table]]
    options: dict[str, Any]
    form: Form

    @classmethod
    def of(
        cls, pairs: Any, records: Any, columns: Columns | None, options: dict[str, Any]
    ) -> "Request":
        pairs, records = pairs_and_records(pairs, records, columns, options)
        sources = by_source(records)
        if pairs is None and not sources:
            raise ValueError("pass pairs, records with fields, or both")
        form = Form(library_of(sources[0][1] if pairs is None else pairs))
        pairs = None if pairs is None else table_or_path(pairs)
        if columns is not None:
            options = {**options, **chosen_columns(pairs, columns)}
        sources = [(source, table_or_path(table)) for source, table in sources]
        return cls(pairs, sources, _checked(options), form)

    def for_audit(self, options: dict[str, Any]) -> "Request":
        if self.options.get("only_new_pairs") or self.options.get("only_additions"):
            raise ValueError("an audit needs all the pairs; give them to samecluster.audit")
        kept = {name: value for name, value in self.options.items() if name not in NOT_FOR_AUDITS}
        if self.options.get("escalate_to") is not None:
            kept["oracle"] = self.options["escalate_to"]
        return replace(self, options=kept | _checked(options))

    @property
    def schema(self) -> pa.Schema | None:
        """Of the table whose ids the result should look like, unless that is a file."""
        first = self.records[0][1] if self.pairs is None else self.pairs
        return None if isinstance(first, Path) else first.schema

    def flags(self, folder: Path) -> Iterator[str]:
        """All but the pairs and the oracle. Tables are saved in `folder`, where it is to run."""
        for at, (source, table) in enumerate(self.records):
            name = save(table, folder, "records" if len(self.records) == 1 else f"records[{at}]")
            yield f"--records={source}={name}" if source else f"--records={name}"
        for name, value in self.options.items():
            flag = "--" + FLAGS.get(name, name).replace("_", "-")
            if name in OWN or value is None or value is False:
                continue
            if name in TABLES:
                for at, table in enumerate(tables := listed(value)):
                    title = name if len(tables) == 1 else f"{name}[{at}]"
                    yield f"{flag}={save(table_or_path(table), folder, title)}"
            elif isinstance(value, Model):
                (folder / name).write_bytes(value.contents)
                yield f"{flag}={name}"
            elif value is True:
                yield flag
            elif name in PATHS and "://" not in str(value):
                yield f"{flag}={Path(value).expanduser().absolute()}"
            else:
                yield from (f"{flag}={each}" for each in listed(value))


def table_or_path(table: Any) -> Table:
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser().absolute()
    return to_arrow(table)


def save(table: Table, folder: Path, name: str) -> str:
    """Returns what to call it on the command line, and so in messages."""
    if isinstance(table, Path):
        return str(table)
    table = table.replace_schema_metadata(FRAME_MARK)
    with pa.ipc.new_stream(str(folder / name), table.schema) as writer:
        writer.write_table(table, BATCH_ROWS)
    return name


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := sorted(options.keys() - LocalOptions.__annotations__.keys()):
        raise TypeError(f"there is no keyword {unknown[0]!r}")
    return as_in_the_protocol(options)
