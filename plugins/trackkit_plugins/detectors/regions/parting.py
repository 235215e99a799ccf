"""Parts objects that touch, where their patch has a waist or a dark seam."""

import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.basins import Basins
from trackkit_plugins.detectors.regions.levelling import Levelled

# Two summits are two objects if the pass between them is below this share of the lower one.
_WAIST = 0.92
# Counting whole pixels alone makes a waist this deep.
_PIXEL = 0.42
# Light below this share of its patch's mean is a seam, not noise.
_SEAM = 0.85


def parted(mask: Array, distance: Array, relative: Array, frame: Levelled) -> Array:
    """A watershed of the distance from the background, lowered where the light is low for its patch."""
    blur = max(frame.size / 14, 0.8) / frame.spacing
    basins = Basins.of(ndimage.gaussian_filter(distance * np.minimum(relative / _SEAM, 1), blur), mask)
    owner = basins.joined(lambda peak, saddle, _: saddle + _PIXEL > _WAIST * peak or peak < 0.15 * frame.size)
    return np.asarray(owner[basins.labels])
