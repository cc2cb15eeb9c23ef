"""Results in the form that the input came in."""

import json
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import accumulate
from typing import Any

import pyarrow as pa
from typing_extensions import Self

from .tables import SOURCE_SEPARATOR
from .v1 import clusterer_pb2 as pb


@dataclass(frozen=True)
class Form:
    """How the caller wrote the pairs."""

    library: str = "pyarrow"
    id_name: str = "id"
    id_type: pa.DataType = pa.string()
    has_sources: bool = False
    source_name: str = "source_dataset"

    @classmethod
    def of(cls, library: str, schema: pa.Schema | None, layout: pb.Layout) -> Self:
        """`schema` is that of the pairs, or else of the first records. A file has none."""
        names = layout.id_columns or [layout.record_id_column]
        types = [field.type for field in schema or () if field.name in names]
        are_numbers = bool(types) and all(map(pa.types.is_integer, types))
        own_name = layout.id_name if layout.id_columns else layout.record_id_column
        return cls(
            library=library,
            id_name=own_name or ("unique_id" if layout.tables else "id"),
            id_type=types[0] if are_numbers else pa.string() if schema else pa.null(),
            has_sources=bool(layout.source_name),
            source_name=layout.source_name,
        )

    def dress(self, ids: list[str], clusters: list[str], **more: pa.Array) -> Any:
        columns = {}
        if self.has_sources:
            parts = [id_.split(SOURCE_SEPARATOR, 1) for id_ in ids]
            sources = [part[0] if len(part) == 2 else None for part in parts]
            columns[self.source_name] = pa.array(sources, pa.string())
            ids = [part[-1] for part in parts]
        columns[self.id_name] = self._typed(pa.array(ids, pa.large_string()))
        table = pa.table({**columns, "cluster_id": pa.array(clusters, pa.string()), **more})
        return self.like_input(table)

    def adopt(self, written: pa.Table) -> Any:
        """The result that the command line wrote."""
        at = int(self.has_sources)
        ids = written.column(at)
        if not pa.types.is_null(self.id_type) and ids.type != self.id_type:
            ids = self._typed(ids.combine_chunks().cast(pa.large_string()))
        is_free = self.id_name not in written.column_names
        table = written.set_column(at, self.id_name if is_free else written.field(at).name, ids)
        for name, type_ in [("cluster_id", pa.string()), ("is_representative", pa.bool_())]:
            if (position := table.schema.get_field_index(name)) >= 0:
                table = table.set_column(position, name, table[name].cast(type_))
        return self.like_input(table)

    def entities(self, written: pa.Table) -> Any:
        """Merged rows as the command line writes them, with each `record_ids` as a list."""
        members = [json.loads(ids) for ids in written["record_ids"].to_pylist()]
        flat = pa.array([id_ for ids in members for id_ in ids], pa.large_string())
        offsets = pa.array([0, *accumulate(map(len, members))], pa.int32())
        lists = pa.ListArray.from_arrays(offsets, self._typed(flat))
        table = written.set_column(2, "record_ids", lists)
        return self.like_input(table.set_column(0, "cluster_id", table[0].cast(pa.string())))

    def like_input(self, table: pa.Table) -> Any:
        if self.library == "polars":
            import polars

            return polars.from_arrow(table)
        wants_pandas = self.library in ("pandas", "geopandas", "splink", "numpy", "file")
        return table.to_pandas() if wants_pandas and find_spec("pandas") else table

    def _typed(self, ids: pa.Array) -> pa.Array:
        """Another table may have brought ids that the pairs' type cannot hold, such as 007."""
        for type_ in (self.id_type, pa.int64()) if pa.types.is_integer(self.id_type) else ():
            try:
                if (numbers := ids.cast(type_)).cast(ids.type).equals(ids):
                    return numbers
            except pa.ArrowInvalid:
                continue
        return ids.cast(pa.string())
