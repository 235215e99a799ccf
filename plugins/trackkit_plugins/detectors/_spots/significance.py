"""Gives peaks and fitted spots their quality: the amplitude, in standard errors under the local noise and texture."""

import copy
import functools

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.detectors._image.background import above_glow
from trackkit_plugins.detectors._image.filters import SpotFilter, at, peaks, vertices, white_threshold
from trackkit_plugins.detectors._image.frame import MISSING, Frame
from trackkit_plugins.detectors._image.texture import Curvature
from trackkit_plugins.detectors._spots.candidates import halo_at, stand_alone
from trackkit_plugins.detectors._spots.fit import gaussian as fit

_SHRINKAGE = 1.2
# In widths.
_HALO_REACH = 14.0


@attrs.frozen(eq=False, slots=False)
class SpotModel:
    """The typical σ (z, y, x), with 0 along z in 2D; the least distance between spots, in widths; whether the
    background has texture or edges; and the frames' number of planes."""

    widths: Array
    separation: float
    texture: bool
    depth: int

    @functools.cached_property
    def filter(self) -> SpotFilter:
        return SpotFilter.least_squares(self.widths)

    @functools.cached_property
    def clear(self) -> float:
        """The quality that white noise rarely reaches."""
        return white_threshold(self.filter.kernel, self.depth)

    def test(self, frame: Frame) -> "NoiseTest | TextureTest":
        return TextureTest(frame, self) if self.texture else NoiseTest(frame, self, frame.values)


class NoiseTest:
    """Judges against the pixel noise, which is right, and quickest, where the background is smooth."""

    widest_stretch = fit.MAX_STRETCH
    # A fit moves off the pixel grid and adapts the width, so it can be more significant than its seed.
    share_fitted = 0.9
    most_passes = 1

    def __init__(self, frame: Frame, model: SpotModel, values: Array) -> None:
        self.frame, self.model, self.values = frame, model, values
        self.response = model.filter(values)

    def without_spots(self, values: Array, centres: Array) -> "NoiseTest":
        """The test of `values`, from which the spots at `centres` have been taken out."""
        return NoiseTest(self.frame, self.model, values)

    def roughness(self, voxels: Array) -> Array:
        """The white noise that would make an amplitude as uncertain as it is at `voxels`."""
        return at(self.frame.noise, voxels).astype(float)

    def seeds(self, lowest: float) -> Array:
        """The peaks of at least this quality, as rows of `fit.gaussian`'s columns."""
        gain = self.model.filter.noise_gain
        voxels = peaks(self.response, self.frame.noise * np.float32(lowest * gain))
        error = gain * self.roughness(voxels)
        is_spot = stand_alone(self.values, self.response, voxels, 0.9 * self.model.clear * error, self.model.widths)
        return _as_spots(
            self.values, self.response, voxels[is_spot], at(self.response, voxels[is_spot]) / error[is_spot]
        )

    def troughs(self, lowest: float) -> Array:
        return NoiseTest(self.frame, self.model, -self.values).seeds(lowest)[:, fit.QUALITY]

    def trusted(self, seeds: Array) -> Array:
        """The seeds that may stand without a fit. A high one whose fit failed is no spot, but an edge or the like."""
        voxels = np.rint(seeds[:, fit.POSITION]).astype(int)
        seeds, doubtful = seeds.copy(), seeds[:, fit.QUALITY] > 1.1 * self.model.clear
        seeds[:, fit.QUALITY] /= self.model.filter.border_gain(voxels, self.values.shape) if len(seeds) else 1
        return seeds[~doubtful]

    def quality_of_fits(self, spots: Array, voxels: Array) -> Array:
        return np.asarray(spots[:, fit.AMPLITUDE] / spots[:, fit.AMPLITUDE_ERROR] / at(self.frame.noise, voxels))


