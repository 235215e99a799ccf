"""Reads a GEFF's arrays one by one, so that each is checked before it is decoded."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from trackkit.api import Array, Calibration, Context, Detections, TrackkitError, Tracks, from_table, standard_unit

from .._graphs import linked, rows_of
from .._zarr import attributes, open_array

MAX_ARRAY_BYTES = 2**33
MAX_POINTS_PER_BYTE = 100
_ROW = "trackkit row"
_HINTS = {"x": "display_horizontal", "y": "display_vertical", "z": "display_depth"}


def read_graph(path: Path, context: Context) -> Detections | Tracks:
    metadata = attributes(path)["geff"]
    own = (metadata.get("extra") or {}).get("trackkit", {})
    size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
    most_rows = MAX_POINTS_PER_BYTE * size
    ids, edges = _loaded(path, "nodes/ids", most_rows), _loaded(path, "edges/ids", most_rows).reshape(-1, 2)
    table = _properties(path, metadata, own.get("columns", {}), len(ids), context)
    tracklets = (
        "track_id" if own.get("content") == "tracks" else (metadata.get("track_node_props") or {}).get("tracklet")
    )
    preferred = table.pop(tracklets).to_numpy() if tracklets in table and table[tracklets].dtype.kind in "iu" else None
    if lineage := (metadata.get("track_node_props") or {}).get("lineage"):
        context.learn("lineage_column", own.get("columns", {}).get(lineage, lineage))
    points = _points(table, metadata, context)
    features = dict(points.features)
    rows = features.pop(_ROW)
    calibration = Calibration(**own["calibration"]) if own else points.calibration
    points = attrs.evolve(points, features=features, calibration=calibration, groups=own.get("groups", points.groups))
    if own.get("content") == "detections" and not len(edges):
        return points
    links, track_id = rows_of(edges, ids[rows], "node"), None if preferred is None else preferred[rows].astype(np.int64)
    tracks = linked(points, links, track_id, keep_apart=own.get("content") == "tracks")
    return attrs.evolve(tracks, labels={int(track): str(name) for track, name in own.get("labels", {}).items()})


def _loaded(path: Path, name: str, most_rows: int) -> Array:
    return _values(open_array(path, name, "geff"), name, most_rows)


def _values(array: Any, name: str, most_rows: int) -> Array:
    if array.shape[0] > most_rows or array.nbytes > MAX_ARRAY_BYTES:
        raise TrackkitError(f"'{name}' claims the shape {array.shape}, past the limit for a graph of this size.")
    return np.asarray(array[...])


def _properties(
    path: Path, metadata: dict[str, Any], names: dict[str, str], count: int, context: Context
) -> pd.DataFrame:
    """The nodes' properties of one number or text each. `names` has the columns' names and order, if we wrote it."""
    described = metadata.get("node_props_metadata") or {}
    present = sorted(folder.name for folder in (path / "nodes/props").glob("*") if folder.is_dir())
    columns, units, skipped = {}, {}, []
    for key in dict.fromkeys([*names, *described, *present]):
        folder = f"nodes/props/{key}"
        array = open_array(path, f"{folder}/values", "geff")
        if array.ndim != 1 or (path / folder / "data").exists():
            skipped.append(key)
            continue
        values = _values(array, key, count)
        column = pd.Series(values if values.dtype.kind in "biuf" else values.astype(object))
        if (path / folder / "missing").exists():
            column = column.mask(_loaded(path, f"{folder}/missing", count).astype(bool))
        columns[names.get(key, key)] = column.array
        units[names.get(key, key)] = described.get(key, {}).get("unit") or ""
    if skipped:
        context.note(f"Left out the properties that have several values a point: {', '.join(skipped)}.")
    table = pd.DataFrame({**columns, _ROW: np.arange(count)})
    table.attrs["units"] = units
    return table


def _points(table: pd.DataFrame, metadata: dict[str, Any], context: Context) -> Detections:
    axes = {axis["name"]: axis for axis in metadata.get("axes") or ()}
    chosen = {"track_id": "none", **_roles(axes, metadata.get("display_hints") or {})}
    for role, name in list(chosen.items())[1:]:
        axis = axes.get(name, {})
        if len(table) and axis.get("max") and name in table and not table[name].any():
            raise ValueError(f"the values of '{name}' are missing")
        unit, values = axis.get("unit") or "", table.get(name)
        if role == "t" and standard_unit(unit) == "frame":
            chosen["frame"] = chosen.pop("t")
            if not axis.get("scale") or "t" in table:
                continue
            name, unit = "t", ""  # Scaled frames are frames no longer.
        if axis.get("scale") or axis.get("offset"):
            table[name], unit = (
                values * (axis.get("scale") or 1) + (axis.get("offset") or 0),
                axis.get("scaled_unit") or unit,
            )
        table.attrs["units"][name] = unit
    points = from_table(table, warn=context.warn, note=context.note, columns=chosen)
    assert isinstance(points, Detections)
    return points


def _roles(axes: dict[str, Any], hints: dict[str, Any]) -> dict[str, str]:
    """Which axis is which: by the display hints, else by name, else in the usual order of z, y, x."""
    roles = dict(zip("t", (name for name, axis in axes.items() if axis.get("type") == "time"), strict=False))
    space = [name for name, axis in axes.items() if axis.get("type") == "space"]
    if not space:
        return roles
    hinted = {role: hints[hint] for role, hint in _HINTS.items() if hints.get(hint) in space}
    named = {role: name for name in space for role in "xyz" if role in name.lower().replace("-", "_").split("_")}
    ordered = dict(zip("xyz", reversed(space), strict=False))
    return {"z": "none", **roles, **next((found for found in (named, hinted) if len(found) == len(space)), ordered)}
