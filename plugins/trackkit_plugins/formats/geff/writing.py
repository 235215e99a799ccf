"""Writes a GEFF through geff's own writer."""

import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.api import AXES, Array, Detections, Tracks, import_extra

from .._graphs import lineages
from .._losses import points_in

_UNIT_NAMES = {
    "px": "pixel", "Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter",
    "m": "meter", "µs": "microsecond", "ms": "millisecond", "s": "second", "min": "minute", "h": "hour", "d": "day",
}  # fmt: skip


def write_graph(data: Detections | Tracks, path: Path) -> None:
    geff, writer = import_extra("geff", "geff"), import_extra("geff.core_io", "geff")
    points, lineage = points_in(data), _lineage_column(data)
    if isinstance(data, Tracks) and lineage is not None:
        points = points.with_features({lineage: _families(data, points.features.get(lineage))})
    columns = {"frame": points.frame, **dict(zip(AXES, points.position.T, strict=False))}
    if points.time is not None:
        columns["t"] = points.time
    edges = np.empty((0, 2), np.int64)
    if isinstance(data, Tracks):
        columns["track_id"], edges = data.track_id, np.column_stack(data.links())
    names = {key: key for key in columns}
    for number, (name, column) in enumerate(points.features.items()):
        # A property is a folder, perhaps on a disk that ignores case.
        is_allowed = re.fullmatch(r"(?!feature_)[A-Za-z]\w{0,99}", name, re.ASCII) and name.lower() not in map(
            str.lower, names
        )
        key = name if is_allowed else f"feature_{number}"
        columns[key], names[key] = column.astype(str) if column.dtype == object else column, name
    described = {
        key: {
            "identifier": key,
            "name": name,
            "unit": points.units.get(name),
            "dtype": "str" if columns[key].dtype.kind == "U" else columns[key].dtype.name,
        }
        for key, name in names.items()
    }
    own = {"content": type(data).__name__.lower(), "calibration": attrs.asdict(points.calibration), "columns": names}
    own["groups"] = list(points.groups)
    if isinstance(data, Tracks):
        own["labels"] = {str(track): name for track, name in data.labels.items()}
    track_keys = {"tracklet": "track_id"} if isinstance(data, Tracks) and _are_tracklets(data) else {}
    if lineage is not None:
        track_keys["lineage"] = next(key for key, name in names.items() if name == lineage)
    metadata = geff.GeffMetadata(
        directed=True,
        axes=_axes(points),
        node_props_metadata=described,
        edge_props_metadata={},
        track_node_props=track_keys or None,
        extra={"trackkit": own},
    )
    properties = {key: {"values": np.array(column), "missing": None} for key, column in columns.items()}
    writer.write_arrays(
        path, np.arange(len(points), dtype=np.uint64), properties, edges.astype(np.uint64), {}, metadata
    )


def _lineage_column(data: Detections | Tracks) -> str | None:
    """The column that numbered the families in the GEFF that these tracks came from."""
    named = [str(stage.learned["lineage_column"]) for stage in data.history if "lineage_column" in stage.learned]
    if not named or not isinstance(data, Tracks):
        return None
    # It may have named the tracklets too, which are `track_id` now.
    return named[-1] if named[-1] in data.detections.features else "lineage_id"


def _families(tracks: Tracks, given: Array | None) -> Array:
    """The given numbers while they still tell the families apart, which a new linking or a filter may end."""
    family = np.repeat(lineages(tracks), tracks.lengths)
    if given is None:
        return family
    named = np.unique(given, return_inverse=True)[1]
    pairs = np.unique(np.column_stack([family, named]), axis=0)
    return given if len(pairs) == len(np.unique(family)) == len(np.unique(named)) else family


def _axes(points: Detections) -> list[dict[str, Any]]:
    calibration = points.calibration
    time: dict[str, Any] = {"name": "frame", "type": "time", "unit": "frame"}
    if calibration.frame_interval is not None:
        time |= {"scale": calibration.frame_interval, "scaled_unit": _UNIT_NAMES.get(calibration.time_unit)}
    unit = _UNIT_NAMES.get(calibration.length_unit)
    return [time, *({"name": axis, "type": "space", "unit": unit} for axis in reversed(AXES[: points.dimensions]))]


def _are_tracklets(tracks: Tracks) -> bool:
    """GEFF's tracklets end only at splits and merges, never where one track simply follows another."""
    sides = (np.unique(side, return_inverse=True, return_counts=True) for side in tracks.graph.T)
    children, parents = (counts[which] for _, which, counts in sides)
    return not np.any((children == 1) & (parents == 1))
