"""Where to look for events: in the root (1.2.2), and above its background (1.2.3). Axes are (z, y, x)."""

import bisect

import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter

# The "aggressive" smoothing, as a share of the field's longer side.
_SMOOTHING = 0.04
# In pixels, about the width of a binned event: enough to show a faint glow through the noise.
_LEAST_SMOOTHING = 1.5
_MEDIAN_SIDE = 11
# The share of the narrow band that tissue must hold. With less, there is much to see elsewhere.
_LEAST_BAND = 0.6
# The percentiles at which annealing tries its threshold. The last is used if none will do.
_PERCENTILES = 100 - np.geomspace(50, 1, 12)


def region_of_interest(values: Array) -> Array:
    """A mask (y, x) around the largest cluster of the projection's pixels from its 95th to its 99th percentile.

    It is the whole field unless that cluster lies on something brighter than the rest, as tissue is: a cluster among
    scattered spots means nothing.
    """
    sigma, projection = _SMOOTHING * max(values.shape[1:]), values.sum(axis=0)
    least = max(sigma / 8, _LEAST_SMOOTHING)
    mask = _tissue(_smoothed(projection, least), sigma)
    if mask.all():
        # Noise may hide the glow. A median averages it away too, but does not spread the spots into a false glow.
        stride = max(int(least / _LEAST_SMOOTHING), 1)
        coarse = ndimage.median_filter(_smoothed(projection, least / 2)[::stride, ::stride], _MEDIAN_SIDE)
        glow = coarse.repeat(stride, axis=0).repeat(stride, axis=1)[: len(projection), : projection.shape[1]]
        mask = _tissue(_smoothed(glow, least), sigma)
    return mask


def _tissue(projection: Array, sigma: float) -> Array:
    low, high = np.percentile(projection, [95, 99])
    band, everywhere = (projection >= low) & (projection <= high), np.ones(projection.shape, bool)
    labels, _ = ndimage.label(_smoothed(band, sigma) > band.mean())
    cluster = _commonest(labels, labels > 0)
    if cluster.all() or not cluster.any():
        return everywhere
    outside = np.median(projection[~cluster])
    spread = 1.4826 * np.median(np.abs(projection[~cluster] - outside))
    # Tissue glows between the events too. Spots that cluster by chance leave dark gaps.
    glow = np.percentile(projection[cluster], 25) - outside
    if glow <= 2 * spread:
        return everywhere
    # Capped, a bright speck of debris does not pull the region out to itself.
    smooth = _smoothed(np.minimum(projection, outside + glow), sigma / 4)
    labels, _ = ndimage.label(smooth > outside + 0.6 * glow)
    # The band marks only the brightest stretch of the tissue, so the region is all the glow that it lies on.
    tissue = _commonest(labels, cluster)
    if not band.any() or tissue[band].mean() < _LEAST_BAND:
        return everywhere
    return ndimage.distance_transform_edt(~tissue) <= sigma / 8


def _commonest(labels: Array, within: Array) -> Array:
    """The labelled part that covers most of a mask."""
    return labels == 1 + np.argmax(np.bincount(labels[within], minlength=2)[1:])


def annealed_threshold(values: Array, mask: Array, max_perimeter: float) -> float:
    """The lowest level at which no connected part in the mask (y, x) has a bounding box of a longer perimeter."""
    levels = np.percentile(values[:, mask], _PERCENTILES)

    def suffices(level: float) -> bool:
        boxes = ndimage.find_objects(ndimage.label((values > level) & mask)[0])
        return all(2 * (y.stop - y.start + x.stop - x.start) <= max_perimeter for _, y, x in boxes)

    # Parts only shrink as the level rises, so bisection ends where raising it step by step would.
    return float(levels[bisect.bisect_left(levels[:-1].tolist(), True, key=suffices)])


def _smoothed(image: Array, sigma: float) -> Array:
    return SpotFilter.average(np.array([0, sigma, sigma]))(image[None].astype(np.float32))[0]
