"""A plain segmenter. Its faults follow from the picture, so they last for as long as the cells lie that way."""

import numpy as np

from trackkit.api import Array

# In radii of a newborn cell: the blur against noise, and the least distance between two seeds.
_BLUR, _SEED_DISTANCE = 1 / 7, 0.6
# In pixels. It breaks the ties between equal distances, each of which would be a seed.
_SMOOTHING = 0.5


def watershed(image: Array, radius: float) -> Array:
    """Blur, Otsu's threshold, and a watershed from the peaks of the distance to the background."""
    from scipy import ndimage
    from skimage import feature, filters, segmentation

    blurred = filters.gaussian(image.astype(float), _BLUR * radius)
    distance = ndimage.distance_transform_edt(blurred > filters.threshold_otsu(blurred.ravel()))
    smooth = ndimage.gaussian_filter(distance, _SMOOTHING)
    peaks = feature.peak_local_max(smooth, max(int(_SEED_DISTANCE * radius), 1), exclude_border=False)
    seeds = np.zeros(image.shape, np.uint16 if len(peaks) < 2**16 else np.uint32)
    seeds[tuple(peaks.T)] = 1 + np.arange(len(peaks))
    return np.asarray(segmentation.watershed(-distance, seeds, mask=distance > 0), seeds.dtype)
