"""The ground that stands still behind moving objects, and how a frame differs from it."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration
from trackkit_plugins.detectors._bodies.outlining import Contrast
from trackkit_plugins.detectors._image.background import known_values, lower_deviation
from trackkit_plugins.detectors._image.filters import SpotFilter

Shade = Literal["bright", "dark", "mixed"]
# Which quantile over time is the ground. An object of one shade may rest in a place for most of the movie.
_QUANTILE = {"bright": 0.2, "dark": 0.8, "mixed": 0.5}
# Objects are of both shades if the weaker one makes this share of the change.
_MIXED = 0.3
# In steps between neighbouring pixels, and in deviations of the noise.
_TELLING, _CHANGED = 10, 6
_MOST_PIXELS = 2**17
_SLIGHT_BLUR = SpotFilter.average(np.array([0, 0.8, 0.8]))


@attrs.frozen(eq=False)
class Ground:
    """Axes are (z, y, x). `lowest` and `highest` are its extremes within the distance by which it may shake."""

    values: Array
    lowest: Array
    highest: Array
    shade: Shade

    @classmethod
    def of(cls, frames: Sequence[Array], shade: Shade, shake: int) -> "Ground":
        stack = np.array([known_values(frame) for frame in frames])
        levels = np.median(stack[..., ::4, ::4], axis=(1, 2, 3))
        stack -= (levels - np.median(levels))[:, None, None, None]  # The light may flicker or fade.
        stack.sort(axis=0)
        values = stack[round(_QUANTILE[shade] * (len(stack) - 1))].copy()
        smooth, square = _SLIGHT_BLUR(values), (1, 2 * shake + 1, 2 * shake + 1)
        lowest, highest = ndimage.minimum_filter(smooth, square), ndimage.maximum_filter(smooth, square)
        # Noise alone parts the extremes, and that much must not be taken from every object.
        slack = np.median((highest - lowest)[:, ::4, ::4])
        return cls(values, np.minimum(lowest + slack, values), np.maximum(highest - slack, values), shade)

    def change(self, image: Array) -> Array:
        """The objects, made bright."""
        values = self.matched(image)
        beyond = values - np.clip(values, self.lowest, self.highest)
        if self.shade == "mixed":
            return np.asarray(abs(_SLIGHT_BLUR(beyond)))
        # What differs the other way stays whole, since it tells the noise.
        sign = -1 if self.shade == "dark" else 1
        return np.asarray(np.minimum(np.maximum(sign * beyond, 0), sign * (values - self.values)))

    def matched(self, image: Array) -> Array:
        """The frame at the ground's exposure."""
        values = known_values(image)
        low, middle, high = np.quantile(values[:, ::4, ::4], [0.2, 0.5, 0.8])
        own_low, own_middle, own_high = np.quantile(self.values[:, ::4, ::4], [0.2, 0.5, 0.8])
        # Only a ground whose range is well beyond the noise tells a gain.
        doubt = (_TELLING * np.median(abs(values - np.roll(values, 1, axis=2))[:, ::4, ::4])) ** 2 + 1e-30
        gain = ((high - low) * (own_high - own_low) + doubt) / ((high - low) ** 2 + doubt)
        return np.asarray((values - np.float32(middle)) * np.float32(np.clip(gain, 0.5, 2)) + np.float32(own_middle))

    def standing(self, calibration: Calibration, size: float, threshold: float) -> Array:
        """The areas of what would count as objects, but is part of the ground."""
        contrast = Contrast.of(-self.values if self.shade == "dark" else self.values, calibration, size)
        return contrast.spots(threshold).features["area"]


@attrs.frozen
class Change:
    """A first look at what differs from the median over time.

    `emptiness` runs from 0 to 1. It is near 1 if the ground is featureless where the frames have their objects. It is
    near 0 if the objects merely shift or wobble, so that the ground holds them too.
    """

    shade: Shade
    size: float
    emptiness: float

    @classmethod
    def of(cls, frames: Sequence[Array]) -> "Change":
        step = int(np.sqrt(np.prod(frames[0].shape[-2:]) / _MOST_PIXELS)) + 1
        blur = SpotFilter.average(np.array([0, 1.0, 1.0]))
        small = [blur(_binned(known_values(frame), step)) for frame in frames]
        ground = Ground.of(small, "mixed", 1)
        matched = np.array([ground.matched(frame) for frame in small])
        changes = matched - np.clip(matched, ground.lowest, ground.highest)
        least = _CHANGED * lower_deviation((matched - ground.values)[:, 0])
        excess = np.maximum(abs(changes) - least, 0) ** 2
        # Each frame has the same say, so that a knock against the camera spoils only its own frames.
        total = excess.sum(axis=(1, 2, 3), keepdims=True)
        if not np.median(total) or np.ptp(ground.values) < least:  # Nothing changes, or there is no ground to remove.
            return cls("bright", 3.0 * step, 0.0)
        bright = np.median(np.sum(excess * (changes > 0) / total.clip(1e-30), axis=(1, 2, 3)))
        shade: Shade = "mixed" if _MIXED < bright < 1 - _MIXED else "bright" if bright > 0.5 else "dark"
        is_changed = excess > excess.max(axis=(1, 2, 3), keepdims=True) / 8
        radius = [ndimage.distance_transform_edt(each, (1e3, 1, 1)).max() for each in is_changed]
        is_near = ndimage.maximum_filter(is_changed, (1, 1, 5, 5))
        behind, before = (np.sum(_steepness(each) * is_near, axis=(1, 2, 3)) for each in (ground.values, matched))
        size = min(2 * float(np.median(radius)), min(changes.shape[2:]))
        return cls(shade, max(size * step, 2), float(max(1 - np.median(behind / before.clip(1e-30)), 0)))


def _steepness(values: Array) -> Array:
    return np.asarray(sum(ndimage.correlate1d(values, [-1, 0, 1], axis) ** 2 for axis in (-2, -1)))


def _binned(values: Array, step: int) -> Array:
    height, width = (max(size // step, 1) * step for size in values.shape[1:])
    parts = [values[:, y:height:step, x:width:step] for y in range(step) for x in range(step)]
    return np.asarray(sum(part for part in parts if part.size), np.float32)
