"""What the detections hold beside their positions: time, localisation errors, and the detector's doubt."""

import re

import numpy as np

from trackkit.api import Array, Detections
from trackkit_plugins.linkers.auto.scene.points import Timeline

_CROWD = 5
_STEADY = 0.8
_LONGEST_COUNTED_PAUSE = 50
_ERROR = re.compile(r"(locali[sz]ation[_ ]?)?(error|uncertainty|precision)([_ ]?xy|[_ ]?[xy])?|lp[xy]|[xy]_err", re.I)
_MOST_COPIES = 8


def timeline_of(frames: Array, counts: Array, longest_lag: int | None) -> tuple[Timeline, int]:
    """The timeline by frame numbers, and its stride: frames numbered 0, 10, 20, … are one step apart."""
    stride = int(np.gcd.reduce(np.diff(frames))) if len(frames) > 2 else 1
    tick = (frames - frames[0]) // stride
    # Where frames are crowded, or always show the same few, an empty one was not recorded. Elsewhere nothing was there.
    is_full = counts.mean() >= _CROWD or np.mean(counts == max(np.median(counts), 2)) > _STEADY
    longest = 1 if is_full else max(_LONGEST_COUNTED_PAUSE, (longest_lag or 0) + 1)
    rank = np.cumsum(np.minimum(np.diff(tick, prepend=0), longest))
    return Timeline(tick, rank, tick.astype(float)), stride


def stamped(timeline: Timeline, points: Detections, bounds: Array) -> Timeline | None:
    """The timeline by time stamps, if they say something that the frame numbers do not."""
    if points.time is None or len(bounds) < 4:
        return None
    stamps = np.add.reduceat(points.time, bounds[:-1]) / np.diff(bounds)
    interval = np.diff(stamps) / np.diff(timeline.tick)
    if not np.all((interval > 0) & np.isfinite(interval)) or interval.max() < 1.3 * interval.min():
        return None
    return Timeline(timeline.tick, timeline.rank, (stamps - stamps[0]) / np.median(interval))


def relative_errors(points: Detections) -> Array | None:
    """Squared errors over their mean, less 1. Their unit never matters, since their worth is learned."""
    columns = [c for name, c in points.features.items() if c.dtype.kind == "f" and _ERROR.fullmatch(name)]
    if not columns:
        return None
    squares = np.mean(np.square(columns), axis=0)
    is_known = np.isfinite(squares) & (squares > 0)
    if not is_known.any():
        return None
    squares = np.minimum(squares, 30 * np.median(squares[is_known]))
    return np.where(is_known, squares / squares[is_known].mean() - 1, 0)


def realness(points: Detections) -> Array | None:
    column = points.features.get("spot_probability")
    if column is None or column.dtype.kind != "f":
        return None
    return np.clip(np.nan_to_num(column, nan=0.5), 0.002, 0.98)


def is_piled(points: Detections) -> Array:
    """Points with many exact copies in their own frame. They come sorted by frame and position."""
    is_copy = np.diff(points.position[:, 0]) == 0
    if np.count_nonzero(is_copy) < _MOST_COPIES:
        return np.zeros(len(points), bool)
    is_copy &= (np.diff(points.frame) == 0) & (np.diff(points.position, axis=0) == 0).all(axis=1)
    pile = np.concatenate([[0], np.cumsum(~is_copy)])
    return np.bincount(pile)[pile] > _MOST_COPIES
