"""Outlines whole objects: a dim tail, limb or edge goes with the brighter body that it touches."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration, Spots
from trackkit_plugins.detectors._image.background import local_quantile, lower_deviation
from trackkit_plugins.detectors._image.basins import Basins
from trackkit_plugins.detectors._image.edges import without_edge_strips
from trackkit_plugins.detectors._image.filters import SpotFilter
from trackkit_plugins.detectors._image.grid import Grid

# In sizes: the blurs for finding and for outlining, and the side of the square whose median is the background.
_BLUR, _OUTLINE_BLUR, _BACKGROUND = 0.25, 0.08, 10
# An outline lies at this share of the object's peak, and at least this many deviations of the noise.
_OUTLINE, _ABOVE_NOISE = 0.2, 3.0
# Of two peaks that touch, the lower is a limb if it is below this share of the higher, or if the saddle is above this
# share of itself.
_LIMB, _NO_GAP = 0.55, 0.65
# A peak of fewer deviations than this may be noise.
CLEAR = 7.0


@attrs.frozen(eq=False)
class Contrast:
    """A frame's smoothed `height` over its background on a `grid`, with the deviation of its `noise`.

    `sharp` is the same with far less blur, for the outlines.
    """

    height: Array
    sharp: Array
    noise: float
    grid: Grid
    size: float

    @classmethod
    def of(cls, values: Array, calibration: Calibration, size: float) -> "Contrast":
        """`values` are (z, y, x), with bright objects."""
        grid = Grid.of(values.shape[len(values) == 1 :], calibration, size)
        size = size / grid.step[2]
        shrunk, axes = grid.shrunk(values), [len(values) > 1, 1, 1] / grid.spacing
        smooth, sharp = (SpotFilter.average(max(blur * size, 0.7) * axes)(shrunk) for blur in (_BLUR, _OUTLINE_BLUR))
        background = local_quantile(smooth, 2 * size, _BACKGROUND // 2, 0.5)
        return cls(smooth - background, sharp - background, lower_deviation(smooth - background), grid, size)

    def bodies(self, threshold: float) -> Array:
        """Labels on the grid, of the objects whose peak is at least `threshold`."""
        floor = min(max(2 * _OUTLINE * threshold, _ABOVE_NOISE * self.noise), 0.8 * threshold)
        labels, is_lit = np.zeros(self.height.shape, np.int32), self.height > floor
        # Most of a frame is empty. The rows and columns that hold something, with one empty one between, are enough.
        rows, columns = (ndimage.binary_dilation(is_lit.any(axis=axes)) for axes in ((0, 2), (0, 1)))
        if not rows.any():
            return labels
        part: Any = slice(None), *np.ix_(rows, columns)
        height, patches = self.height[part], without_edge_strips(ndimage.label(is_lit[part])[0], self.size)
        holds_one = np.bincount(patches[height >= threshold], minlength=patches.max() + 1) > 0
        basins = Basins.of(height, holds_one[patches] & (patches > 0))
        owner = basins.joined(lambda low, saddle, high: low < max(threshold, _LIMB * high) or saddle > _NO_GAP * low)
        found = owner[basins.labels]
        top = basins.tops(owner)[found]
        labels[part] = found * ((self.sharp[part] > _OUTLINE * top) | (height > _NO_GAP * top))
        return labels

    def cores(self, labels: Array) -> tuple[Array, Array, Array]:
        """For each label from 1: the centre of what is above half its peak (x, y, z), that part's width, the peak."""
        voxels, count = np.nonzero(labels), labels.max() + 1
        label, peaks = labels[voxels], np.zeros(count)
        np.maximum.at(peaks, label, self.height[voxels])
        weight = np.maximum(self.height[voxels] - peaks[label] / 2, 0)
        mass, *moments = (np.bincount(label, weight * axis, count)[1:] for axis in (1, *voxels))
        centres = (np.divide(moments, mass).T + 0.5) * self.grid.step - 0.5
        # An ellipse's narrow diameter is four times its deviation along that axis.
        offset = [axis - (np.append(0, sums / mass))[label] for axis, sums in zip(voxels[1:], moments[1:], strict=True)]
        spread = np.array([[np.bincount(label, (weight > 0) * a * b, count)[1:] for a in offset] for b in offset])
        narrow = np.linalg.eigvalsh((spread / np.bincount(label, weight > 0, count)[1:]).T)[:, 0]
        return centres[:, ::-1], 4 * np.sqrt(narrow.clip(0) + 1 / 12) * self.grid.step[2], peaks[1:]

    def spots(self, threshold: float) -> Spots:
        """For a trial: the objects' centres, areas and peaks."""
        labels = self.bodies(threshold)
        centres, _, peaks = self.cores(labels)
        area = np.bincount(labels.ravel())[1:] * self.grid.step.prod()
        return Spots(centres[:, : 2 + (len(labels) > 1)], {"area": area, "intensity": peaks})


def typical_body(frames: Sequence[Array], calibration: Calibration, size: float) -> tuple[float, float, float]:
    """The width and the peak of the objects that hold most of the contrast, and the noise, as seen at this size."""
    contrasts = [Contrast.of(values, calibration, size) for values in frames]
    noise, highest = (np.median(each) for each in zip(*((c.noise, c.height.max()) for c in contrasts), strict=True))
    found = [each.cores(each.bodies(max(CLEAR * noise, highest / 4, 1e-30)))[1:] for each in contrasts]
    widths, peaks = np.concatenate(found, axis=1)
    if not len(peaks):
        return size, 0.0, float(noise)
    width, peak = np.quantile([widths, peaks], 0.5, axis=1, weights=peaks * widths, method="inverted_cdf")
    return float(width), float(peak), float(noise)
