"""Finds the header of a table among its first rows."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from trackkit.api import header_score, is_known_unit

if TYPE_CHECKING:
    import pandas as pd

SEARCHED_ROWS = 200
_NO_UNIT = ("", "-", "--", "–", "—", "#", "a.u.", "n/a")
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,\s']*([eE][-+]?\d+)?\s*")


@attrs.frozen
class Header:
    """`start` is the first row of data, counted from 0; `score` is how many fixed columns the names hold."""

    names: list[str]
    units: dict[str, str]
    start: int
    score: int
    levels: Sequence[Sequence[str]] = ()
    """DeepLabCut's rows of names, each after its own name."""

    def named(self, table: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
        """The table under these names and the units, or under the levels and by its first column."""
        import pandas as pd

        if self.levels:
            width = len(self.levels[0])
            columns = pd.MultiIndex.from_arrays([row[1:] for row in self.levels], names=[row[0] for row in self.levels])
            return table.iloc[:, 1:width].set_axis(columns, axis=1).set_axis(table.iloc[:, 0].to_numpy())
        table.columns = pd.Index(names)
        table.attrs["units"] = self.units
        return table


def find_header(rows: Sequence[Sequence[str]], chosen: Mapping[str, str]) -> Header:
    """The first row that names the most fixed columns. Titles lie above it; more names, and units, may lie below."""
    if header := _header_of_levels(rows):
        return header
    scores = [header_score(row, chosen) if len(row) > 1 else 0 for row in rows[:SEARCHED_ROWS]]
    enough = min(3, max(scores, default=0))
    widest = max(map(_filled, rows[:SEARCHED_ROWS]), default=0)
    candidates = [n for n, score in enumerate(scores) if score >= enough and (enough or _filled(rows[n]) == widest)]
    if not candidates:
        return Header([], {}, 0, 0)
    # A title may mention x, y and time too, but has fewer cells than the header below it.
    top = next((n for n in candidates if _is_widest(rows, n, candidates)), candidates[0])
    names, units, start = [name.strip() for name in rows[top]], {}, top + 1
    for number in range(top + 1, min(top + 8, len(rows))):
        row = rows[number]
        if any(map(_NUMBER.fullmatch, row)):
            break
        cells = {name: cell.strip() for name, cell in zip(names, row, strict=False) if cell.strip()}
        filled = {name: cell for name, cell in cells.items() if cell.strip("()[]（）［］") not in _NO_UNIT}
        stated = {name: cell[1:-1] if cell[0] in "([（［" else cell for name, cell in filled.items() if _is_unit(cell)}
        if (stated and len(stated) >= min(2, len(filled))) or (cells and not filled):
            units, start = stated, number + 1
        elif scores[number : number + 1] >= [2] or (cells and not "".join(cells.values()).strip("-=_ ")):
            start = number + 1
    return Header(names, units, start, scores[top])


def _header_of_levels(rows: Sequence[Sequence[str]]) -> Header | None:
    firsts = [row[0].strip().lower() if row else "" for row in rows[:SEARCHED_ROWS]]
    if not {"bodyparts", "coords"} <= set(firsts):
        return None
    found = [firsts.index(name) for name in ("scorer", "individuals", "bodyparts", "coords") if name in firsts]
    width = max(number for number, cell in enumerate(rows[found[-1]], 1) if cell.strip())
    levels = [[firsts[n], *(cell.strip() for cell in [*rows[n], *[""] * width][1:width])] for n in found]
    return Header(levels[-1], {}, max(found) + 1, 3, levels)


def _is_unit(cell: str) -> bool:
    return cell[0] + cell[-1] in ("()", "[]", "（）", "［］") or is_known_unit(cell)


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_widest(rows: Sequence[Sequence[str]], top: int, candidates: Sequence[int]) -> bool:
    return all(_filled(rows[top]) >= _filled(rows[n]) for n in candidates if top < n < top + 8)
