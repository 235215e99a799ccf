"""A plate's layout: the condition of each movie, and perhaps its replicate."""

import csv
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from trackkit.errors import TrackkitError, unknown_name
from trackkit.files.text import read_text
from trackkit.messages import reporter

_SEPARATORS = ",;\t|"
_SEARCHED_LINES = 50


class Entry(NamedTuple):
    movie: str
    condition: str
    replicate: str
    line: int


def read_layout(path: Path) -> list[Entry]:
    try:
        lines = read_text(path).splitlines(keepends=True)
        header, separator = _header(lines)
        reader = csv.reader(lines[header:], delimiter=separator, skipinitialspace=True)
        names = [name.strip().lower() for name in next(reader)]
        rows = [(header + reader.line_num, list(map(_tidy, row))) for row in reader]
        entries = [_entry(names, cells, line) for line, cells in rows if any(cells)]
        if not entries:
            raise TrackkitError("It names no movie.")
        first_lines: dict[str, int] = {}
        for entry in entries:
            if first_lines.setdefault(entry.movie, entry.line) != entry.line:
                raise TrackkitError(f"Lines {first_lines[entry.movie]} and {entry.line} both name '{entry.movie}'.")
        for column in ("condition", "replicate"):
            _check_spelling(entries, column)
        return entries
    except OSError as error:
        raise TrackkitError(f"The layout {path} cannot be read: {error.strerror}.") from error
    except (TrackkitError, csv.Error) as error:
        raise TrackkitError(f"The layout {path}: {error}") from error


def _tidy(text: str) -> str:
    """Without what cannot be seen: kinds of space, and macOS's two characters for é."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _check_spelling(entries: Sequence[Entry], column: str) -> None:
    """A slip of the keyboard would make a group of its own."""
    first: dict[str, Entry] = {}
    for entry in entries:
        name = getattr(entry, column)
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), entry)
        if getattr(other, column) != name:
            raise TrackkitError(
                f"Line {other.line} has the {column} '{getattr(other, column)}', and line {entry.line} '{name}'. "
                "Spell them alike, or make them differ by more."
            )


def _header(lines: Sequence[str]) -> tuple[int, str]:
    for number, line in enumerate(lines[:_SEARCHED_LINES]):
        for separator in _SEPARATORS:
            if {"movie", "condition"} <= {cell.strip().strip('"').strip().lower() for cell in line.split(separator)}:
                return number, separator
    raise TrackkitError("It needs a header with the columns movie and condition, and perhaps replicate.")


def _entry(names: Sequence[str], cells: Sequence[str], line: int) -> Entry:
    if any(cells[len(names) :]):
        raise TrackkitError(f"Line {line} has more cells than the header has names.")
    row = dict(zip(names, cells, strict=False))
    for name in ("movie", "condition", "replicate"):
        if names.count(name) > 1:
            raise TrackkitError(f"Two columns are called '{name}'.")
        if name in names and not row.get(name):
            raise TrackkitError(f"Line {line} has no {name}. Fill it in, or remove the line.")
    return Entry(row["movie"], row["condition"], row.get("replicate", ""), line)


def assigned(entries: Sequence[Entry], movies: Sequence[Sequence[str]]) -> list[tuple[int, Entry]]:
    """The place and the entry of each movie that has one, in the layout's order.

    Each movie is given as the names that it goes by, the most exact first.
    """
    by_name = {entry.movie: entry for entry in entries}
    movies = [list(map(_tidy, names)) for names in movies]
    known = {name for names in movies for name in names}
    for entry in (entry for entry in entries if entry.movie not in known):
        reason = unknown_name("movie", entry.movie, dict.fromkeys(names[0] for names in movies))
        raise TrackkitError(f"Line {entry.line} of the layout matches no movie. {reason}")
    found = [next((by_name[name] for name in names if name in by_name), None) for names in movies]
    if left_out := [names[0] for names, entry in zip(movies, found, strict=True) if entry is None]:
        reporter().warn(f"Left out, because the layout does not name them: {', '.join(left_out)}.")
    return sorted(((place, entry) for place, entry in enumerate(found) if entry), key=lambda pair: pair[1].line)
