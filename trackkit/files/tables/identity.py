"""Groups a table's points into tracks by their ids."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.files.tables.cells import feature, place, spelt, track_ids
from trackkit.files.tables.layout import Layout
from trackkit.files.tables.lineage import (
    ABSENT,
    INPUT_ID,
    cut_at_divisions,
    from_parent_points,
    links_to_mothers,
    parent_links,
    previous_rows,
    unused_ids,
    with_likely_parent_tracks,
    with_parent_tracks,
)
from trackkit.files.tables.programs import cell_acdc_mothers, cellprofiler_parents, numbers_families

_UNASSIGNED = -1


def tracks_in(points: Detections, layout: Layout, movie: Array, warn: Callable[[str], None]) -> Detections | Tracks:
    """A point without an id is a track of its own; if no point has one, they are detections."""
    found = layout.found
    if "track_id" not in found:
        if "id" in found and "parent" in found:
            return from_parent_points(points, layout.column("id"), layout.column("parent"), movie)
        return points
    column = layout.column("track_id")
    ids, is_alone, labels = track_ids(column)
    is_unassigned = ids == _UNASSIGNED
    if pd.DataFrame({"movie": movie[is_unassigned], "frame": points.frame[is_unassigned]}).duplicated().any():
        warn(
            f"The {is_unassigned.sum():,} points with {_UNASSIGNED} in '{column.name}' were read as being in no track."
        )
        is_alone = is_alone | is_unassigned
    if len(ids) and is_alone.all():
        return points
    if is_alone.any():
        ids = ids.copy()
        ids[is_alone] = unused_ids(ids[~is_alone], int(is_alone.sum()), set(labels.values()))
    if points.groups:
        ids, labels = _distinct_across_movies(ids, labels, movie, layout.table[list(points.groups)])
    has_branches = _has_branches(points, ids) if "parent" in found or numbers_families(layout) else False
    track = column.mask(is_alone)
    if (source := _parent_rows(points, layout, track, movie, ids, has_branches, warn)) is not None:
        return cut_at_divisions(points, source, ids, labels)
    if has_branches and numbers_families(layout):
        warn(
            f"Daughters share their mother's '{column.name}', and the table does not say which point follows which. "
            "It was read as points without tracks, which `trackkit track` links anew. For the program's own links, "
            "put TrackMate's table of edges beside it, or export the parent columns of CellProfiler's TrackObjects."
        )
        return points.with_features({INPUT_ID: feature(track)})
    tracks = _tracks(points, ids, labels, column)
    if _has_parent_tracks(layout):
        return with_parent_tracks(tracks, track, layout.column("parent_track_id"), movie, ids)
    if "parent" in found:
        return with_likely_parent_tracks(tracks, track, layout.column("parent"), movie, ids, warn)
    return tracks


def _has_branches(points: Detections, ids: Array) -> bool:
    return bool(pd.DataFrame({"id": ids, "frame": points.frame}).duplicated().any())


def _has_parent_tracks(layout: Layout) -> bool:
    """They count before the points' parents, which may be older than the tracks, unless the user chose those."""
    return "parent_track_id" in layout.found and ("parent" not in layout.chosen or "parent_track_id" in layout.chosen)


def _parent_rows(
    points: Detections,
    layout: Layout,
    track: pd.Series,
    movie: Array,
    ids: Array,
    has_branches: bool,
    warn: Callable[[str], None],
) -> Array | None:
    """The row before each point, if the table tells that in a way that agrees with its tracks."""
    is_declined = "parent" in layout.chosen and "parent" not in layout.found
    if _has_parent_tracks(layout) or is_declined:
        return None
    if (mother := cell_acdc_mothers(layout)) is not None and not _has_branches(points, ids):
        return links_to_mothers(points.frame, track, mother, movie, ids)
    if columns := cellprofiler_parents(layout):
        source = parent_links(points, *columns, movie)
    elif {"id", "parent"} <= layout.found.keys():
        columns = layout.column("id"), layout.column("parent")
        try:
            source = parent_links(points, *columns, movie)
        except TrackkitError:  # The parents may be tracks.
            return None
        previous = previous_rows(points.frame, ids)
        if has_branches:
            agrees = np.any(source >= 0) and np.array_equal(ids[source[source >= 0]], ids[source >= 0])
        else:
            is_step = (previous >= 0) & (source != ABSENT)
            agrees = np.any(source >= 0) and np.array_equal(source[is_step], previous[is_step])
            source = np.where(previous >= 0, previous, source)
        if not agrees:
            return None
    else:
        return None
    if absent := np.flatnonzero(source == ABSENT).tolist():
        warn(
            f"The parents of {len(absent):,} points, first in {place(track.index, absent[0])}, are not in the table. "
            "Their tracks begin there."
        )
    return source


def _distinct_across_movies(
    ids: Array, labels: dict[int, str], movie: Array, groups: pd.DataFrame
) -> tuple[Array, dict[int, str]]:
    """If ids start anew in each movie, track 3 of well A1 is called "A1/3"."""
    new = pd.DataFrame({"movie": movie, "id": ids}).groupby(["movie", "id"]).ngroup().to_numpy()
    first = np.unique(new, return_index=True)[1]
    if len(np.unique(ids[first])) == len(first):
        return ids, labels
    own = [labels.get(number, str(number)) for number in ids[first].tolist()]
    names = ["/".join(parts) for parts in zip(*(spelt(groups[name].iloc[first]) for name in groups), own, strict=True)]
    return new, dict(enumerate(names)) if len(set(names)) == len(names) else {}


def _tracks(points: Detections, ids: Array, labels: dict[int, str], column: pd.Series) -> Tracks:
    try:
        return Tracks(points, ids, labels=labels)
    except TrackkitError:
        second = int(pd.DataFrame({"id": ids, "frame": points.frame}).duplicated().to_numpy().argmax())
        first = int(((ids == ids[second]) & (points.frame == points.frame[second])).argmax())
        raise TrackkitError(
            f"Track {labels.get(ids[second], ids[second])} has two points in frame {points.frame[second]}: "
            f"{place(column.index, first)} and {place(column.index, second)}. If it splits, read a file that has the "
            "links, such as TrackMate's XML. If a column tells several movies apart: --set format.group=NAME. "
            "To read the points without tracks: --set format.columns.track_id=none."
        ) from None
