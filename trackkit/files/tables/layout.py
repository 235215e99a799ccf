"""Which column of a table is which, and in what unit."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

import pandas as pd

from trackkit.data.arrays import Array
from trackkit.data.units import SECONDS, is_known_unit, standard_unit
from trackkit.errors import TrackkitError
from trackkit.files.tables.cells import quantities, track_ids
from trackkit.files.tables.names import WEAK_TRACK_NAMES, find_columns, header_score, is_frame_name, key_of, split_unit

_NAMELESS = re.compile(r"|Unnamed: \d+")


class Layout:
    """A table with distinct headers. `found` has the header of each fixed column, and `units` each header's unit."""

    def __init__(self, table: pd.DataFrame, chosen: Mapping[str, str], warn: Callable[[str], None]) -> None:
        stated = table.attrs.get("units", {})
        self.table, repeated = _with_distinct_headers(_with_index_as_columns(table))
        self.found = find_columns(list(self.table.columns), chosen)
        self.units = {header: standard_unit(stated.get(header, "")) or _unit_in(header) for header in self.table}
        self.chosen = chosen
        for role, header in self.found.items():
            if header in repeated and role not in (*chosen, "id", "parent"):
                raise TrackkitError(
                    f"Two different columns are called '{header}'. Rename one, or choose: "
                    f'--set "format.columns.{role}={header}" for the first, or {header}.1 for the second.'
                )
        self._check_required()
        self._pass_over_constant_frame(warn)
        self._take_units_from_cells()
        self._warn_of_guesses(warn)
        unit_column = self.found.get("length_unit", "length_unit")
        if unit_column != "length_unit" and not all(map(is_known_unit, self._distinct("length_unit"))):
            del self.found["length_unit"]

    def _check_required(self) -> None:
        for role in ("x", *["y"] * ("z" in self.found), "frame"):
            if role not in self.found and not (role == "frame" and "t" in self.found):
                headers = ", ".join(repr(header[:40]) for header in self.table.columns[:20])
                raise TrackkitError(
                    f"No column holds {'the frame or time' if role == 'frame' else role}. The columns are: {headers}. "
                    f"Name them in a header row (frame, x, y), or say which it is: --set format.columns.{role}=NAME."
                )

    def _pass_over_constant_frame(self, warn: Callable[[str], None]) -> None:
        """ImageJ gives both Slice and Frame, and counts the images of a plain stack in the first."""
        header = self.found.get("frame")
        if header is None or "frame" in self.chosen or len(self.table) < 2:
            return
        others = [name for name in self.feature_headers() if is_frame_name(name) and self.table[name].nunique() > 1]
        if others and self.table[header].nunique() == 1:
            self.found["frame"] = others[0]
            warn(
                f"The column '{header}' never changes, so '{others[0]}' was read as the frame. "
                f'If it counts planes: --set "format.columns.frame={header}".'
            )

    def _take_units_from_cells(self) -> None:
        for role in ("t", "frame", "x", "y", "z"):
            if role in self.found and (found := quantities(self.column(role))):
                header = self.found[role]
                self.table[header], self.units[header] = found
                if role == "frame" and self.units[header] in SECONDS:
                    self.found.setdefault("t", self.found.pop("frame"))

    def _warn_of_guesses(self, warn: Callable[[str], None]) -> None:
        if "y" not in self.found and "y" not in self.chosen:
            warn(
                f"No column holds y, so the points lie on a line, along '{self.found['x']}'. "
                "--set format.columns.y=none confirms that, and format.columns.y=NAME names the column."
            )
        if key_of(self.found.get("frame", "")) == "axis0" and "frame" not in self.chosen:
            warn(
                f"napari's axes were read as time, {'z, ' * ('z' in self.found)}y and x. "
                "--set format.columns.frame=axis-0 confirms that; format.columns names another order."
            )

    def column(self, role: str) -> pd.Series:
        return self.table[self.found[role]]

    def _distinct(self, role: str) -> list[str]:
        return sorted({standard_unit(str(unit)) for unit in self.column(role).dropna().unique()} - {""})

    def unit(self, role: str, unit_role: str) -> str:
        """The unit in a column's header, or else in the column of units."""
        if self.units[self.found[role]] or unit_role not in self.found:
            return self.units[self.found[role]]
        units = self._distinct(unit_role)
        if len(units) > 1:
            raise TrackkitError(f"The column '{self.found[unit_role]}' mixes {units[0]} and {units[1]}. Use one unit.")
        return units[0] if units else ""

    def drop_row_counter_as_track(self, frame: Array, movie: Array) -> None:
        """A column such as a bare `id` is the track only where its values repeat across frames."""
        if self.found.get("id", "") == self.found.get("track_id"):
            del self.found["id"]
        if "track_id" in self.chosen or key_of(self.found.get("track_id", "")) not in WEAK_TRACK_NAMES:
            return
        ids, is_missing, _ = track_ids(self.column("track_id"))
        pairs = pd.DataFrame({"id": ids, "frame": frame, "movie": movie})[~is_missing].drop_duplicates()
        if not pairs.duplicated(["id", "movie"]).any() and "parent_track_id" not in self.found:
            self.found.setdefault("id", self.found.pop("track_id"))

    def feature_headers(self) -> list[str]:
        """Every column but those that become the points' own positions, times, units and tracks."""
        is_tracks = "track_id" in self.found
        kept = ("id", "parent") if is_tracks else ("id", "parent", "parent_track_id")
        used = {header for role, header in self.found.items() if role not in kept}
        return [header for header in self.table.columns if header not in used]


def _unit_in(header: str) -> str:
    """Brackets hold a unit; an ending such as `_min` may as well mean something else, except on a fixed column."""
    is_sure = header.endswith(tuple(")]）］】")) or header_score([header], {})
    return split_unit(header)[1] if is_sure else ""


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in table.index.names if name not in table.columns and header_score([str(name)], {})]
    return table.reset_index(levels) if levels else table


def _with_distinct_headers(table: pd.DataFrame) -> tuple[pd.DataFrame, set[str]]:
    """Also the headers that named several different columns. Nameless row numbers and empty columns are dropped."""
    columns: dict[str, pd.Series] = {}
    repeats: Counter[str] = Counter()
    for number, (label, column) in enumerate(table.items()):
        header = name = str(label).strip()
        if _NAMELESS.fullmatch(header):
            filled = column[column.notna() & (column != "")]
            if filled.empty or (number == 0 and pd.to_numeric(filled, errors="coerce").mod(1).eq(0).all()):
                continue
            header = name = f"column_{number + 1}"
        if name in columns and column.equals(columns[name]):
            continue
        while name in columns:
            repeats[header] += 1
            name = f"{header}.{repeats[header]}"
        columns[name] = column
    tidy = pd.DataFrame({name: column.array for name, column in columns.items()}, index=table.index, copy=False)
    return tidy, set(repeats)
