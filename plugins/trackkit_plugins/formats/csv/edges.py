"""The lineage of TrackMate's table of spots, from the table of edges beside it."""

import difflib
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from trackkit.api import Array, Context, Detections, TrackkitError, Tracks, head_text

from .._graphs import linked
from .._tables import TableFormat
from .reading import read_table

_ENDS = {"x": "SPOT_SOURCE_ID", "y": "SPOT_TARGET_ID"}
"""Named as a table's fixed columns, by which its header is found."""
_HEAD_BYTES = 4096


def has_families(table: pd.DataFrame) -> bool:
    """Whether these are TrackMate's spots, and some of one track lie in the same frame."""
    if any(list(table.columns).count(name) != 1 for name in ("ID", "TRACK_ID", "FRAME")):
        return False
    return bool(table[["TRACK_ID", "FRAME"]][_numbers(table["TRACK_ID"]) >= 0].duplicated().any())


def with_edges(table: pd.DataFrame, path: Path, reader: TableFormat, context: Context) -> Tracks | None:
    """The tracks by the first table in the folder whose edges fit these spots, if there is one."""
    candidates = [file for file in sorted(path.parent.iterdir()) if _holds_edges(file)]
    candidates.sort(key=lambda file: -difflib.SequenceMatcher(None, file.name, path.name).ratio())
    spots = pd.DataFrame({name: _numbers(table[name]) for name in ("ID", "TRACK_ID", "FRAME")})
    for file in candidates:
        edges = _edges(file, context)
        if not _fit(edges, spots):
            continue
        points = attrs.evolve(reader, columns={**(reader.columns or {}), "track_id": "none"}).points(table, context)
        assert isinstance(points, Detections)
        features = {"input_track_id" if name == "TRACK_ID" else name: own for name, own in points.features.items()}
        links = pd.Index(_numbers(pd.Series(features["ID"]))).get_indexer(edges.ravel()).reshape(-1, 2)
        context.note(f"The links were read from {file.name}.")
        family = _numbers(pd.Series(features["input_track_id"]))
        return linked(attrs.evolve(points, features=features), links[(links >= 0).all(axis=1)], family)
    if candidates:
        context.warn(f"The edges in {candidates[0].name} are not those of these spots. Export both tables again.")
    return None


def _numbers(column: pd.Series) -> Array:
    return pd.to_numeric(column, errors="coerce").fillna(-1).to_numpy(np.int64)


def _holds_edges(file: Path) -> bool:
    if file.suffix.lower() not in (".csv", ".tsv", ".txt") or not file.is_file():
        return False
    try:
        with file.open("rb") as stream:
            return _ENDS["x"] in head_text(stream.read(_HEAD_BYTES))
    except OSError:  # Somebody else's file.
        return False


def _edges(file: Path, context: Context) -> Array:
    try:
        table = read_table(file, _ENDS, None, None, context)
    except TrackkitError as error:
        raise TrackkitError(f"{file.name}, which lies beside it: {error}") from error
    ends = np.column_stack([_numbers(table[name]) for name in _ENDS.values()])
    return ends[(ends >= 0).any(axis=1)]  # Not the further rows of the header.


def _fit(edges: Array, spots: pd.DataFrame) -> bool:
    """Spots' ids recur from movie to movie, so each edge must stay in one track, and each tracked spot have one."""
    if not spots["ID"].is_unique:
        return False
    rows = pd.Index(spots["ID"]).get_indexer(edges.ravel()).reshape(-1, 2)
    rows = rows[(rows >= 0).all(axis=1)]
    track, frame = spots["TRACK_ID"].to_numpy(), spots["FRAME"].to_numpy()
    is_sound = np.all((track[rows[:, 0]] == track[rows[:, 1]]) & (frame[rows[:, 0]] != frame[rows[:, 1]]))
    return bool(is_sound and np.isin(np.flatnonzero(track >= 0), rows).all())