class TextureTest:
    """Judges the Laplacian against the texture, and discounts edges, ridges and the rings around brighter spots.

    Its `values` are the frame less the glow of cells.
    """

    widest_stretch = np.log(1.8)
    share_fitted = 0.75
    most_passes = 4

    def __init__(self, frame: Frame, model: SpotModel) -> None:
        # Narrow spots are mostly up against the pixel noise, which a wider Laplacian meets better.
        self._widths = np.hypot(model.widths, [0, 0.6, 0.6])
        self.frame, self.model, self._usable = frame, model, frame.state != MISSING
        self.values = above_glow(frame.values, self._widths)
        self._whole = self._without_spots = self._curvature_of(frame.values)
        self._curvature, self._centres, self._least = self._curvature_of(self.values), np.zeros((0, 3), int), 0.0
        # Where the spots lie in rough cells, specks in the far smoother surround are of another kind.
        voxels, _ = self._peaks(self._curvature, self.share_fitted * model.clear)
        self._high = voxels[np.argsort(-at(self._curvature.height, voxels), kind="stable")[: len(voxels) // 3 + 1]]
        self._usual_height = np.median(at(self._curvature.height, self._high)) if len(voxels) else 0.0
        self._glow = frame.values - self.values
        self._set_least()

    def without_spots(self, values: Array, centres: Array) -> "TextureTest":
        test = copy.copy(self)
        test.values, test._curvature, test._centres = values, self._curvature_of(values), centres
        test._without_spots = self._curvature_of(values + self._glow)
        test._set_least()
        return test

    def _set_least(self) -> None:
        self._least = 0.0
        self._least = 0.5 * float(np.median(self._deviation(self._high))) if len(self._high) else 0.0

    def roughness(self, voxels: Array) -> Array:
        return np.asarray(self._deviation(voxels) / self._whole.noise_gain)

    def seeds(self, lowest: float) -> Array:
        voxels, quality = self._peaks(self._curvature, lowest)
        centres = np.concatenate([self._centres, voxels[quality >= self.model.clear]])
        halo = halo_at(self._whole.height, voxels, centres, _HALO_REACH * self.model.widths[1])
        halo = halo / at(self._curvature.height, voxels)
        quality *= np.where(halo < 0.5, 1 - halo, 0)
        # Mirrored at the border, an arc of a halo is round too. It is far lower than the spots.
        is_low = at(self._curvature.height, voxels) < 0.25 * self._usual_height
        kept = (quality >= lowest) & ~(is_low & self._near_border(voxels, 2))
        voxels, quality = voxels[kept], quality[kept]
        seeds = _as_spots(self.values, self._curvature.height, voxels, quality)
        seeds[:, fit.SEED_HEIGHT] = quality * self._deviation(voxels)
        return seeds

    def troughs(self, lowest: float) -> Array:
        """The qualities that the troughs would have if they were peaks."""
        return self._peaks(self._curvature_of(above_glow(-self.values - self._glow, self._widths)), lowest)[1]

    def trusted(self, seeds: Array) -> Array:
        """On an edge or in a crowd a fit may fail, though the spot is there."""
        return seeds[~self._near_border(seeds[:, fit.POSITION], 1)]

    def _near_border(self, position: Array, widths: float) -> Array:
        distance = np.minimum(position, np.array(self.values.shape) - 1 - position)[:, 1:].min(axis=1)
        return np.asarray(distance < widths * self.model.widths[1])

    def quality_of_fits(self, spots: Array, voxels: Array) -> Array:
        """By their seeds. A fit, free in place and width, flatters texture."""
        return np.asarray(spots[:, fit.SEED_HEIGHT] / self._deviation(voxels))

    def _curvature_of(self, values: Array) -> Curvature:
        return Curvature.of(values, self._usable, self._widths)

    def _peaks(self, curvature: Curvature, lowest: float) -> tuple[Array, Array]:
        voxels = peaks(curvature.height, self.frame.noise * np.float32(lowest * curvature.noise_gain))
        voxels = voxels[at(self.frame.state, voxels) != MISSING]
        deviation = self._deviation(voxels)
        quality = curvature.round_height(voxels, deviation) / deviation
        return voxels[quality >= lowest], quality[quality >= lowest]

    def _deviation(self, voxels: Array) -> Array:
        white = at(self.frame.noise, voxels) * self._whole.noise_gain
        # The gaps in a crowd of spots are pits too. They vanish with the spots, whereas texture only shrinks a little.
        texture = np.minimum(self._whole.texture(voxels), _SHRINKAGE * self._without_spots.texture(voxels))
        return np.asarray(np.maximum(np.maximum(white, texture), self._least))


def _as_spots(values: Array, response: Array, voxels: Array, quality: Array) -> Array:
    spots, height = np.zeros((len(voxels), fit.COLUMNS)), at(response, voxels)
    spots[:, fit.POSITION], spots[:, fit.AMPLITUDE] = vertices(response, voxels)[0], height
    spots[:, fit.BACKGROUND], spots[:, fit.QUALITY] = at(values, voxels) - height, quality
    return spots
