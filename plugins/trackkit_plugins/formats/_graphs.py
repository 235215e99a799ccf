"""Between tracks and the graphs of points that other tools keep."""

import numpy as np

from trackkit.api import Array, Detections, TrackkitError, Tracks


def rows_of(wanted: Array, ids: Array, what: str) -> Array:
    """The row in `ids` of each wanted id."""
    import pandas as pd

    index = pd.Index(ids)
    if not index.is_unique:
        raise TrackkitError(f"Two {what}s have the id {index[index.duplicated()][0]}. Export the file again.")
    rows = index.get_indexer(wanted.ravel())
    for unknown in wanted.ravel()[rows < 0][:1]:
        raise TrackkitError(f"A link names the {what} {unknown}, which is missing or has no position.")
    return rows.reshape(wanted.shape)


def linked(points: Detections, links: Array, preferred_ids: Array | None = None, keep_apart: bool = False) -> Tracks:
    """Tracks from pairs of rows in either order, cut at each split and merge.

    A track takes its first point's preferred id, unless that is negative or an earlier track has taken it.
    With `keep_apart`, tracks are also cut where that id changes, as from a mother to her only child.
    """
    for row in links[points.frame[links[:, 0]] == points.frame[links[:, 1]], 0][:1]:
        raise TrackkitError(f"A link joins two points of frame {points.frame[row]}. Remove it where the file was made.")
    is_backward = points.frame[links[:, 0]] > points.frame[links[:, 1]]
    source, target = np.unique(np.where(is_backward[:, None], links[:, ::-1], links), axis=0).T
    # The tracks sort their points, so a copy that carries the row numbers shows where each went.
    plain = Tracks.from_links(
        Detections(points.frame, points.position, features={"row": np.arange(len(points))}), source, target
    )
    if keep_apart and preferred_ids is not None:
        plain = _cut_at_changes(plain, preferred_ids[plain.detections.features["row"]])
    rows, ids = plain.detections.features["row"], plain.ids
    if preferred_ids is not None:
        first_rows = rows[plain.bounds[:-1]]
        ids, by_start = preferred_ids[first_rows], np.argsort(points.frame[first_rows], kind="stable")
        keeps = np.zeros(len(ids), bool)
        keeps[by_start[np.unique(ids[by_start], return_index=True)[1]]] = True
        keeps &= ids >= 0
        ids[~keeps] = ids.max(initial=-1) + 1 + np.arange((~keeps).sum())
    return Tracks(points.take(rows), np.repeat(ids, plain.lengths), graph=ids[plain.graph])


def _cut_at_changes(tracks: Tracks, value: Array) -> Tracks:
    begins = np.append(True, (np.diff(value) != 0) | (np.diff(tracks.track_id) != 0))[: len(value)]
    piece = np.cumsum(begins) - 1
    edges = piece[np.column_stack(tracks.links())]
    return Tracks(tracks.detections, piece, graph=edges[edges[:, 0] != edges[:, 1]])


def lineages(tracks: Tracks) -> Array:
    """For each track, the number of the family that splits and merges join it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    parent, child = np.searchsorted(tracks.ids, tracks.graph).T
    edges = coo_array((np.ones(len(parent)), (parent, child)), shape=(len(tracks), len(tracks)))
    return connected_components(edges, directed=False)[1].astype(np.int64)


def in_space(points: Detections) -> Array:
    """Positions with a z of 0 in 2D."""
    return np.pad(points.position, ((0, 0), (0, 3 - points.dimensions)))
