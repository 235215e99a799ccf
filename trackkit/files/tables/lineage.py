"""Reads who descends from whom: a parent for each track, or for each point."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.tracks import PARENT_SEPARATOR, Tracks
from trackkit.errors import TrackkitError
from trackkit.files.tables.cells import place, spelt

NO_PARENT, ABSENT = -1, -2
INPUT_ID = "input_track_id"
_NOBODY = ("", "-1", "0")
"""What tools write for no parent. A number counts as that only if nothing has it as its id."""
_WAY_OUT = "Correct it, or read the table without its lineage: --set format.columns.{}=none."


def with_parent_tracks(tracks: Tracks, track: pd.Series, parent: pd.Series, movie: Array, ids: Array) -> Tracks:
    """The graph that a column of parent tracks describes. `movie` and `ids` are those of the table's rows."""
    rows = pd.DataFrame({"movie": movie, "name": spelt(track), "parent": spelt(parent), "id": ids}).drop_duplicates()
    known = {(row.movie, row.name): row.id for row in rows.itertuples() if row.name}
    frame = tracks.detections.frame
    starts, ends = (dict(zip(tracks.ids, frame[at], strict=True)) for at in (tracks.bounds[:-1], tracks.bounds[1:] - 1))
    edges = []
    for row in rows[(rows["parent"] != "") & (rows["parent"] != rows["name"])].itertuples():
        for name in [row.parent] if (row.movie, row.parent) in known else row.parent.split(PARENT_SEPARATOR):
            found = known.get((row.movie, name.strip()))
            if found is not None and ends[found] < starts[row.id]:
                edges.append((found, row.id))
            elif found is not None or name not in _NOBODY:
                fault = "no such track exists" if found is None else f"it does not end before track {row.name} starts"
                raise TrackkitError(
                    f"The column '{parent.name}' names the parent {name[:40]} in {place(parent.index, row.Index)}, "
                    f"but {fault}. {_WAY_OUT.format('parent_track_id')}"
                )
    return attrs.evolve(tracks, graph=edges)


def with_likely_parent_tracks(
    tracks: Tracks, track: pd.Series, parent: pd.Series, movie: Array, ids: Array, warn: Callable[[str], None]
) -> Tracks:
    """A bare `parent` may as well be the cell that holds a spot, so it stays a feature unless it fits."""
    try:
        lineage = with_parent_tracks(tracks, track, parent, movie, ids)
    except TrackkitError as error:
        warn(f"No lineage was read. {str(error).replace('columns.parent_track_id', 'columns.parent')}")
        return tracks
    if not len(lineage.graph):
        return tracks
    features = {name: column for name, column in tracks.detections.features.items() if name != parent.name}
    return lineage.with_detections(attrs.evolve(tracks.detections, features=features))


def parent_links(points: Detections, point: pd.Series, parent: pd.Series, movie: Array) -> Array:
    """The row of each point's parent, from each point's id and the id of the point before it.

    It is NO_PARENT where none is named, and ABSENT where no point has that id.
    """
    names, parents = spelt(point), spelt(parent)
    index = pd.MultiIndex.from_arrays([movie, names])
    for row in np.flatnonzero(index.duplicated() | (names == ""))[:1].tolist():
        raise TrackkitError(
            f"The column '{point.name}' has no id of its own for {place(point.index, row)}, so '{parent.name}' "
            f"cannot refer to it. {_WAY_OUT.format('parent')}"
        )
    source = index.get_indexer(pd.MultiIndex.from_arrays([movie, parents]))
    source[(source < 0) & ~pd.Series(parents).isin(_NOBODY).to_numpy()] = ABSENT
    source[parents == names] = NO_PARENT
    _refuse(parent, (source >= 0) & (points.frame[source.clip(0)] >= points.frame), "is not in an earlier frame")
    return source


def _refuse(parent: pd.Series, is_faulty: Array, fault: str, subject: str = "that point") -> None:
    for row in np.flatnonzero(is_faulty)[:1].tolist():
        raise TrackkitError(
            f"The column '{parent.name}' names the parent {spelt(parent)[row][:40]} in {place(parent.index, row)}, "
            f"but {subject} {fault}. {_WAY_OUT.format('parent')}"
        )


def from_parent_points(points: Detections, point: pd.Series, parent: pd.Series, movie: Array) -> Tracks:
    """Tracks from the points' parents alone."""
    source = parent_links(points, point, parent, movie)
    _refuse(parent, source == ABSENT, f"has that '{point.name}'", "no point")
    return Tracks.from_links(points, source[source >= 0], np.flatnonzero(source >= 0))


def previous_rows(frame: Array, ids: Array) -> Array:
    """The row before each in its own track, or NO_PARENT."""
    order, previous = np.lexsort((frame, ids)), np.full(len(ids), NO_PARENT)
    is_step = ids[order[1:]] == ids[order[:-1]]
    previous[order[1:][is_step]] = order[:-1][is_step]
    return previous


def links_to_mothers(frame: Array, track: pd.Series, mother: pd.Series, movie: Array, ids: Array) -> Array:
    """The row before each point. A track's first follows the latest earlier point of its mother, who may live on."""
    source = previous_rows(frame, ids)
    rows = pd.DataFrame({"movie": movie, "name": spelt(track), "frame": frame, "row": np.arange(len(frame))})
    births = rows.assign(name=spelt(mother))[source == NO_PARENT].sort_values("frame")
    found = pd.merge_asof(
        births[births["name"] != ""],
        rows.sort_values("frame"),
        on="frame",
        by=["movie", "name"],
        allow_exact_matches=False,
        suffixes=("", "_before"),
    ).dropna(subset="row_before")
    source[found["row"]] = found["row_before"]
    return source


def cut_at_divisions(points: Detections, source: Array, ids: Array, labels: dict[int, str]) -> Tracks:
    """Tracks along the links from the rows `source`, under the table's ids.

    Where an id goes on through a division, its first piece keeps it and the column INPUT_ID has it for all.
    """
    target = np.flatnonzero(source >= 0)
    is_cut = (np.bincount(source[target])[source[target]] > 1) | (ids[source[target]] != ids[target])
    rows = Detections(points.frame, points.position, features={"row": np.arange(len(points))})
    pieces = Tracks.from_links(rows, source[target[~is_cut]], target[~is_cut])
    order = pieces.detections.features["row"]
    first = order[pieces.bounds[:-1]]
    is_later = pd.Series(ids[first]).iloc[np.argsort(points.frame[first], kind="stable")].duplicated().sort_index()
    own, track_id = ids[first], np.empty_like(ids)
    if is_later.any():
        own[is_later] = unused_ids(ids, int(is_later.sum()), set(labels.values()))
        points = points.with_features({INPUT_ID: spelt_ids(ids, labels)})
    track_id[order] = np.repeat(own, pieces.lengths)
    graph = track_id[np.column_stack([source[target[is_cut]], target[is_cut]])]
    return Tracks(points, track_id, graph=graph, labels=labels)


def spelt_ids(ids: Array, labels: dict[int, str]) -> Array:
    return np.array([labels.get(number, str(number)) for number in ids.tolist()], object) if labels else ids


def unused_ids(used: Array, count: int, labels: set[str]) -> Array:
    """New ids that clash neither with a number nor, once written out, with an id that is text."""
    numeric_labels = [int(label) for label in labels if label.isdecimal() and len(label) < 18]
    return max([int(used.max()), *numeric_labels]) + 1 + np.arange(count)
