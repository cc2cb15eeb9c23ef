"""Users' tables, checked and brought into one form, and results in the form that they came in."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

SOURCE_SEPARATOR = "-__-"
ID_COLUMNS = [("left", "right"), ("unique_id_l", "unique_id_r"), ("left_id", "right_id")]
SCORE_COLUMNS = ["score", "match_probability", "match_weight"]
RECORD_ID_COLUMNS = ["id", "unique_id", "record_id"]
CLUSTER_COLUMNS = ["cluster_id", "cluster", "entity", "entity_id"]

Columns = tuple[str, str, str]


@dataclass(frozen=True)
class Form:
    """How the caller wrote the pairs."""

    library: str = "pyarrow"
    id_name: str = "id"
    id_type: pa.DataType = pa.string()
    has_sources: bool = False

    def dress(self, ids: list[str], clusters: list[str], **more: pa.Array) -> Any:
        columns = {}
        if self.has_sources:
            parts = [id_.split(SOURCE_SEPARATOR, 1) for id_ in ids]
            columns["source_dataset"] = pa.array([part[0] for part in parts], pa.string())
            ids = [part[1] for part in parts]
        columns[self.id_name] = pa.array(ids, pa.string()).cast(self.id_type)
        table = pa.table({**columns, "cluster_id": pa.array(clusters, pa.string()), **more})
        if self.library == "polars":
            import polars

            return polars.from_arrow(table)
        return table.to_pandas() if self.library in ("pandas", "splink") else table


def pair_columns(names: list[str], chosen: Columns | None) -> Columns:
    if chosen is None:
        ids = next((pair for pair in ID_COLUMNS if set(pair) <= set(names)), ID_COLUMNS[0])
        chosen = (*ids, next((name for name in SCORE_COLUMNS if name in names), "score"))
    if missing := [name for name in chosen if name not in names]:
        raise ValueError(f"pairs: no column {missing} among {names}; pass columns=(L, R, SCORE)")
    return chosen


def record_id_column(names: list[str]) -> str:
    return _first_of(RECORD_ID_COLUMNS, names, "records")


def read(pairs: Any, records: Any, columns: Columns | None) -> tuple[pa.Table, pa.Table, Form]:
    """Pairs as left, right, score, and records as an id followed by fields, all text."""
    if pairs is None:
        return _read_records_alone(records)
    table = _to_arrow(pairs)
    left, right, score = pair_columns(table.column_names, columns)
    has_sources = {"source_dataset_l", "source_dataset_r"} <= set(table.column_names)
    ids = [
        _ids(table, "pairs", name, f"source_dataset{side}" if has_sources else None)
        for name, side in [(left, "_l"), (right, "_r")]
    ]
    types = {table[left].type, table[right].type}
    form = Form(
        library=type(pairs).__module__.partition(".")[0],
        id_name="unique_id" if left == "unique_id_l" else "id",
        id_type=table[left].type if all(map(pa.types.is_integer, types)) else pa.string(),
        has_sources=has_sources,
    )
    if records is not None:
        fields = _records(_to_arrow(records), has_sources)
    else:
        fields = _fields_in_pairs(table, ids) if left == "unique_id_l" else pa.table({"id": []})
    return pa.table([*ids, _scores(table, score)], ["left", "right", "score"]), fields, form


def read_clusters(clusters: Any, title: str, form: Form) -> pa.Table:
    """Each id, spelled as the pairs spell it, and its cluster."""
    table = _to_arrow(clusters)
    key = _first_of(RECORD_ID_COLUMNS, table.column_names, title)
    cluster = _first_of(CLUSTER_COLUMNS, table.column_names, title)
    if not table.num_rows:
        raise ValueError(f"{title}: there is no record in it")
    ids = _ids(table, title, key, "source_dataset" if form.has_sources else None)
    return pa.table([ids, _ids(table, title, cluster, None)], ["id", "cluster_id"])


def _first_of(wanted: list[str], names: list[str], title: str) -> str:
    if found := [name for name in wanted if name in names]:
        return found[0]
    raise ValueError(f"{title}: none of {wanted} among {names}")


def _read_records_alone(records: Any) -> tuple[pa.Table, pa.Table, Form]:
    if records is None:
        raise ValueError("pass pairs, records with fields, or both")
    table = _to_arrow(records)
    key = record_id_column(table.column_names)
    form = Form(
        library=type(records).__module__.partition(".")[0],
        id_name=key,
        id_type=table[key].type if pa.types.is_integer(table[key].type) else pa.string(),
        has_sources=key == "unique_id" and "source_dataset" in table.column_names,
    )
    return pa.table({"left": [], "right": [], "score": []}), _records(table, form.has_sources), form


def _to_arrow(table: Any) -> pa.Table:
    if hasattr(table, "as_pandas_dataframe"):
        table = table.as_pandas_dataframe()
    if type(table).__module__.startswith("pandas"):
        return pa.Table.from_pandas(table, preserve_index=False)
    return pa.table(table)


def _refuse(is_bad: pa.ChunkedArray, place: str, cause: str) -> None:
    if (row := pc.index(is_bad, True).as_py()) >= 0:
        raise ValueError(f"{place}, row {row}: {cause}")


def _ids(table: pa.Table, title: str, name: str, source: str | None) -> pa.ChunkedArray:
    column = table[name]
    _refuse(column.is_null(nan_is_null=True), title, f"{name} is missing")
    if pa.types.is_floating(column.type):
        is_inexact = pc.or_(
            pc.not_equal(column, pc.floor(column)), pc.greater(pc.abs(column), 2**53)
        )
        _refuse(is_inexact, title, f"{name} is a float that is no exact id; use integers or text")
        column = column.cast(pa.int64())
    column = column.cast(pa.string())
    if source is None:
        return column
    if source not in table.column_names:
        raise ValueError(f"{title}: the pairs have sources, so a column {source} is needed")
    return pc.binary_join_element_wise(_ids(table, title, source, None), column, SOURCE_SEPARATOR)


def _scores(table: pa.Table, name: str) -> pa.ChunkedArray:
    scores = table[name].cast(pa.float64())
    _refuse(scores.is_null(nan_is_null=True), "pairs", f"{name} is missing")
    if name == "match_weight":
        return pc.divide(1.0, pc.add(1.0, pc.power(2.0, pc.negate(scores))))
    is_outside = pc.or_(pc.less(scores, 0), pc.greater(scores, 1))
    _refuse(is_outside, "pairs", f"{name} is not from 0 to 1")
    return scores


def _text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_nested(column.type):
        return pa.chunked_array([[str(v) if v else "" for v in column.to_pylist()]], pa.string())
    return column.cast(pa.string()).fill_null("")


def _records(table: pa.Table, has_sources: bool) -> pa.Table:
    key = record_id_column(table.column_names)
    source = "source_dataset" if has_sources else None
    names = [name for name in table.column_names if name not in (key, source)]
    fields = [_text(table[name]) for name in names]
    return pa.table([_ids(table, "records", key, source), *fields], [key, *names])


def _fields_in_pairs(table: pa.Table, ids: list[pa.ChunkedArray]) -> pa.Table:
    """Splink's predictions repeat each record's fields with the suffixes _l and _r."""
    stems = [name[:-2] for name in table.column_names if name.endswith("_l")]
    names = [
        name
        for name in stems
        if f"{name}_r" in table.column_names
        and name not in ("unique_id", "source_dataset")
        and not name.startswith("tf_")
    ]
    sides = [
        pa.table([side_ids, *(_text(table[name + side]) for name in names)], ["unique_id", *names])
        for side_ids, side in zip(ids, ["_l", "_r"], strict=True)
    ]
    both = pa.concat_tables(sides)
    return both.take(pc.index_in(both["unique_id"].unique(), both["unique_id"]))
