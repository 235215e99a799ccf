"""Builds detections or tracks from a table's columns."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.detections import AXES, RESERVED_COLUMNS, Detections
from trackkit.data.tracks import Tracks
from trackkit.data.units import unit_factor
from trackkit.errors import TrackkitError
from trackkit.files.tables.cells import clock_seconds, feature, numbers, place
from trackkit.files.tables.identity import tracks_in
from trackkit.files.tables.layout import Layout
from trackkit.files.tables.movies import movie_columns
from trackkit.files.tables.names import key_of
from trackkit.files.tables.programs import drop_false_detections, one_point_a_row
from trackkit.files.tables.timing import frame_interval, frames_from_times

Warn = Callable[[str], None]
_FRAME_TOLERANCE = 1e-3
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "stdev", "min", "max", "count")


def points_in(
    table: pd.DataFrame,
    chosen: Mapping[str, str],
    group: Sequence[str] | None,
    first_frame: int | None,
    warn: Warn,
    note: Warn,
) -> Detections | Tracks:
    layout = Layout(_without_totals(one_point_a_row(table), warn), chosen, warn)
    drop_false_detections(layout, warn)
    with np.errstate(all="ignore"):
        values = _complete_rows(layout, _coordinates(layout), warn)
        groups, movie = movie_columns(layout, values, group, warn, note)
        frame, time, time_unit = _frames_and_times(layout, values, movie, warn)
        position, length_unit = _positions(layout, values, warn)
        interval = None if time is None else frame_interval(frame, time)
    del values
    if first_frame is not None and len(frame):
        frame = frame + (first_frame - frame.min())
    calibration = Calibration(length_unit=length_unit, time_unit=time_unit, frame_interval=interval)
    layout.drop_row_counter_as_track(frame, movie)
    features, units = _features(layout)
    points = Detections(
        frame, position, time=time, features=features, units=units, calibration=calibration, groups=tuple(groups)
    )
    return tracks_in(points, layout, movie, warn)


def _without_totals(table: pd.DataFrame, warn: Warn) -> pd.DataFrame:
    """Spreadsheets and ImageJ put rows such as "Total" below the data. A name that several rows have is a track's."""
    columns = [column for _, column in table.iloc[:, :2].items() if column.dtype.kind == "O"]

    def is_total(column: pd.Series, row: int) -> bool:
        cell = column.iloc[row]
        return isinstance(cell, str) and cell.strip(" :").lower() in _TOTALS and (column == cell).sum() == 1

    end = len(table)
    while end > 1 and any(is_total(column, end - 1) for column in columns):
        end -= 1
    if end == len(table):
        return table
    warn(f"Left out the totals or means below the data, from {place(table.index, end)} on.")
    return table.iloc[:end]


def _coordinates(layout: Layout) -> dict[str, Array]:
    """The numbers that every point needs: its position, and its frame or else its time."""
    values = {role: numbers(layout.column(role)) for role in ("frame", *AXES) if role in layout.found}
    if "z" in values and len(values["z"]) and not np.nan_to_num(values["z"]).any():
        del values["z"]
    if "frame" not in values:
        values["t"] = _times(layout)
    return values


def _times(layout: Layout) -> Array:
    seconds = clock_seconds(layout.column("t"))
    if seconds is None:
        try:
            return numbers(layout.column("t"))
        except TrackkitError as error:
            raise TrackkitError(f"{error} A time may also be written as 0:01:30 or 2024-12-31 10:01:30.") from error
    layout.units[layout.found["t"]] = "s"
    return seconds


def _complete_rows(layout: Layout, values: dict[str, Array], warn: Warn) -> dict[str, Array]:
    is_complete = np.logical_and.reduce([np.isfinite(column) for column in values.values()])
    if is_complete.all():
        return values
    rows = np.flatnonzero(~is_complete)
    cells = layout.table.iloc[rows]
    rows = rows[(cells.notna() & (cells.astype(object) != "")).any(axis=1).to_numpy()]
    if len(rows):
        lacking = next(layout.found[role] for role, column in values.items() if not np.isfinite(column[rows[0]]))
        first = f"{place(layout.table.index, rows[0])}, which has no number for '{lacking}'"
        if not is_complete.any():
            raise TrackkitError(f"No row has both a position and a frame or time. The first is {first}.")
        warn(f"Left out {len(rows):,} row{'s' * (len(rows) > 1)} without a position or frame. The first is {first}.")
    layout.table = layout.table[is_complete]
    return {role: column[is_complete] for role, column in values.items()}


