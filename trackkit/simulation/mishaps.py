"""What goes wrong in real recordings, done to simulated tracks. Sizes are in typical steps, so any scene will do."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError

Mishap = Literal["rounding", "stir", "jolt", "hops", "lost-focus", "flash", "repeated-frames"]

_GRID_STEPS = 3
_STIR_STEPS, _STIR_FRAMES = 10, 3
_JOLT_STEPS, _JOLTS = 15, 2
_HOP_STEPS, _HOP_SHARE = 25, 0.01
_BLURRED_FRAMES, _SEEN_IN_BLUR = 4, 0.1
_FLASH_FRAMES, _FALSE_PER_TRUE = 2, 5
_REPEATED_SHARE = 0.1


def in_the_sample(truth: Tracks, mishaps: Sequence[Mishap], random: np.random.Generator) -> Tracks:
    """The mishaps that move the objects themselves."""
    return _applied({"stir": _stir, "jolt": _jolt, "hops": _hops}, truth, mishaps, random)


def in_the_table(seen: Tracks, mishaps: Sequence[Mishap], random: np.random.Generator) -> Tracks:
    """The mishaps that spoil the detections."""
    return _applied(_OF_TABLES, seen, mishaps, random)


def refuse_for_a_movie(mishaps: Sequence[Mishap]) -> None:
    for name in sorted(_OF_TABLES.keys() & set(mishaps)):
        raise TrackkitError(f"The mishap '{name}' happens to detections. Simulate a table, or leave it out.")


def _applied(
    known: Mapping[str, Callable[[Tracks, np.random.Generator], Tracks]],
    tracks: Tracks,
    mishaps: Sequence[Mishap],
    random: np.random.Generator,
) -> Tracks:
    for name, mishap in known.items():
        if name in mishaps and len(tracks.steps()):
            tracks = mishap(tracks, random)
    return tracks


def _typical_step(tracks: Tracks) -> float:
    steps = np.diff(tracks.detections.position, axis=0)[tracks.steps()]
    return float(np.median(np.linalg.norm(steps, axis=1)))


def _run_of_frames(tracks: Tracks, length: int, random: np.random.Generator) -> Array:
    """Consecutive frames in the middle half of the movie."""
    frames = np.unique(tracks.detections.frame)
    start = max(int(len(frames) * random.uniform(0.25, 0.75)) - length // 2, 1)
    return frames[start : start + length]


def _at(tracks: Tracks, position: Array) -> Tracks:
    return tracks.with_detections(attrs.evolve(tracks.detections, position=position))


def _kicked(tracks: Tracks, is_kicked: Array, steps: float, random: np.random.Generator) -> Tracks:
    """A random displacement into each marked point, which the rest of its track and its descendants keep."""
    points, (source, target) = tracks.detections, tracks.links()
    count, dimensions = points.position.shape
    offset, parent = np.zeros((count + 1, dimensions)), np.full(count + 1, count)
    parent[target] = source
    kicked = target[is_kicked[target]]
    offset[kicked] = random.normal(0, steps * _typical_step(tracks) / np.sqrt(dimensions), (len(kicked), dimensions))
    while (parent < count).any():  # Each round doubles how far back the sum reaches.
        offset, parent = offset + offset[parent], parent[parent]
    return _at(tracks, points.position + offset[:-1])


def _stir(tracks: Tracks, random: np.random.Generator) -> Tracks:
    is_stirred = np.isin(tracks.detections.frame, _run_of_frames(tracks, _STIR_FRAMES, random))
    return _kicked(tracks, is_stirred, _STIR_STEPS, random)


def _hops(tracks: Tracks, random: np.random.Generator) -> Tracks:
    return _kicked(tracks, random.random(len(tracks.detections)) < _HOP_SHARE, _HOP_STEPS, random)


def _jolt(tracks: Tracks, random: np.random.Generator) -> Tracks:
    """The sample spreads at once from one of its points, and stays so."""
    position, size = tracks.detections.position.copy(), _JOLT_STEPS * _typical_step(tracks)
    for _ in range(_JOLTS):
        offset = position - position[random.integers(len(position))]
        is_later = tracks.detections.frame >= _run_of_frames(tracks, 1, random)[0]
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        # The push grows with the distance, and levels off towards the rim.
        position[is_later] += (2 * size * offset / (distance + distance.mean() + np.finfo(float).tiny))[is_later]
    return _at(tracks, position)


def _lost_focus(tracks: Tracks, random: np.random.Generator) -> Tracks:
    is_blurred = np.isin(tracks.detections.frame, _run_of_frames(tracks, _BLURRED_FRAMES, random))
    return tracks.take(~is_blurred | (random.random(len(is_blurred)) < _SEEN_IN_BLUR))


def _flash(tracks: Tracks, random: np.random.Generator) -> Tracks:
    points = tracks.detections
    rows = np.flatnonzero(np.isin(points.frame, _run_of_frames(tracks, _FLASH_FRAMES, random))).repeat(_FALSE_PER_TRUE)
    place = random.uniform(points.position.min(axis=0), points.position.max(axis=0), (len(rows), points.dimensions))
    false, fresh = attrs.evolve(points.take(rows), position=place), 1 + np.arange(len(rows))
    if "tracklet_id" in points.features:
        false = false.with_features({"tracklet_id": points.features["tracklet_id"].max() + fresh})
    return _joined(tracks, false, tracks.ids[-1] + fresh)


def _repeated_frames(tracks: Tracks, random: np.random.Generator) -> Tracks:
    """The camera stalls, so that a frame shows the one before it again."""
    points, frames = tracks.detections, np.unique(tracks.detections.frame)
    later = frames[1::2]
    stalled = random.choice(later, max(round(_REPEATED_SHARE * len(frames)), 1), replace=False)
    shown = np.flatnonzero(np.isin(points.frame, frames[np.searchsorted(frames, stalled) - 1]))
    copies = points.take(shown)
    frame = frames[np.searchsorted(frames, copies.frame) + 1]
    time = None if points.time is None else points.time[np.unique(points.frame, return_index=True)[1]]
    copies = attrs.evolve(copies, frame=frame, time=None if time is None else time[np.searchsorted(frames, frame)])
    kept = tracks.take(~np.isin(points.frame, stalled))
    return _joined(kept, copies, tracks.track_id[shown])


def _joined(tracks: Tracks, more: Detections, ids: Array) -> Tracks:
    points = Detections.concatenate([tracks.detections, more])
    return Tracks(points, np.concatenate([tracks.track_id, ids]), graph=tracks.graph, labels=tracks.labels)


def _rounding(tracks: Tracks, random: np.random.Generator) -> Tracks:
    """To planes in 3D, and to large pixels in 2D."""
    position, grid = tracks.detections.position.copy(), _GRID_STEPS * _typical_step(tracks)
    axes = slice(2, 3) if position.shape[1] == 3 else slice(None)
    if grid:
        position[:, axes] = grid * np.round(position[:, axes] / grid)
    return _at(tracks, position)


_OF_TABLES = {"lost-focus": _lost_focus, "flash": _flash, "rounding": _rounding, "repeated-frames": _repeated_frames}
