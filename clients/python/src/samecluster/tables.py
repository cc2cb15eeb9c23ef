"""Users' tables as Arrow. The server reads them, by the same rules as files."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

SOURCE_SEPARATOR = "-__-"
INDEX_MARK = {"samecluster:index": "true"}

ABOUT_PAIRS = ("left_column", "right_column", "score_column", "score_scale", "left_source")
SAMPLE = 1000
NEVER_RECORDS = ("file", "splink", "numpy")

# The columns that only pairs or another tool's clusters have.
NOT_OF_RECORDS = re.compile(
    r"(.*_)?(left|right|ltable|rtable)(_.*)?|.*_[lr]|[lr]_id|(rec_|record_?)?(id_?)?[12]|id_[ab]"
    r"|target|dst|to|v|level_1|(z_)?cluster.?(id)?|entity(.?id)?"
    r"|canon_id|judgement|(match_)?(score|probability)|match_weight|sim(ilarity)?",
    re.IGNORECASE,
)

Columns = tuple[str, str, str]


def library_of(table: Any) -> str:
    if isinstance(table, str | os.PathLike):
        return "file"
    return type(table).__module__.partition(".")[0]


def is_table(value: Any) -> bool:
    """As opposed to a column, in a dict that may hold either."""
    is_frame = hasattr(value, "columns") and getattr(value, "ndim", 2) == 2
    return is_frame or isinstance(value, Mapping | str | os.PathLike)


def to_arrow(table: Any) -> pa.Table:
    if isinstance(table, str | os.PathLike):
        raise TypeError(f"read {str(table)!r} into a pandas, Polars or Arrow table first")
    library = library_of(table)
    if hasattr(table, "as_pyarrow_table"):
        table = table.as_pyarrow_table()
    elif hasattr(table, "as_pandas_dataframe"):
        return _from_pandas(table.as_pandas_dataframe())
    elif library in ("pandas", "geopandas"):
        return _from_pandas(table)
    elif library == "polars":
        table = table.lazy().collect().to_arrow()
    elif library == "numpy" and table.dtype.names:
        table = dict(_structured_columns(table))
    return _without_views(pa.table(table))


def _from_pandas(table: Any) -> pa.Table:
    """The index follows the columns, since it often holds the ids."""
    import pandas

    if isinstance(table, pandas.Index):
        table = pandas.DataFrame(index=table)
    elif isinstance(table, pandas.Series):
        table = table.to_frame("score" if table.name is None else table.name)
    columns = [(str(name), values, dict[str, str]()) for name, values in table.items()]
    for level, name in enumerate(table.index.names):
        if name is None or name not in table.columns:
            name = "" if name is None else str(name)
            columns.append((name, table.index.get_level_values(level), INDEX_MARK))
    arrays = [_from_pandas_column(values) for _, values, _ in columns]
    fields = [
        pa.field(name, array.type, metadata=mark)
        for (name, _, mark), array in zip(columns, arrays, strict=True)
    ]
    return _without_views(pa.table(arrays, schema=pa.schema(fields)))


def _from_pandas_column(values: Any) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # Objects of mixed or unknown types, which a CSV file would hold as text too.
        cells = zip(values, values.isna(), strict=True)
        return pa.array([None if is_missing else str(cell) for cell, is_missing in cells])


def _structured_columns(array: Any) -> Iterable[tuple[str, Any]]:
    """dedupe's scores have both ids in one column."""
    for name in array.dtype.names:
        if array[name].shape[1:] == (2,):
            yield from zip(("left", "right"), array[name].T.tolist(), strict=True)
        else:
            yield name, array[name].tolist()


def _without_views(table: pa.Table) -> pa.Table:
    """Each slice of a view would be sent with all of its column's text."""
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    for position, field in enumerate(table.schema):
        if pa.types.is_string_view(field.type) or pa.types.is_binary_view(field.type):
            column = table.column(position).cast(plain[field.type])
            table = table.set_column(position, field.with_type(column.type), column)
    return table


def listed(tables: Any) -> list[Any]:
    if tables is None:
        return []
    return list(tables) if isinstance(tables, list | tuple) else [tables]


def by_source(records: Any) -> list[tuple[str, Any]]:
    if isinstance(records, Mapping) and all(map(is_table, records.values())):
        return [(str(source), table) for source, table in records.items()]
    return [("", table) for table in listed(records)]


def pairs_and_records(
    pairs: Any, records: Any, columns: Columns | None, options: Mapping[str, Any]
) -> tuple[Any, Any]:
    """A lone table in the place of the pairs may hold records."""
    says_pairs = columns is not None or any(options.get(name) for name in ABOUT_PAIRS)
    if pairs is None or records is not None or says_pairs or library_of(pairs) in NEVER_RECORDS:
        return pairs, records
    return (None, pairs) if _holds_records(to_arrow(pairs)) else (pairs, None)


def _holds_records(table: pa.Table) -> bool:
    """Pairs under unknown names are two ids and a number, and are refused with advice."""
    own = [field for field in table.schema if field.name]
    is_like_pairs = len(own) <= 3 and any(pa.types.is_floating(field.type) for field in own)
    has_text = any(field.type in (pa.string(), pa.large_string()) for field in own)
    is_marked = any(NOT_OF_RECORDS.fullmatch(field.name) for field in own)
    return has_text and not is_like_pairs and not is_marked and not _starts_with_two_ids(table)


def _starts_with_two_ids(table: pa.Table) -> bool:
    """Two columns of single words that are spelled alike but for their digits, or share many."""
    if table.num_columns < 2 or table.field(0).name.lower().endswith("id"):
        return False
    columns = [column.to_pylist() for column in table.slice(0, SAMPLE).columns[:2]]
    if not all(re.fullmatch(r"\S+", str(value)) for column in columns for value in column):
        return False
    left, right = ({re.sub(r"[0-9a-f-]*\d[0-9a-f-]*", "0", str(it)) for it in c} for c in columns)
    return 4 * len(left & right) >= min(len(left), len(right))


def chosen_columns(pairs: Any, columns: Columns) -> dict[str, str]:
    """The keywords that `columns=` stands for. Unlike them, it must fit a table of pairs."""
    names = pairs.column_names if isinstance(pairs, pa.Table) else None
    if names is not None and (missing := [name for name in columns if str(name) not in names]):
        raise ValueError(f"pairs: no column {missing} among {names}")
    return dict(zip(["left_column", "right_column", "score_column"], columns, strict=True))
