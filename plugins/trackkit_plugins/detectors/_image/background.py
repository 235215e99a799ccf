"""Takes the glow of cells out of a frame, and leaves the spots."""

import numpy as np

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
