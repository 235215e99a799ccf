"""Tables of text."""

from pathlib import Path
from typing import Literal

from trackkit.api import Analysis, Context, Detections, Tracks, component, head_text, parameter

from .._tables import TableFormat


@component("csv")
class Csv(TableFormat):
    """A table of text with one point a row: CSV, TSV, and the exports of TrackMate, Imaris, trackpy and others."""

    extensions = (".csv", ".csv.gz", ".tsv", ".tsv.gz")
    writes = (Detections, Tracks, Analysis)

    encoding: str | None = parameter(default=None, help="The code page of a file that is not Unicode, such as cp1251.")
    decimal: Literal["point", "comma"] | None = parameter(
        default=None, help="The decimal mark, where the numbers leave it open."
    )

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        text = head_text(head)
        is_binary = "\0" in text[:1000] and ("\ufffd" in text or text.count("\0", 0, 1000) > 10)
        return 0.1 * (bool(text.strip()) and not is_binary and not text.lstrip().startswith("<?xml"))

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        from .edges import has_families, with_edges
        from .reading import read_table

        decimal = {"point": ".", "comma": ",", None: None}[self.decimal]
        table = read_table(path, self.columns or {}, self.encoding, decimal, context)
        if has_families(table) and "track_id" not in (self.columns or {}):
            return with_edges(table, path, self, context) or self.points(table, context)
        return self.points(table, context)

    def write(self, data: Detections | Tracks | Analysis, path: Path, context: Context) -> None:
        from .writing import write_table

        write_table(data, path, context)
