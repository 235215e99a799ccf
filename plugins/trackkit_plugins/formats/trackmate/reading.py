"""Reads TrackMate's model: spots, the edges between them, and its filters' verdicts."""

import re
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from trackkit.api import Array, Context, Detections, TrackkitError, Tracks, damage_reported, from_table, standard_unit

from .._graphs import linked, rows_of
from .._losses import points_in
from .._particles import positive
from .._xml import Element, elements_of_file, table_by_line
from .keys import FIXED, OWN_TRACK_ID, RENAMED

_ROW = "trackkit row"


class _Model:
    def __init__(self, path: Path, context: Context) -> None:
        self.headers: dict[str, dict[str, str]] = {}
        self.declared: dict[str, dict[str, str]] = {}
        self.spots: list[dict[str, str]] = []
        self.lines: list[int] = []
        self.tracks: list[dict[str, str]] = []
        self.edges: list[tuple[str, str]] = []
        self.track_of_edge: list[int] = []
        self.passing: set[str] = set()
        for element in elements_of_file(path, context):
            self._add(element)
        if "AllSpots" not in self.headers:
            raise TrackkitError("It holds no spots. In TrackMate, save again after the detection step.")

    def _add(self, element: Element) -> None:
        if element.tag == "Spot":
            frame = self.headers.get("SpotsInFrame", {}).get("frame", "")
            required = {key: element.require(key) for key in ("ID", FIXED["x"], FIXED["y"])}
            self.spots.append({FIXED["frame"]: frame, **element.attributes, **required})
            self.lines.append(element.line)
        elif element.tag == "Edge" and self.tracks:
            self.edges.append((element.require("SPOT_SOURCE_ID"), element.require("SPOT_TARGET_ID")))
            self.track_of_edge.append(len(self.tracks) - 1)
        elif element.tag == "Track":
            self.tracks.append({**element.attributes, "TRACK_ID": element.require("TRACK_ID")})
        elif element.tag == "TrackID":
            self.passing.add(element.require("TRACK_ID"))
        elif element.tag == "Feature":
            self.declared.setdefault(element.require("feature"), element.attributes)
        else:
            self.headers[element.tag] = element.attributes


def read_model(path: Path, filtered: bool, context: Context) -> Detections | Tracks:
    model = _Model(path, context)
    if not model.spots:
        empty = Detections(np.empty(0), np.empty((0, 2)))
        return Tracks(empty, np.empty(0)) if OWN_TRACK_ID in model.declared else empty
    table = table_by_line(model.spots, model.lines)
    points, rows = _points(table, model, context)
    table = table.iloc[rows]
    links = rows_of(np.array(model.edges, object).reshape(-1, 2), table["ID"].to_numpy(object), "spot")
    # The last entry of each list by track stands for the spots that are in none.
    family = np.full(len(points), -1)
    family[links[:, 0]] = family[links[:, 1]] = model.track_of_edge
    points = _with_verdicts(points, model, family, filtered, context)
    result: Detections | Tracks = points
    if model.tracks or OWN_TRACK_ID in model.declared:
        result = _tracks(points, model, table, links, family)
    verdict = points_in(result).features.get("passes_filters")
    return result.take(verdict > 0) if filtered and verdict is not None else result


