"""Finds the parts of a frame that software has blanked. Their corners and rims would pass for spots."""

import numpy as np
from scipy import ndimage

from trackkit.api import Array

# The side of a square that no spot fills, and that noise never leaves blank.
_SQUARE = 8


def cleared(volume: Array, darkest: float) -> Array:
    """The margin of an aligned movie, or the surround of cells that were cut out. Axes are (z, y, x)."""
    is_darkest = volume == darkest
    if np.count_nonzero(is_darkest) < 2 * _SQUARE:
        return np.zeros_like(is_darkest)
    return _margin(is_darkest) | _surround(volume, is_darkest, darkest)


def _margin(is_darkest: Array) -> Array:
    margin = np.zeros_like(is_darkest)
    if is_darkest[:, [0, -1]].sum() + is_darkest[:, :, [0, -1]].sum() < 2 * _SQUARE:
        return margin
    for axis in (1, 2):
        margin |= np.logical_and.accumulate(is_darkest, axis)
        margin |= np.flip(np.logical_and.accumulate(np.flip(is_darkest, axis), axis), axis)
    is_background = margin.mean() > 0.5 or np.mean(is_darkest & ~margin) > 0.01
    return margin & ~is_background


def _surround(volume: Array, is_darkest: Array, darkest: float) -> Array:
    """A dark background fades into what it holds. A cut ends in a cliff, around broad areas that are not flat."""
    nothing, square = np.zeros_like(is_darkest), (1, _SQUARE, _SQUARE)
    if is_darkest.mean() < 0.02 or not ndimage.minimum_filter(is_darkest, square).any():
        return nothing
    deep = ~ndimage.maximum_filter(is_darkest, (1, _SQUARE + 3, _SQUARE + 3))
    if deep.sum() <= 0.15 * np.count_nonzero(~is_darkest) or np.ptp(volume[deep] * 1.0) == 0:
        return nothing
    rim = ndimage.maximum_filter(is_darkest, (1, 3, 3)) & ~is_darkest
    is_cliff = np.nanmedian(volume[rim]) - darkest > 0.25 * (np.nanquantile(volume[deep] * 1.0, 0.25) - darkest)
    return is_darkest if is_cliff else nothing
