"""Works out a table's dialect from its first lines, then hands the rest to pandas' parser."""

import csv
import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import attrs
import numpy as np
import pandas as pd

from trackkit.api import MISSING_CELLS, Context, TrackkitError, open_text

from .._header import SEARCHED_ROWS, Header, find_header
from .._numbers import decimal_mark, is_plain, parsed
from .._tables import id_columns
from .formulas import unescaped

_SEPARATORS = (",", "\t", ";", "|", " ")
_SAMPLE_LINES = 1000
MAX_COLUMNS = 20_000
# Before 3.1, pandas' default parser can be off in the last digit.
_EXACT_FLOATS = {"float_precision": "round_trip"} if np.lib.NumpyVersion(pd.__version__) < "3.1.0" else {}


@attrs.frozen
class _Dialect:
    separator: str
    decimal: str
    start: int
    width: int


def read_table(
    path: Path, chosen: Mapping[str, str], encoding: str | None, decimal: str | None, context: Context
) -> pd.DataFrame:
    """The table under its own headers, indexed by line."""
    with open_text(path, encoding, context.warn) as text:
        lines = list(itertools.islice(text, _SAMPLE_LINES))
        separator, header = _best_header(lines[: SEARCHED_ROWS + 8], chosen)
        sample = [row for row in _rows(lines[header.start :], separator) if any(row)]
        names = _names(header, sample)
        cells = [cell for row in sample for cell in row]
        dialect = _Dialect(separator, decimal or decimal_mark(cells, separator), header.start, len(names))
        as_text = {n for row in sample for n, cell in enumerate(row) if not is_plain(cell, dialect.decimal)}
        ids = id_columns(names, chosen)
        table = _parse(text, dialect, as_text)
        if misread := {n for n in table if n not in as_text and _is_misread(table[n], n in ids)}:
            as_text |= misread
            del table
            table = _parse(text, dialect, as_text)
            # The first decimal comma may lie below the sample.
            cells += [cell for n in misread if n not in ids for cell in _cells_with_commas(table[n])]
            dialect = attrs.evolve(dialect, decimal=decimal or decimal_mark(cells, separator))
    table.index = pd.RangeIndex(header.start + 1, header.start + 1 + len(table), name="line")
    table = _without_blank_rows(table)
    for number in as_text & set(table.columns):
        table[number] = _from_text(table[number], dialect.decimal, number in ids)
    _check_nothing_past_header(table, len(names) - 1)
    return header.named(table, names)


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip().removeprefix("# ") for line in lines]
    if any(line.count(separator) > MAX_COLUMNS for line in lines if separator != " "):
        raise TrackkitError(f"The table has more columns than the limit of {MAX_COLUMNS:,}.")
    # Line by line, so that a stray quote in a title cannot swallow the header.
    return [_cells(line, separator) for line in lines]


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # Under a wrong separator, a wide row is one cell, too long for the csv module.
        return line.split(separator)


def _best_header(lines: Sequence[str], chosen: Mapping[str, str]) -> tuple[str, Header]:
    headers = {separator: find_header(_rows(lines, separator), chosen) for separator in _SEPARATORS}

    def merit(separator: str) -> tuple[int, bool, int]:
        header = headers[separator]
        data = [row for row in _rows(lines[header.start :], separator) if any(row)]
        splits_data = len(header.names) > 1 and (not data or len(data[0]) > 1)
        return min(header.score, 3) * splits_data, separator != " " and splits_data, len(header.names)

    separator = max(headers, key=merit)
    return separator, headers[separator]


def _names(header: Header, sample: Sequence[Sequence[str]]) -> list[str]:
    """A name for each field, and one more to catch what lies past the header."""
    names = [unescaped(name) for name in header.names]
    if len(names) > MAX_COLUMNS:
        raise TrackkitError(f"The table has more columns than the limit of {MAX_COLUMNS:,}.")
    # R's write.table gives its row numbers no header.
    is_one_longer = all(len(row) == len(names) + 1 and row[-1].strip() for row in sample)
    if len(sample) > 1 and is_one_longer and [row[0] for row in sample] == [str(n + 1) for n in range(len(sample))]:
        names.insert(0, "")
    return [*names, ""]


