"""Turns the networks' maps into objects, by a watershed from the peaks of the depth."""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.basins import Basins
from trackkit_plugins.detectors._image.filters import SpotFilter
from trackkit_plugins.detectors.learned.network import CENTRE, DEPTH, INSIDE

# A peak may lie where the network is unsure of the outline, so basins reach further than outlines do.
_REACHED, _OUTLINED = 0.25, 0.5


@attrs.frozen(eq=False)
class Landscape:
    """The basins of one frame's maps, from which the objects at any threshold follow quickly."""

    basins: Basins
    is_inside: Array

    @classmethod
    def of(cls, maps: Array, spacing: Array, smoothing: float) -> "Landscape":
        blur = SpotFilter.average(smoothing / spacing * [maps.shape[1] > 1, 1, 1])
        height = blur((maps[DEPTH] + maps[CENTRE]) / 2)
        # Smoothing lowers the peaks. This undoes that for a typical object, so that one threshold suits any smoothing.
        height *= np.float32(1 + (smoothing / 3) ** 2)
        basins = Basins.of(height, ndimage.maximum_filter(maps[INSIDE], (1, 3, 3)) > _REACHED)
        return cls(basins, maps[INSIDE] > _OUTLINED)

    def owners(self, threshold: float, prominence: float) -> Array:
        """Each basin's object, or 0. A peak counts if it is this high, and this share higher than its saddle."""
        share = 1 - prominence
        return self.basins.joined(lambda peak, saddle, _: peak < threshold or saddle > share * peak, threshold)

    def labels(self, threshold: float, prominence: float) -> Array:
        owner = self.owners(threshold, prominence)
        labels = owner[self.basins.labels]
        is_core = self.basins.height > _OUTLINED * self.basins.tops(owner)[labels]
        return np.asarray(labels * (self.is_inside | is_core))
