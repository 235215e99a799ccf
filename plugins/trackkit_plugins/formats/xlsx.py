"""Excel workbooks."""

import functools
import io
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackkit.api import (
    Context,
    Detections,
    TrackkitError,
    Tracks,
    component,
    damage_reported,
    parameter,
)

from ._header import SEARCHED_ROWS, Header, find_header
from ._numbers import decimal_mark, parsed
from ._tables import TableFormat, id_columns
from ._xml import elements

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 2**20
MAX_CELLS = 10**8
MAX_UNZIPPED_BYTES = 2**32
_MAX_RATIO = 200


@component("xlsx")
class Xlsx(TableFormat):
    """An Excel workbook with one point a row."""

    sheet: str | None = parameter(default=None, help="The sheet's name. By default, the first with positions.")

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        is_named = path.suffix.lower() in (".xlsx", ".xlsm", ".xls")
        is_zipped = head.startswith(b"PK\x03\x04") and (is_named or b"xl/" in head or b"docProps/" in head)
        return 0.5 * (is_zipped or (is_named and head.startswith(b"\xd0\xcf\x11\xe0")))

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        import openpyxl

        # An open file, since openpyxl judges a path by its extension.
        with damage_reported("The workbook"), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if file.read(2) != b"PK":
                raise TrackkitError("This is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
            _check_archive(path)
            sheet, header, others = self._choose(openpyxl.load_workbook(file, read_only=True, data_only=True))
            table = _table(sheet, header, self.columns or {})
        if others:
            context.warn(f"Only the sheet '{sheet.title}' was read. For another: --set \"format.sheet={others[0]}\".")
        return self.points(table, context)

    def _choose(self, workbook: Any) -> tuple[Any, Header, list[str]]:
        """The sheet to read, its header, and the names of other sheets that have positions."""
        sheets = [sheet for sheet in workbook.worksheets if self.sheet in (None, sheet.title)]
        if not sheets:
            raise TrackkitError(f"There is no sheet '{self.sheet}'. Choose from: {', '.join(workbook.sheetnames)}.")
        headers = {}
        for sheet in sheets:
            top = itertools.islice(_rows(sheet), SEARCHED_ROWS + 8)
            headers[sheet] = find_header(
                [["" if c is None else str(c) for c in row] for row in top], self.columns or {}
            )
        best = max(sheets, key=lambda sheet: min(headers[sheet].score, 3))
        return best, headers[best], [sheet.title for sheet in sheets if sheet is not best and headers[sheet].score >= 3]


def _check_archive(path: Path) -> None:
    import zipfile

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(MAX_UNZIPPED_BYTES, max(2**26, _MAX_RATIO * path.stat().st_size)):
            raise TrackkitError(f"It unzips to {size:,} bytes, past the limit for its size. Save it as CSV.")
        # Whether openpyxl refuses entities depends on what else is installed. They are declared before the first tag.
        for name in archive.namelist():
            with io.TextIOWrapper(archive.open(name), "utf-8-sig", errors="replace") as text:
                if (start := text.read(256)).lstrip().startswith("<") and not name.endswith(".vml"):
                    next(elements(start, iter(functools.partial(text.read, 256), "")))


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    widest = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
        widest = max(widest, len(row))
        if count > MAX_ROWS or count * widest > MAX_CELLS:
            raise TrackkitError(f"The sheet is past the limits of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells.")
        yield row


def _table(sheet: Any, header: Header, chosen: dict[str, str]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(list(itertools.islice(_rows(sheet), header.start, None)), dtype=object)
    table.index = pd.RangeIndex(header.start + 1, header.start + 1 + len(table))
    table = table.reindex(columns=range(max(len(header.names), table.shape[1]))).dropna(how="all").infer_objects()
    ids = id_columns(header.names, chosen)
    for number in table:
        texts = [cell for cell in table[number] if isinstance(cell, str)] if table[number].dtype.kind == "O" else []
        if texts and number not in ids:
            # Numbers that were pasted in as text.
            cells = table[number].map(str, na_action="ignore")
            table[number] = parsed(cells, decimal_mark(texts[:1000], ";"))
    return header.named(table, [*header.names, *[""] * (table.shape[1] - len(header.names))])
