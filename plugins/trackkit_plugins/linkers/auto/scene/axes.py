"""Finds the axes of the field of view, so that no result depends on how the coordinates were turned."""

import numpy as np

from trackkit.api import Array

_STRAY = 1.5
"""A point this many times as far out as nearly all others says nothing of the field's edge."""
_ALIGNED = 2e-3
"""A turn of this many radians changes nothing that is worth a copy of the positions."""
_MOST_POINTS = 100_000


def field_angle(position: Array) -> float:
    """Between −45° and 45°: that of the smallest rectangle around the points (Freeman and Shapira 1975).

    One of that rectangle's sides lies along an edge of the convex hull.
    """
    plane = position[:: len(position) // _MOST_POINTS + 1, :2] @ np.array([1, 1j])
    plane = plane - plane.mean()
    radius = np.abs(plane)
    corners = _hull(plane[radius <= _STRAY * np.quantile(radius, 0.99)])
    if len(corners) < 3:
        return 0.0
    angles = np.angle(corners - np.roll(corners, 1))
    turned = corners * np.exp(-1j * angles[:, None])
    best = angles[np.argmin(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1))]
    angle = float((best + np.pi / 4) % (np.pi / 2) - np.pi / 4)
    return angle if abs(angle) > _ALIGNED else 0.0


def turned(vectors: Array, angle: float) -> Array:
    """About the z axis."""
    if not angle:
        return vectors
    rotation = np.eye(vectors.shape[1])
    rotation[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return vectors @ rotation


def _hull(plane: Array) -> Array:
    """The corners in order, by quickhull on complex numbers. Importing scipy's would add a tenth to a short run."""
    first, last = plane[plane.real.argmin()], plane[plane.real.argmax()]
    corners, sides = [], [(last, first, plane), (first, last, plane)]
    while sides:
        start, stop, points = sides.pop()
        height = ((points - start) * np.conj(stop - start)).imag
        is_outside = height > 1e-9 * abs(stop - start) ** 2
        if is_outside.any():
            peak, points = points[height.argmax()], points[is_outside]
            sides += [(peak, stop, points), (start, peak, points)]
        else:
            corners.append(start)
    return np.array(corners)
