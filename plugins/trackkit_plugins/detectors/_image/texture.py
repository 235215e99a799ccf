"""Measures texture by its pits.

Texture has about as many round pits as round peaks. Spots, edges and filaments make none: each curves down, or not at
all, along at least one direction. So pits tell how high a peak must be to stand out, however many spots there are.
"""

import functools

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter, at

# In a Gaussian random field, the median depth of the pixels that lie in a pit, over the deviation of `height`.
_MEDIAN_PIT = 0.49
# Brightness is the mean over this many widths, to which a spot adds little.
_SURROUNDINGS = 3.0
# The area of pits, in square widths, that measures a texture to about a tenth.
_ENOUGH_PITS = 150
_MOST_PITS = 20_000
# In deviations of `height`.
_CHANCE_OVALITY = 3.2
# Pixels are grouped by brightness, and more finely at the top, where a few cells may be all there is.
_QUANTILES = np.concatenate([np.arange(4) / 8, 1 - 0.5 ** np.arange(1, 10, 0.5)])


@attrs.frozen(eq=False, slots=False)
class Curvature:
    """How an image (z, y, x) curves within its planes, at the scale of a spot, in units of the spot's amplitude.

    `height` is minus the Laplacian. `ovality` is the difference between the two principal curvatures: it is 0 on a
    round peak, and as large as `height` on a ridge or an edge. `noise_gain` is the deviation of `height` under white
    noise of 1.
    """

    height: Array
    ovality: Array
    values: Array
    usable: Array
    widths: Array
    noise_gain: float

    @classmethod
    def of(cls, values: Array, usable: Array, widths: Array) -> "Curvature":
        blur = SpotFilter.average(widths)
        down, across, twist = second_differences(blur(values))
        kernel = np.pad(blur.kernel, [(0, 0), (1, 1), (1, 1)])
        laplacian = -np.add(*second_differences(kernel)[:2])
        scale = np.float32(kernel.max() / np.sum(laplacian * kernel))
        height, ovality = (down + across) * -scale, np.sqrt((down - across) ** 2 + twist**2) * scale
        return cls(height, ovality, values, usable, widths, float(np.linalg.norm(laplacian) * scale))

    @functools.cached_property
    def brightness(self) -> Array:
        return SpotFilter.average(self.widths * [1, _SURROUNDINGS, _SURROUNDINGS])(self.values)

    def upside_down(self) -> "Curvature":
        return attrs.evolve(self, height=-self.height)

    def round_height(self, voxels: Array, deviation: Array) -> Array:
        """The height at `voxels`, less the share of an edge or a ridge: the ovality, where chance cannot explain it."""
        height, oval = at(self.height, voxels), at(self.ovality, voxels)
        oval = oval * -np.expm1(-(np.minimum(oval / (_CHANCE_OVALITY * deviation), 10) ** 4))
        # An outline bends, and so is a little round. What is four fifths ridge counts as all ridge.
        return np.asarray(height - oval * (1 + 0.4 * (oval / height) ** 2))

    def texture(self, voxels: Array) -> Array:
        """At `voxels` (n, 3), the deviation that texture and noise give `height` in places of like brightness."""
        return np.asarray(np.interp(at(self.brightness, voxels), *self._texture_by_brightness))

    @functools.cached_property
    def _texture_by_brightness(self) -> tuple[Array, Array]:
        depth = -self.height - self.ovality
        pits = np.flatnonzero((depth > 0) & self.usable)
        if not len(pits):
            return np.zeros(1), np.zeros(1)
        step = len(pits) // _MOST_PITS + 1
        brightness, depth = self.brightness.ravel()[pits[::step]], depth.ravel()[pits[::step]]
        order = np.argsort(brightness)
        enough, cuts = max(_ENOUGH_PITS * self.widths[1] ** 2 / step, 30), [0]
        for cut in (_QUANTILES * len(order)).astype(int):
            if min(cut - cuts[-1], len(order) - cut) >= enough:
                cuts.append(cut)
        groups = np.split(order, cuts[1:])
        levels = [brightness[group[len(group) // 2]] for group in groups]
        depths = [np.partition(depth[group], len(group) // 2)[len(group) // 2] for group in groups]
        return np.array(levels), np.array(depths) / _MEDIAN_PIT


def second_differences(smooth: Array) -> tuple[Array, Array, Array]:
    """Along y, along x, and twice the mixed one."""
    padded = np.pad(smooth, [(0, 0), (1, 1), (1, 1)], "edge")
    slope, twice = padded[:, 2:] - padded[:, :-2], 2 * smooth
    down, across = padded[:, 2:, 1:-1] + padded[:, :-2, 1:-1], padded[:, 1:-1, 2:] + padded[:, 1:-1, :-2]
    return down - twice, across - twice, (slope[..., 2:] - slope[..., :-2]) / 2