def _frames_and_times(
    layout: Layout, values: Mapping[str, Array], movie: Array, warn: Warn
) -> tuple[Array, Array | None, str]:
    if "frame" in values:
        frame, time = _whole_frames(layout, values["frame"]), _optional_times(layout, warn)
        unit = "frame" if time is None else layout.unit("t", "time_unit")
        if time is not None and unit == "frame" and len(time) and np.ptp(time - frame) > _FRAME_TOLERANCE:
            warn(
                f"The times in '{layout.found['t']}' are said to be in frames, but do not go up by 1 a frame. Only the "
                "frames are used. For results in seconds, give --frame-interval."
            )
            layout.units[layout.found.pop("t")], time = "", None
        return frame, time, unit
    time, unit = values["t"], layout.unit("t", "time_unit")
    is_imaris = key_of(layout.found["x"]) == "positionx" and key_of(layout.found["t"]) == "time"
    if (unit == "frame" or (is_imaris and not unit)) and np.all((time == np.round(time)) & (np.abs(time) < 2**53)):
        return time.astype(np.int64), None, "frame"
    frame, is_even = frames_from_times(time, is_unitless=not unit)
    if not is_even and movie.any():  # Each movie may run on a clock of its own.
        is_even = True
        for rows in pd.Series(movie).groupby(movie).indices.values():
            frame[rows], is_own_even = frames_from_times(time[rows], is_unitless=not unit)
            is_even &= is_own_even
    if not is_even:
        warn(
            f"The times in '{layout.found['t']}' are not evenly spaced, so each distinct time became a frame of its "
            "own. If points of one image have different times, add a column 'frame'."
        )
    return frame, time, unit


def _whole_frames(layout: Layout, frame: Array) -> Array:
    rounded = np.round(frame)
    for row in np.flatnonzero((np.abs(frame - rounded) > _FRAME_TOLERANCE) | (np.abs(frame) >= 2**53))[:1].tolist():
        name = layout.found["frame"]
        raise TrackkitError(
            f"The column '{name}' has {frame[row]:g} in {place(layout.table.index, row)}, which is not a frame number. "
            f'If it holds times, say so: --set "format.columns.t={name}".'
        )
    return rounded.astype(np.int64)


def _optional_times(layout: Layout, warn: Warn) -> Array | None:
    """Beside frame numbers, a time column that cannot serve is only a feature."""
    if "t" not in layout.found:
        return None
    try:
        time = _times(layout)
    except TrackkitError:
        time = np.full(len(layout.table), np.nan)
    for row in np.flatnonzero(~np.isfinite(time))[:1].tolist():
        name = layout.found.pop("t")
        warn(f"The column '{name}' has no usable time in {place(layout.table.index, row)}, so only frames are used.")
        return None
    return time


def _positions(layout: Layout, values: Mapping[str, Array], warn: Warn) -> tuple[Array, str]:
    units = {axis: layout.unit(axis, "length_unit") for axis in AXES if axis in values}
    common = next((unit for unit in units.values() if unit), "px")
    position = np.column_stack([values[axis] for axis in units])
    for number, (axis, unit) in enumerate(units.items()):
        factor = unit_factor(unit or common, common)
        if factor is None:
            warn(f"The column '{layout.found[axis]}' is in {unit} and was not converted to {common}.")
        elif factor != 1:
            position[:, number] *= factor
    return np.pad(position, ((0, 0), (0, 1))) if len(units) == 1 else position, common


def _features(layout: Layout) -> tuple[dict[str, Array], dict[str, str]]:
    features, units = {}, {}
    for header in layout.feature_headers():
        name = header
        while name in RESERVED_COLUMNS or (name != header and name in layout.table):
            name = f"input_{name}"
        features[name] = feature(layout.table[header])
        if layout.units[header]:
            units[name] = layout.units[header]
    return features, units
