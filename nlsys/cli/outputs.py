"""Sends rows of measurements to standard output or a file, in the format that was asked for."""

import enum
import importlib.util
import itertools
import sys
from collections.abc import Iterable
from pathlib import Path

from nlsys.analysis import catalogue
from nlsys.cli import tables
from nlsys.cli.folders import is_ours
from nlsys.cli.tables import Row
from nlsys.support import atomic
from nlsys.support.errors import FileError, SettingError
from nlsys.support.paths import as_path

_BATCH = 1 << 15
_WHOLE = ("cells", "pre_sample", "post_sample", "post_kind")


class OutputFormat(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"


class Output:
    """Checked before anything is measured."""

    def __init__(self, format: OutputFormat | None, out: str | None) -> None:
        self._path = path = None if out is None else as_path(out)
        self.format = format or OutputFormat.table
        if path:
            suffix = path.suffix[1:].lower()
            if suffix not in ("csv", "json", "parquet"):
                raise SettingError(f"{path}: measurements go to .csv, .json or .parquet")
            if format and format != suffix:
                raise SettingError(f"{path}: the suffix disagrees with --format {format}")
            if is_ours(path):
                raise FileError(f"{path}: this holds a neuron; name another file")
            self.format = OutputFormat(suffix)
        if self.format == "parquet" and not path:
            raise SettingError("Parquet is not text; add -o with a file that ends in .parquet")
        if self.format == "parquet" and not importlib.util.find_spec("pyarrow"):
            raise SettingError(
                'Parquet needs PyArrow; in a clone of nlsys, run: pip install ".[parquet]"'
            )

    def write_cells(self, rows: list[Row], are_chosen: bool) -> None:
        if self.format == "table":
            self._emit([tables.as_table(rows, are_chosen)])
            return
        rows = rows if self.format == "json" else tables.flattened(rows)
        self.write(list(rows[0]), rows)

    def write(self, keys: list[str], rows: Iterable[Row]) -> None:
        """Write rows with these keys. Only a table has to hold them all at once."""
        if self._path and self.format == "parquet":
            _write_parquet(keys, rows, self._path)
        elif self.format == "json":
            self._emit(tables.json_pieces(rows))
        else:
            self._emit((tables.csv_lines if self.format == "csv" else tables.lines)(keys, rows))

    def _emit(self, pieces: Iterable[str]) -> None:
        if self._path is None:
            sys.stdout.writelines(pieces)
            return
        with (
            atomic.replacing(self._path) as temporary,
            temporary.open("w", encoding="utf-8", errors="replace", newline="\n") as file,
        ):
            file.writelines(pieces)


def _write_parquet(keys: list[str], rows: Iterable[Row], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    units = {f.name: f.unit for level in catalogue.FEATURES.values() for f in level.values()}
    # A seed can have more digits than Parquet's whole numbers.
    texts = {"name", "feature", "seed", "pre", "post"}.intersection(keys)

    def field(key: str) -> pa.Field:
        if key in texts:
            return pa.field(key, pa.string())
        unit = catalogue.COUNT if "." in key or key in _WHOLE else units.get(key, "")
        kind = pa.int64() if unit == catalogue.COUNT else pa.float64()
        return pa.field(key, kind, metadata={"unit": unit} if unit else None)

    def spelled(row: Row) -> Row:
        known = [key for key in texts if row[key] is not None]
        return row | {key: str(row[key]).encode(errors="replace").decode() for key in known}

    schema, ready = pa.schema(map(field, keys)), map(spelled, rows)
    with (
        atomic.replacing(path) as temporary,
        temporary.open("wb") as file,
        pq.ParquetWriter(file, schema) as writer,
    ):
        while batch := list(itertools.islice(ready, _BATCH)):
            writer.write_table(pa.Table.from_pylist(batch, schema))
