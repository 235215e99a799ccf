"""Parquet tables."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from trackkit.api import Context, Detections, TrackkitError, Tracks, component, damage_reported, import_extra

from ._tables import TableFormat

if TYPE_CHECKING:
    import pandas as pd

_ENDINGS = (".parquet", ".parq", ".pq")
_PART = re.compile(r"(part|chunk|data)[-_.]?\d|[0-9a-f]{32}|\d+\.")
"""How Arrow, Spark, Dask, DuckDB and Polars begin the names of the pieces of one table."""
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@component("parquet")
class Parquet(TableFormat):
    """A Parquet table with one point a row, as a file or a partitioned folder. Needs the extra `parquet`."""

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        if path.is_dir():
            return 0.25 * any(_pieces(path))  # Below a folder of images, which may also hold a table.
        return 0.8 * head.startswith(b"PAR1\x15")

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        return self.points(_joined(path) if path.is_dir() else _table(path, "The Parquet file"), context)


def _table(path: Path, name: str) -> "pd.DataFrame":
    parquet = import_extra("pyarrow.parquet", "parquet")
    with damage_reported(name), path.open("rb") as file:
        return parquet.ParquetFile(file).read().to_pandas()


def _pieces(folder: Path) -> Iterator[Path]:
    """The files here, and in folders that are named `column=value`."""
    for member in sorted(folder.iterdir()):
        if "=" in member.name and member.is_dir() and not member.is_symlink():
            yield from _pieces(member)
        elif member.suffix.lower() in _ENDINGS and not member.name.startswith((".", "_")) and member.is_file():
            yield member


def _joined(folder: Path) -> "pd.DataFrame":
    """All pieces, with the folders' names as columns. Files with names of their own may be movies: `file` has those."""
    import pandas as pd

    files = list(_pieces(folder))
    if not files:
        raise TrackkitError("The folder holds no Parquet file.")
    has_names = len({file.name for file in files if not _PART.match(file.name)}) > 1
    pieces, keys = [], set[str]()
    for file in files:
        inner = file.relative_to(folder)
        piece = _table(file, str(inner))
        pairs = [part.split("=", 1) for part in inner.parent.parts]
        values = {unquote(key): unquote(value) for key, value in pairs} | ({"file": file.stem} if has_names else {})
        named = {key: None if value == _NO_VALUE else value for key, value in values.items() if key not in piece}
        keys |= named.keys()
        pieces.append(piece.assign(**named))
    table = pd.concat(pieces, ignore_index=not any(pieces[0].index.names))
    for key in keys:
        if table[key].dropna().astype(str).str.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?").all():
            table[key] = pd.to_numeric(table[key])
    return table
