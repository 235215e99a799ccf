"""The background behind objects: the glow of cells behind spots, or the level around larger things."""

import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter

_SLIGHT_BLUR = SpotFilter.average(np.array([0, 0.6, 0.6]))
# In widths.
_REACH = 3.2


def above_glow(values: Array, widths: Array) -> Array:
    """An opening follows a cell's outline, which a linear filter would answer to, but is too wide to enter a spot.

    Its shape is an octagon: the flat side of a square would cut a cap off each round cell, and that looks like a spot.
    """
    reach = max(round(_REACH * widths[1]), 3)
    slanted = min(round(reach / (2 + np.sqrt(2))), (reach - 1) // 2)
    padded = np.pad(_SLIGHT_BLUR(values), [(0, 0), (2 * reach,) * 2, (2 * reach,) * 2], "symmetric")
    row, glow = padded.shape[2], padded.ravel()
    # An octagon is a sum of short lines in four directions. In the flat array each direction is one shift.
    shifts = [1, row] * (reach - 2 * slanted) + [row - 1, row + 1] * slanted
    for extreme in (np.minimum, np.maximum):
        for shift in 2 * shifts:
            glow = extreme(glow[shift:], glow[:-shift])
    opened = np.pad(glow, 2 * sum(shifts)).reshape(padded.shape)
    return np.asarray(values - opened[:, 2 * reach : -2 * reach, 2 * reach : -2 * reach])


def local_quantile(values: Array, cell: float, cells: int, quantile: float) -> Array:
    """That quantile of (z, y, x) within a square of `cells` × `cells`, from one pixel in each `cell` × `cell`."""
    step = max(round(cell), 1)
    coarse = values[:, min(step, values.shape[1]) // 2 :: step, min(step, values.shape[2]) // 2 :: step]
    level = ndimage.percentile_filter(coarse, 100 * quantile, (1, cells, cells))
    rows, columns = (
        np.minimum(np.arange(n) // step, m - 1) for n, m in zip(values.shape[1:], level.shape[1:], strict=True)
    )
    return np.asarray(ndimage.uniform_filter(level[:, rows][:, :, columns], (1, 2 * step + 1, 2 * step + 1)))


def known_values(image: Array) -> Array:
    """As (z, y, x) in float32, with the median in place of what is not a number."""
    values = np.array(image, np.float32, ndmin=3)
    is_known = np.isfinite(values)
    return (
        values if is_known.all() else np.where(is_known, values, np.median(values[is_known]) if is_known.any() else 0)
    )


def lower_deviation(values: Array) -> float:
    """The standard deviation by the lower half of the values, which bright objects do not reach."""
    return float(np.ptp(np.quantile(values[:, ::2, ::2], [0.16, 0.5])))