def _points(table: pd.DataFrame, model: _Model, context: Context) -> tuple[Detections, Array]:
    """The spots, and the rows of the table that they come from."""
    header, image = model.headers.get("Model", {}), model.headers.get("ImageData", {})
    if image.get("filename"):
        context.learn("image_data", [image.get("folder", ""), image["filename"]])
    length, time = (
        standard_unit(header.get("spatialunits", "")) or "px",
        standard_unit(header.get("timeunits", "frame")),
    )
    units = {"POSITION": length, "LENGTH": length, "AREA": f"{length}²", "TIME": time}
    chosen = {role: key if key in table else "none" for role, key in FIXED.items()}
    fixed = table[[key for key in FIXED.values() if key in table]].assign(**{_ROW: np.arange(len(table))})
    fixed.attrs["units"] = {FIXED["x"]: length, FIXED["t"]: time}
    points = from_table(fixed, warn=context.warn, columns=chosen)
    assert isinstance(points, Detections)
    rows, features, feature_units = points.features[_ROW], {}, {}
    for key in table.columns.difference([*FIXED.values(), OWN_TRACK_ID, "ROI_N_POINTS"], sort=False):
        declared = model.declared.get(key, {})
        name = declared.get("name", key) if key.startswith(RENAMED) else key
        name = f"input_{name}" if name in (*FIXED, "track_id") else name
        if key != "name" or not table[key].fillna("ID0").str.fullmatch(r"ID\d+").all():
            features[name] = _feature(table[key], is_text=key == "name")[rows]
        if declared.get("dimension") in units:
            feature_units[name] = units[declared["dimension"]]
    is_counted = time == "frame"
    interval = None if is_counted else points.calibration.frame_interval or positive(image.get("timeinterval"))
    calibration = attrs.evolve(
        points.calibration,
        time_unit=time if interval else points.calibration.time_unit,
        pixel_size=positive(image.get("pixelwidth")) if length != "px" else None,
        z_step=positive(image.get("voxeldepth")) if length != "px" and points.dimensions == 3 else None,
        frame_interval=interval,
    )
    stamps = None if is_counted else points.time
    return attrs.evolve(points, time=stamps, features=features, units=feature_units, calibration=calibration), rows


def _feature(column: pd.Series, is_text: bool) -> Array:
    cells = column.fillna("" if is_text else "nan").to_numpy(object)
    for dtype in () if is_text else (np.int64, np.float64):
        try:
            return cells.astype(dtype)
        except (ValueError, OverflowError):
            continue
    return column.fillna("").to_numpy(object)


def _with_verdicts(points: Detections, model: _Model, family: Array, filtered: bool, context: Context) -> Detections:
    passes = points.features.get("VISIBILITY", np.ones(len(points))) != 0
    if "FilteredTracks" in model.headers and model.tracks:
        by_track = np.array([*(track["TRACK_ID"] in model.passing for track in model.tracks), False])
        # Spots in no track are not worth a warning of their own.
        if passes.all() and by_track[:-1].all() and not filtered:
            return points
        passes = passes & by_track[family]
    if passes.all():
        return points
    if not filtered:
        context.warn(
            f"All {len(points):,} spots were read, though only {passes.sum():,} pass TrackMate's filters (see the "
            "column passes_filters). For those alone: --set format.filtered=true."
        )
    return points.with_features({"passes_filters": passes})


def _tracks(points: Detections, model: _Model, table: pd.DataFrame, links: Array, family: Array) -> Tracks:
    with damage_reported("A track id"):
        ids = np.array([*(int(track["TRACK_ID"]) for track in model.tracks), -1], np.int64)[family]
        if OWN_TRACK_ID in table:
            ids = np.array([round(float(cell)) for cell in table[OWN_TRACK_ID].fillna("-1")], np.int64)
    names = np.array([*(track.get("name", "") for track in model.tracks), ""], object)[family]
    tracks = linked(points.with_features({_ROW: np.arange(len(points))}), links, ids)
    features = dict(tracks.detections.features)
    names = names[features.pop(_ROW)]
    labels = {}
    if len(tracks.graph):
        features.setdefault("lineage", names)
    else:
        by_track = zip(tracks.ids.tolist(), names[tracks.bounds[:-1]], strict=True)
        labels = {track: name for track, name in by_track if not re.fullmatch(r"(Track_\d+)?", name)}
    is_distinct = len({labels.get(track, str(track)) for track in tracks.ids.tolist()}) == len(tracks)
    detections = attrs.evolve(tracks.detections, features=features)
    return attrs.evolve(tracks, detections=detections, labels=labels if is_distinct else {})
