"""The places where a filter's response is significant and looks like a spot."""

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.detectors._image.circles import DIRECTIONS, step_across
from trackkit_plugins.detectors._image.filters import WINDOW, around, at, peaks
from trackkit_plugins.detectors._image.frame import Frame

# About the threshold that white noise calls for, in standard errors.
WHITE_THRESHOLD = 5.0
_STEEP = 1.0
# For each of a ring's 24 places, those within 45° of the opposite one.
_ACROSS = (np.arange(24)[:, None] + np.arange(9, 16)) % 24


@attrs.frozen(eq=False)
class Criteria:
    """What counts as a spot in a movie.

    `widths` is the typical σ (z, y, x), with 0 along z in 2D. `threshold` is the least amplitude, in standard errors
    under the pixel noise, and `separation` the least distance between two spots, in widths.
    """

    widths: Array
    threshold: float
    separation: float

    def least_amplitude(self, frame: Frame, noise: Array) -> Array:
        """The amplitude needed where the pixel noise is `noise`, if its standard error were one pixel's.

        What the threshold asks beyond white noise stands for clutter and compression. Those do not follow the
        local pixel noise, which compression even wipes out, so that part is the same over the frame.
        """
        if self.threshold <= WHITE_THRESHOLD:
            return self.threshold * noise
        clutter = (self.threshold**2 - WHITE_THRESHOLD**2) * frame.typical_noise**2
        return np.sqrt((WHITE_THRESHOLD * noise) ** 2 + clutter)


def candidates(values: Array, response: Array, least: Array, widths: Array) -> Array:
    """The peaks (n, 3) of the response above `least`, but for those that merely sit on an edge or a filament."""
    voxels = peaks(response, least)
    return voxels[stand_alone(values, response, voxels, at(least, voxels), widths)]


def stand_alone(values: Array, response: Array, voxels: Array, needed: Array, widths: Array) -> Array:
    """Whether each peak rises above any edge or filament that it sits on, by about `needed`."""
    height = at(response, voxels)
    steps = np.rint(WINDOW * widths * DIRECTIONS).astype(int)
    ahead, behind = around(response, voxels, steps), around(response, voxels, -steps)
    # A ridge goes on to both sides. So does a row of spots, but its ends are found, and then the rest.
    ridge = np.minimum(ahead, behind).max(axis=1)
    is_spot = (ridge < 0.35 * height) | (height - ridge > np.maximum(1.2 * needed, 0.25 * height))
    # The bright side of a cell's outline answers all along it. That crest bends, so any two wide arms count.
    doubtful = np.flatnonzero(is_spot & (step_across(values, voxels, WINDOW * widths[1]) > _STEEP * height))
    ring = np.hstack([ahead[doubtful], behind[doubtful]])
    facing = ring[:, _ACROSS].max(axis=2)
    crest = (ring + facing).max(axis=1) / 2
    is_spot[doubtful] = height[doubtful] - crest > np.maximum(needed[doubtful], 0.4 * height[doubtful])
    return np.asarray(is_spot)


def halo_at(response: Array, voxels: Array, centres: Array, reach: float) -> Array:
    """The part of the response at each voxel that goes all the way round higher `centres` within `reach` pixels."""
    if not len(voxels):
        return np.zeros(0)
    peak, centre = near_pairs(
        voxels[:, 0].copy(), voxels[:, 1:] * 1.0, centres[:, 0].copy(), centres[:, 1:] * 1.0, reach, 32
    )[:2]
    is_higher = at(response, voxels[peak]) < 0.7 * at(response, centres[centre])
    peak, centre = peak[is_higher], centre[is_higher]
    radius = np.linalg.norm(voxels[peak] - centres[centre], axis=1)
    steps = np.rint(radius[:, None, None] * np.concatenate([DIRECTIONS, -DIRECTIONS])).astype(int)
    circle = np.sort(at(response, centres[centre, None] + steps), axis=1)
    # What two thirds of the circle reach tells a ring from chance, and the median is its height.
    return np.bincount(peak, np.where(circle[:, 7] > 0.1 * at(response, voxels[peak]), circle[:, 12], 0), len(voxels))