def _parse(text: IO[str], dialect: _Dialect, as_text: set[int]) -> pd.DataFrame:
    text.seek(0)
    for _ in range(dialect.start):
        text.readline()
    fields = range(dialect.width)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                _Body(text, dialect),
                sep=r"\s+" if dialect.separator == " " else dialect.separator,
                decimal=dialect.decimal,
                header=0,
                names=fields,
                dtype=dict.fromkeys(as_text, object),
                na_values={number: [""] if number in as_text else MISSING_CELLS for number in fields},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT_FLOATS,
            )
    except (ValueError, OverflowError) as error:
        if isinstance(error, TrackkitError):
            raise
        if found := re.search(r"in line (\d+), saw", str(error)):
            raise _too_many_cells(int(found[1]) - 1 + dialect.start) from error
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            line = int(found[1]) + dialect.start
            raise TrackkitError(f"The quote in line {line} is never closed. Is the file cut short?") from error
        raise TrackkitError(f"The table is damaged ({error}).") from error


class _Body:
    """The rows below the header, as a stream for pandas, without trailing separators past the header's width."""

    def __init__(self, text: IO[str], dialect: _Dialect) -> None:
        self._text, self._dialect = text, dialect
        self._header = dialect.separator.join(map(str, range(dialect.width))) + "\n"
        self._is_first = True

    def __iter__(self) -> "_Body":
        return self

    def read(self, size: int = -1) -> str:
        block = self._text.read(size) + self._text.readline()
        separator = self._dialect.separator
        if block and not block.endswith("\n"):
            self._check_last_line(block.rpartition("\n")[2])
        if separator * 2 + "\n" in block + "\n" and '"' not in block:
            block = "\n".join(line.rstrip(separator) for line in block.split("\n"))
        if self._is_first:
            self._is_first = False
            # pandas would take the surplus cells of a first row for an index.
            if len(_rows([block.partition("\n")[0]], separator)[0]) > self._dialect.width:
                raise _too_many_cells(self._dialect.start + 1)
            return self._header + block
        return block

    def _check_last_line(self, line: str) -> None:
        (cells,) = _rows([line], self._dialect.separator)
        if any(cell.strip("\x1a ") for cell in cells) and '"' not in line and len(cells) < self._dialect.width - 1:
            raise TrackkitError(f"The file is cut short: its last line, {line[:60]!r}, lacks cells. Copy it again.")


def _too_many_cells(line: int) -> TrackkitError:
    return TrackkitError(
        f"Line {line} has more cells than the header has names. If commas mark decimals, separate cells by semicolons."
    )


def _check_nothing_past_header(table: pd.DataFrame, last: int) -> None:
    for line in table.index[table[last].notna().to_numpy()][:1]:
        raise _too_many_cells(line)


def _is_misread(column: pd.Series, is_track: bool) -> bool:
    """Text further down than the sample, or ids such as 1.1 and 1.10 that differ only as text."""
    if column.dtype.kind not in "biuf":
        return len(column) > 0
    return is_track and column.dtype.kind == "f" and bool(((column % 1 > 0) | (column.abs() >= 2**53)).any())


def _cells_with_commas(column: pd.Series) -> list[str]:
    return list(itertools.islice((cell for cell in column.dropna() if "," in cell), _SAMPLE_LINES))


def _without_blank_rows(table: pd.DataFrame) -> pd.DataFrame:
    is_blank = np.ones(len(table), bool)
    for number in table:
        is_blank &= table[number].isna().to_numpy()
    if not is_blank.any():
        return table
    # Blank rows had turned whole numbers into floats.
    table = table[~is_blank]
    whole = [n for n in table if table[n].dtype.kind == "f" and ((table[n] % 1 == 0) & (table[n].abs() < 2**53)).all()]
    return table.astype(dict.fromkeys(whole, np.int64))


def _from_text(column: pd.Series, decimal: str, is_track: bool) -> pd.Series:
    codes, cells = pd.factorize(column.fillna(""))
    distinct = pd.Series(list(map(unescaped, cells)), dtype=object)
    values = distinct if is_track else parsed(distinct, decimal)
    return pd.Series(values.to_numpy()[codes], column.index, dtype=values.dtype)
