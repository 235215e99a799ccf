"""Runs the stages that turn detections into tracks, and tracks into better ones."""

from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np

from trackkit.components.component import Component
from trackkit.components.context import Context
from trackkit.components.recording import run_stage
from trackkit.data.adjust import Data
from trackkit.data.arrays import Array, grouped_order, is_sorted
from trackkit.data.detections import REGION, Detections
from trackkit.data.tracks import Tracks, points_of
from trackkit.pipeline.apart import tracks_apart
from trackkit.pipeline.faint import link_candidates
from trackkit.pipeline.images import images_after
from trackkit.pipeline.in_cells import in_cells
from trackkit.roles import Connector, Filter, GapCloser, Linker

# A linker computes these anew; an earlier run's would describe links that no longer exist.
_LINK_FEATURES = (
    "link_probability",
    "division_probability",
    "merge_probability",
    "parent_track_id",
    *(f"field_d{axis}" for axis in "xyz"),
)


def run_linker(linker: Linker, data: Detections | Tracks) -> Tracks:
    def link(context: Context) -> Tracks:
        if isinstance(data, Tracks):
            context.note("The input's track ids are ignored: its points are linked anew.")
        frame = points_of(data).frame
        if len(frame) > 1 and frame.min() == frame.max() and not any(s.role == "detector" for s in data.history):
            context.warn(
                f"All points lie in frame {frame[0]}, so nothing can be linked. "
                "If another column counts the images, name it: --set format.columns.frame=NAME."
            )
        if REGION in points_of(data).features and REGION not in points_of(data).groups:
            context.note(f"Tracks may pass from one '{REGION}' to another. To forbid it: --set format.group={REGION}.")
        return tracks_apart(linker, points_of(data), points_of(data).groups, context, in_cells(link_one))

    def link_one(points: Detections, context: Context) -> Tracks:
        points = in_canonical_order(points)
        features = {(f"input_{name}" if name in _LINK_FEATURES else name): c for name, c in points.features.items()}
        return link_candidates(linker, attrs.evolve(points, features=features, history=()), context)

    return run_stage(linker, data.history, link, Tracks, images_after)


def ready_to_link(data: Data) -> Data:
    """The same input in the linker's order. If the caller keeps only this, the points are in memory once, not twice."""
    if not isinstance(data, Detections) or data.groups:
        return data
    return attrs.evolve(in_canonical_order(data), history=data.history)


def in_canonical_order(points: Detections) -> Detections:
    """Sorted by frame and position, so that no result depends on the order of the input's rows."""
    if _ascend([points.frame, *points.position.T]):
        return points
    by_frame = np.arange(len(points)) if is_sorted(points.frame) else grouped_order(points.frame)
    frame, x = points.frame[by_frame], points.position[by_frame, 0]
    # Sorting on x in blocks of whole frames is far quicker than one lexsort of everything.
    cuts = np.unique(np.append(np.searchsorted(frame, frame[::4096]), len(points)))
    for start, stop in pairwise(cuts):
        order = np.argsort(x[start:stop])
        order = start + order[grouped_order(frame[start:stop][order])]
        by_frame[start:stop], x[start:stop] = by_frame[order], x[order]
    is_tie = (frame[1:] == frame[:-1]) & (x[1:] == x[:-1])
    tied = np.flatnonzero(np.append(is_tie, False) | np.append(False, is_tie)) if len(points) else by_frame
    rows = by_frame[tied]
    numeric = [column[rows] for column in points.features.values() if column.dtype != object]
    by_frame[tied] = rows[np.lexsort((rows, *numeric, *points.position[rows].T[::-1], points.frame[rows]))]
    return points if is_sorted(by_frame) else points.take(by_frame)


def _ascend(columns: list[Array]) -> bool:
    """Whether each row comes strictly after the one before it, by the first column in which they differ."""
    is_after: Array = np.zeros(1, bool)
    for column in reversed(columns):
        is_after = (column[1:] > column[:-1]) | ((column[1:] == column[:-1]) & is_after)
    return bool(np.all(is_after))


def run_gap_closer(closer: GapCloser, tracks: Tracks) -> Tracks:
    return _run_on_each_movie(closer, tracks, in_cells(closer.close))


def run_filter(stage: Filter, tracks: Tracks) -> Tracks:
    def apply(before: Tracks, context: Context) -> Tracks:
        after = stage.apply(before, context)
        if isinstance(after, Tracks) and (left := _divisions(after)) < (had := _divisions(before)):
            context.warn(
                f"This filter leaves {left:,} of {had:,} divisions. A mother with one daughter left counts as one cell "
                "with her, which lengthens its cycle. Measure lineages on all the tracks."
            )
        return after

    return _run_on_each_movie(stage, tracks, apply)


def _divisions(tracks: Tracks) -> int:
    return int(np.count_nonzero(np.unique(tracks.graph[:, 0], return_counts=True)[1] > 1))


def run_connector(connector: Connector, tracks: Tracks) -> Tracks:
    tracklet_id = np.repeat(tracks.labelled(tracks.ids), tracks.lengths)
    tracklets = tracks.with_detections(tracks.detections.with_features({"tracklet_id": tracklet_id}))
    return _run_on_each_movie(connector, attrs.evolve(tracklets, history=tracks.history), connector.connect)


def _run_on_each_movie(component: Component, tracks: Tracks, work: Callable[[Tracks, Context], Tracks]) -> Tracks:
    groups = tracks.detections.groups
    return run_stage(
        component, tracks.history, lambda ctx: tracks_apart(component, tracks, groups, ctx, work), Tracks, images_after
    )
