"""Masks and a list of `label first last parent` into tracks."""

import re
from pathlib import Path

import numpy as np

from trackkit.api import Array, Context, Movie, TrackkitError, Tracks, damage_reported, open_text

from .._masks import regions_in

LISTS = {"res_track.txt": "mask", "man_track.txt": "man_track"}
"""The name of each kind of list, and how the names of its masks begin."""
_MOST_EMPTY_FRAMES = 10_000


def list_in(folder: Path) -> Path | None:
    return next(
        (place / name for place in (folder, folder / "TRA") for name in LISTS if (place / name).is_file()), None
    )


def read_folder(path: Path, context: Context) -> Tracks:
    listing = list_in(path) if path.is_dir() else path
    if listing is None or listing.name not in LISTS:
        raise TrackkitError(f"A Cell Tracking Challenge folder holds {' or '.join(LISTS)}, and this does not.")
    entries = _entries(listing)
    points = regions_in(_masks(listing), context)
    tracks = Tracks(points, points.features["label"])
    _compare(tracks, entries, listing.name, context)
    return _with_parents(tracks, entries)


def _entries(listing: Path) -> dict[int, tuple[int, int, int]]:
    """Each label's first frame, last frame and parent."""
    entries = {}
    with open_text(listing) as file:
        lines = [(number, line.split()) for number, line in enumerate(file, 1) if line.strip()]
    for number, words in lines:
        if len(words) != 4 or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
            raise TrackkitError(
                f"Line {number} of {listing.name} must be four whole numbers: label, first frame, last frame, parent."
            )
        label, first, last, parent = map(int, words)
        if label in entries:
            raise TrackkitError(f"Line {number} of {listing.name} lists track {label} for a second time.")
        entries[label] = first, last, parent
    for label, (*_, parent) in entries.items():
        if parent and parent not in entries:
            raise TrackkitError(f"In {listing.name}, track {label} has the parent {parent}, which does not exist.")
    return entries


def _masks(listing: Path) -> Movie:
    import tifffile

    pattern = re.compile(rf"{LISTS[listing.name]}([0-9]+)\.tiff?", re.IGNORECASE)
    files = {int(named[1]): file for file in listing.parent.iterdir() if (named := pattern.fullmatch(file.name))}
    if not files:
        raise TrackkitError(f"There are no masks such as {LISTS[listing.name]}000.tif beside {listing.name}.")
    if max(files) > len(files) + _MOST_EMPTY_FRAMES:
        raise TrackkitError(f"The number of {files[max(files)].name} is too large for a frame of {len(files)} masks.")

    def read(frame: int) -> Array:
        if frame not in files:
            return np.zeros(shape, np.uint8)
        with damage_reported(files[frame].name):
            return tifffile.imread(files[frame])

    shape = read(min(files)).shape
    if len(shape) not in (2, 3):
        raise TrackkitError(f"{files[min(files)].name} has the shape {shape}, but masks are 2D or 3D.")
    return Movie(read, max(files) + 1, shape)


def _compare(tracks: Tracks, entries: dict[int, tuple[int, int, int]], name: str, context: Context) -> None:
    frame = tracks.detections.frame
    for label in entries.keys() - set(tracks.ids.tolist()):
        raise TrackkitError(f"{name} lists track {label} from frame {entries[label][0]}, but no mask has it.")
    differing = []
    for label, rows in tracks.by_track():
        if label not in entries:
            raise TrackkitError(f"Frame {frame[rows.start]} has the label {label}, which {name} does not list.")
        first, last, _ = entries[label]
        if (frame[rows.start], frame[rows.stop - 1], rows.stop - rows.start) != (first, last, last - first + 1):
            differing.append(label)
    if differing:
        context.warn(
            f"The masks of {len(differing):,} tracks, such as {differing[0]}, are not in the frames that {name} gives. "
            "Is a file missing? The masks are followed."
        )


def _with_parents(tracks: Tracks, entries: dict[int, tuple[int, int, int]]) -> Tracks:
    """The format crosses a gap by an only child, which so goes on under its parent's number.

    An only child in the very next frame stays a track of its own, as after a division whose other daughter is lost.
    """
    graph = Tracks(
        tracks.detections, tracks.track_id, graph=[(e[2], label) for label, e in entries.items() if e[2]]
    ).graph
    parent, child = np.searchsorted(tracks.ids, graph).T
    ended, born = tracks.detections.frame[[tracks.bounds[parent + 1] - 1, tracks.bounds[child]]]
    is_gap, ids = (np.bincount(parent)[parent] == 1) & (born > ended + 1), tracks.ids.copy()
    for edge in np.flatnonzero(is_gap)[np.argsort(born[is_gap])]:
        ids[child[edge]] = ids[parent[edge]]
    edges = np.column_stack([ids[parent], ids[child]])[~is_gap]
    return Tracks(tracks.detections, np.repeat(ids, tracks.lengths), graph=edges)
