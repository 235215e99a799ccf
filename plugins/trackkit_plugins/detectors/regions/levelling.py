"""A frame made ready for outlining: binned, smoothed, and with its background at 0."""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.frame import filled

# Larger objects are binned until they are between this and twice as many pixels across.
_WORKING_SIZE = 16
# In sizes. A clump of objects narrower than this is no background.
_BACKGROUND_WINDOW = 5
# As a share of a disc of the typical size.
_LARGEST_HOLE = 0.5


@attrs.frozen(eq=False)
class Levelled:
    """`light` has axes (z, y, x). `size` and `spacing` are in its pixels, each of which is `binning` of the image's.

    `grain` is the standard deviation of its background.
    """

    light: Array
    grain: float
    size: float
    spacing: Array
    binning: int

    @classmethod
    def of(cls, image: Array, size: float, invert: bool, z_step: float) -> "Levelled":
        """`z_step` is in pixels."""
        values = np.array(image, float, ndmin=3) * (-1 if invert else 1)
        is_known = np.isfinite(values)
        low, high = (values[is_known].min(), values[is_known].max()) if is_known.any() else (0, 0)
        values = filled(((values - low) / (high - low or 1)).astype(np.float32), ~is_known)
        binning = max(min(int(size // _WORKING_SIZE), *values.shape[1:]), 1)
        values, size, spacing = _binned(values, binning), size / binning, np.array([z_step / binning, 1, 1])
        smooth = ndimage.gaussian_filter(values, max(size / 14, 0.8) / spacing)
        window = (1, *[int(_BACKGROUND_WINDOW * size) | 1] * 2)
        floor = ndimage.grey_opening(smooth.mean(axis=0, keepdims=True) if len(smooth) < 2 else smooth, window)
        light = smooth - ndimage.uniform_filter(floor, (1, window[1] // 2, window[2] // 2))
        level, grain = _background(light[:, ::2, ::2].ravel())
        # Foci would set the level of the nucleus that holds them.
        light = ndimage.grey_opening(_without_holes(light - level, size), (1, *[int(size / 4) | 1] * 2))
        return cls(light, grain, size, spacing, binning)

    def enlarged(self, labels: Array, shape: tuple[int, ...]) -> Array:
        """Labels of the binned frame, with smooth outlines in the image's own pixels."""
        if self.binning == 1:
            return labels.reshape(shape)
        rows, columns = (
            np.minimum(np.arange(n) // self.binning, m - 1) for n, m in zip(shape[-2:], labels.shape[1:], strict=True)
        )
        wider = np.where(labels, labels, ndimage.maximum_filter(labels, (1, 3, 3)))[:, rows][:, :, columns]
        share = ndimage.uniform_filter(
            (labels > 0).astype(np.float32)[:, rows][:, :, columns], (1, *[2 * self.binning - 1] * 2)
        )
        return np.asarray((wider * (share >= 0.5)).reshape(shape))


def _without_holes(light: Array, size: float) -> Array:
    """Nucleoli are dark, but belong to the nucleus: fill each small pit of a plane to the brim."""
    from skimage.morphology import reconstruction

    planes = []
    for plane in light.clip(0):
        flood = np.pad(np.full_like(plane, plane.max()), 1)
        brim = reconstruction(flood, np.pad(plane, 1), "erosion")[1:-1, 1:-1]
        pits = ndimage.label(brim > plane)[0]
        is_small = np.bincount(pits.ravel()) < _LARGEST_HOLE * np.pi / 4 * size**2
        planes.append(np.where(is_small[pits], brim, plane))
    return np.array(planes, np.float32)


def _binned(values: Array, binning: int) -> Array:
    depth, height, width = np.array(values.shape) // [1, binning, binning]
    return values[:, : height * binning, : width * binning].reshape(depth, height, binning, width, binning).mean((2, 4))


def _background(light: Array) -> tuple[float, float]:
    """The level and deviation of the darkest population of pixels, from its lower half."""
    light = np.sort(light)
    # Crowded objects would be swallowed one after the other. If the pixels fall into two classes, stop between them.
    below = np.arange(1, len(light) + 1)
    between = np.cumsum(light - light.mean(), dtype=float) ** 2 / np.maximum(below * (len(light) - below), 1)
    most = int(np.argmax(between)) + 1 if between.max() > 0.7 * light.var() else len(light)
    count = max(min(len(light) // 3, most), 1)
    for _ in range(10):
        level = light[count // 2]
        deviation = max(level - light[int(0.16 * count)], 1e-3)
        count = int(np.clip(np.searchsorted(light, level + 3 * deviation), 1, most))
    return float(level), float(deviation)
