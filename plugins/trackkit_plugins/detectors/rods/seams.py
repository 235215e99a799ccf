"""Parts objects at their seams.

Inside a rod the light curves down across it and is level along it, so the Hessian's larger eigenvalue λ is about 0 or
less. In a seam it curves up. Cores are where σ² λ / light is small, and a watershed of that measure grows them.
"""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration
from trackkit_plugins.detectors._image.background import known_values, local_quantile, lower_deviation
from trackkit_plugins.detectors._image.edges import without_edge_strips
from trackkit_plugins.detectors._image.filters import SpotFilter
from trackkit_plugins.detectors._image.grid import Grid
from trackkit_plugins.detectors._image.texture import second_differences

# In sizes: the blur, and the side of the square in which this quantile is the background. A colony may fill most of it.
_BLUR, _BACKGROUND, _BACKGROUND_QUANTILE = 0.16, 10, 0.25
# A core has at least this share of a square of the size, and this share of the brightness of a typical core.
_SMALLEST, _DIMMEST = 0.15, 0.25
_OUTLINE = 0.5
# A core curves down by at least this. Less is the ripple of a plateau.
_LEAST_CREST = 0.02


@attrs.frozen(eq=False)
class Seams:
    """On a `grid`, as (1, y, x): the `smooth` image, and its `light` over the background.

    `upturn` is the measure of a seam, and `downturn` that of a crest.
    """

    smooth: Array
    light: Array
    upturn: Array
    downturn: Array
    noise: float
    grid: Grid
    size: float

    @classmethod
    def of(cls, image: Array, size: float, invert: bool) -> "Seams":
        grid = Grid.of(image.shape, Calibration(), size)
        size, blur = size / grid.step[2], max(_BLUR * size / grid.step[2], 0.7)
        smooth = SpotFilter.average(np.array([0, blur, blur]))(grid.shrunk(known_values(image) * (-1 if invert else 1)))
        light = smooth - local_quantile(smooth, 2 * size, _BACKGROUND + 1, _BACKGROUND_QUANTILE)
        down, across, twist = second_differences(smooth)
        mean, apart = (down + across) * blur**2 / 2, np.sqrt((down - across) ** 2 + twist**2) * blur**2 / 2
        # Under white noise the Laplacian's deviation is √2 / σ² of the smoothed image's.
        noise = max(lower_deviation(down + across) * blur**2 / np.sqrt(2), 1e-6 * float(np.ptp(light)), 1e-30)
        upturn, downturn = (each / np.maximum(light, noise) for each in (mean + apart, apart - mean))
        return cls(smooth, light, upturn, downturn, noise, grid, size)

    def labels(self, seam: float, threshold: float) -> Array:
        from skimage.segmentation import watershed

        is_lit = self.light > threshold * self.noise
        cores = self._cores(is_lit & (self.upturn < seam))
        if not cores.any():
            return cores
        brightness = _means(cores, self.light)
        is_lit &= self.light > _OUTLINE * brightness[1:].min()
        labels = watershed(self.upturn[0], cores[0], mask=is_lit[0])[None]
        return without_edge_strips(labels * (self.light > _OUTLINE * brightness[labels]), self.size)

    def _cores(self, is_core: Array) -> Array:
        # The opening cuts the threads that noise spins across a seam.
        square = np.ones((1, *[max(round(self.size / 4), 1)] * 2), bool)
        cores = ndimage.label(ndimage.binary_opening(is_core, square))[0]
        area, brightness = np.bincount(cores.ravel()), _means(cores, self.light)
        kept = (
            (area >= _SMALLEST * self.size**2)
            & (np.arange(len(area)) > 0)
            & (_means(cores, self.downturn) > _LEAST_CREST)
        )
        if kept.any():
            usual = np.quantile(brightness[kept], 0.5, weights=brightness[kept] ** 2, method="inverted_cdf")
            kept &= brightness > _DIMMEST * usual
        return np.asarray((np.cumsum(kept, dtype=np.int32) * kept)[cores])


def _means(labels: Array, values: Array) -> Array:
    return np.asarray(np.bincount(labels.ravel(), values.ravel()) / np.bincount(labels.ravel()).clip(1))
