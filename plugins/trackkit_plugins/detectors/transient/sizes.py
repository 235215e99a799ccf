"""Estimates how large the events are."""

import numpy as np

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter, at, peaks
from trackkit_plugins.detectors._image.frame import Frame
from trackkit_plugins.detectors.transient.scale import rough_width

# `rough_width` sees no width much beyond this.
_WIDEST = 9.0
# How many blobs are measured along z, and within how many pixels of the brightest.
_BRIGHTEST, _REACH = 12, 200


def lateral_width(projection: Array) -> float:
    """The σ in pixels of the blobs in a maximum projection (y, x)."""
    width = rough_width([Frame.of(projection, invert=False)])
    if width < _WIDEST or min(projection.shape) < 64:
        return width
    return 2 * lateral_width((projection[:-1:2, :-1:2] + projection[1::2, 1::2]) / 2)


def axial_widths(values: Array, width: float) -> list[float]:
    """The σ in planes of the brightest blobs in a stack, whose lateral σ is `width`."""
    spot_filter = SpotFilter.least_squares(np.array([0, width, width]))
    brightest = np.unravel_index(np.argmax(spot_filter(values.max(axis=0, keepdims=True))), values.shape[1:])
    rows, columns = (slice(max(middle - _REACH, 0), middle + _REACH) for middle in brightest)
    response = spot_filter(np.ascontiguousarray(values[:, rows, columns]))
    voxels = peaks(response, response.max() / 3)
    widths = []
    for z, y, x in voxels[np.argsort(-at(response, voxels))[:_BRIGHTEST]]:
        profile = response[:, y, x] / response[z, y, x]
        # A Gaussian's area is √(2π) σ, and 93% of it lies where it is above a fifth of its height.
        sides = [side[: np.argmax(np.append(side, 0) < 0.2)] for side in (profile[z:], profile[z::-1])]
        widths.append(float(sum(side.sum() for side in sides) - 1) / (0.93 * np.sqrt(2 * np.pi)))
    return widths
