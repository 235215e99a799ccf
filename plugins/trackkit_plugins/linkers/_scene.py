"""First measurements of a set of detections: a sample to learn on, the scale of a step, and the field's size."""

import math

import attrs
import numpy as np

from trackkit.api import Array, Detections, near_pairs

_NEIGHBOUR_FOR_DENSITY = 4
_ARITHMETIC_ERROR = 1e-12


def ball_volume(radius: Array | float, dimensions: int) -> Array | float:
    return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1) * radius**dimensions


def frame_bounds(frame: Array) -> Array:
    """Offsets of the frames that have points, for sorted frames."""
    return np.concatenate([[0], np.flatnonzero(np.diff(frame)) + 1, [len(frame)]]) if len(frame) else np.zeros(1, int)


def sample_windows(points: Detections, size: int, least_frames: int, windows: int = 3) -> list[Array]:
    """Rows of a few runs of frames, spread over the movie, with about `size` points in all.

    Where even the shortest run holds too many points, it is cropped to the middle of the field.
    """
    bounds = frame_bounds(points.frame)
    frames = len(bounds) - 1
    length = max(least_frames, math.ceil(size / windows * frames / max(len(points), 1)))
    starts = np.linspace(0, frames - length, windows).astype(int) if windows * length < frames else np.zeros(1, int)
    length = length if len(starts) > 1 else frames
    samples = []
    for start in starts.tolist():
        rows = np.arange(bounds[start], bounds[start + length])
        if len(rows) > 2 * size / len(starts):
            plane = points.position[rows, :2]
            remoteness = np.abs(plane - np.median(plane, axis=0)).max(axis=1)
            rows = rows[remoteness <= np.quantile(remoteness, 2 * size / len(starts) / len(rows))]
        samples.append(rows)
    return samples


def side_by_side(points: Detections, windows: list[Array], separation: int) -> Detections:
    """The windows as one set, with `separation` more frames between them so that nothing links across."""
    sample = points.take(np.concatenate(windows))
    shift = np.repeat(np.arange(len(windows)) * separation, [len(rows) for rows in windows])
    return attrs.evolve(sample, frame=sample.frame + shift)


def typical_step(distance: Array, position: Array) -> float:
    """The median of distances to the nearest point of the next frame; a small length where nothing moves."""
    least = _ARITHMETIC_ERROR * np.abs(position[:1000]).max(initial=0)
    if len(moving := distance[distance > least]):
        median = float(np.median(distance))
        return median if median > least else float(np.median(moving) * math.sqrt(len(moving) / len(distance)))
    return 1e-4 * float(np.ptp(position, axis=0).max()) or 1.0


def field_volume(points: Detections, step: float) -> float:
    """The volume over which a frame's points are spread, as a typical point sees it.

    That is the bounding box, or less where the points crowd into a part of it. A few points say little about their
    field, which is then taken to be many steps wide.
    """
    count, dimensions = points.position.shape
    narrowest = step * max(2.0, 60 / count**0.75)
    volume = float(np.prod(np.maximum(np.ptp(points.position, axis=0), narrowest)))
    per_frame = np.diff(frame_bounds(points.frame))
    company = np.repeat(per_frame, per_frame)
    rows = np.flatnonzero(company >= 3 * _NEIGHBOUR_FOR_DENSITY)
    if len(rows) < count / 2:
        return volume
    limit = _NEIGHBOUR_FOR_DENSITY + 1
    reach = near_pairs(points.frame[rows], points.position[rows], points.frame, points.position, limit=limit)[2]
    # The median of a gamma variable of shape k is close to k − 1/3.
    filled = ball_volume(reach[limit - 1 :: limit], dimensions) * company[rows] / (_NEIGHBOUR_FOR_DENSITY - 1 / 3)
    return min(volume, max(float(np.median(filled)), narrowest**dimensions))
