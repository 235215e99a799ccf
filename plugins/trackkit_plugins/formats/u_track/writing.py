"""Turns tracks into tracksFinal."""

import json
from collections import defaultdict
from pathlib import Path

import attrs
import numpy as np
from scipy.io import savemat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from trackkit.api import Array, Context, TrackkitError, Tracks

from .._graphs import lineages
from .._losses import warn_of_losses
from .._matlab import MAX_CELLS
from .layout import CALIBRATION, END, FEATURES, START, VARIABLE, WIDTH, pixel_grid

_FIELDS = ("tracksFeatIndxCG", "tracksCoordAmpCG", "seqOfEvents")


@attrs.define
class _Segment:
    """Tracks that follow each other, and the tracks that it splits from and merges into."""

    tracks: list[int]
    parent: int | None = None
    child: int | None = None


def write_tracks(tracks: Tracks, path: Path, context: Context) -> None:
    points = tracks.detections
    if points.frame.min(initial=0) < 0:
        raise TrackkitError("u-track cannot hold frames before 0. Write another format.")
    kept = [name for name in FEATURES if name in points.features and points.features[name].dtype != object]
    warn_of_losses(tracks, "u-track's file", context, holds=("graph", "units"), features=kept)
    voxel, first = pixel_grid(points.calibration, points.dimensions, z_in_pixels=True)
    values = np.zeros((len(points), WIDTH))
    values[:, : points.dimensions] = points.position / voxel + first
    for name in kept:
        values[:, 3 + FEATURES.index(name)] = points.features[name]
    number_in_frame = np.zeros(len(points))
    for _, rows in points.by_frame():
        number_in_frame[rows] = np.arange(1, len(rows) + 1)
    families: dict[int, list[_Segment]] = defaultdict(list)
    lineage = lineages(tracks)
    for segment in _segments(tracks, context):
        families[lineage[segment.tracks[0]]].append(segment)
    final, cells = np.empty((len(families), 1), [(name, object) for name in _FIELDS]), 0
    for number, segments in enumerate(context.progress(families.values(), "Writing tracks")):
        final[number, 0] = _family(tracks, segments, values, number_in_frame, MAX_CELLS - cells)
        cells += final[number, 0][1].size + final[number, 0][0].size
    described = json.dumps(attrs.asdict(points.calibration) | {"z_in_pixels": True})
    savemat(path, {VARIABLE: final, CALIBRATION: described}, appendmat=False, do_compression=True)


def _segments(tracks: Tracks, context: Context) -> list[_Segment]:
    """A segment splits off once and merges once at most, so each edge needs its parent's end or its child's start."""
    count, edges = len(tracks), np.searchsorted(tracks.ids, tracks.graph)
    wishes = (edges + np.array([0, count])).ravel()
    choices = csr_array((np.ones(len(wishes)), wishes, np.arange(0, len(wishes) + 1, 2)), (len(edges), 2 * count))
    granted = maximum_bipartite_matching(choices, perm_type="column").tolist()
    if lost := granted.count(-1):
        context.warn(f"u-track's file cannot hold {lost} of the links where many tracks merge and split at once.")
    taken, following, parent_of, child_of = set(granted), {}, {}, {}
    for (parent, child), end in zip(edges.tolist(), granted, strict=True):
        other_end = count + child if end == parent else parent
        if end >= 0 and other_end not in taken:
            taken.add(other_end)
            following[parent] = child
        elif end == parent:
            child_of[parent] = child
        elif end >= 0:
            parent_of[child] = parent
    segments = []
    for track in sorted(set(range(count)) - set(following.values())):
        chain = [track]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        segments.append(_Segment(chain, parent_of.get(track), child_of.get(chain[-1])))
    return segments


def _family(
    tracks: Tracks, segments: list[_Segment], values: Array, number_in_frame: Array, room: int
) -> tuple[Array, Array, Array]:
    frame, bounds = tracks.detections.frame, tracks.bounds
    segments = sorted(segments, key=lambda segment: frame[bounds[segment.tracks[0]]])
    number_of = {track: number for number, segment in enumerate(segments, 1) for track in segment.tracks}
    rows_of = [np.concatenate([np.arange(*bounds[k : k + 2]) for k in segment.tracks]) for segment in segments]
    first = int(frame[rows_of[0][0]])
    span = max(int(frame[rows[-1]]) for rows in rows_of) - first + 1
    if len(segments) * span * (WIDTH + 1) > room:
        raise TrackkitError(
            f"u-track keeps every frame that a track spans, which is past the limit of {MAX_CELLS:,} cells here. "
            "Write another format."
        )
    indices, cells = np.zeros((len(segments), span)), np.full((len(segments), span, WIDTH), np.nan)
    events: list[tuple[float, ...]] = []
    for row, (segment, rows) in enumerate(zip(segments, rows_of, strict=True)):
        indices[row, frame[rows] - first], cells[row, frame[rows] - first] = number_in_frame[rows], values[rows]
        # A split is dated to the frame after the parent's point, and a merge to the frame of the joint point.
        start = frame[rows[0]] if segment.parent is None else frame[bounds[segment.parent + 1] - 1] + 1
        end = frame[rows[-1]] if segment.child is None else frame[bounds[segment.child]]
        events.append((start + 1, START, row + 1, np.nan if segment.parent is None else number_of[segment.parent]))
        events.append((end + 1, END, row + 1, np.nan if segment.child is None else number_of[segment.child]))
    return indices, cells.reshape(len(segments), -1), np.array(sorted(events), float)
