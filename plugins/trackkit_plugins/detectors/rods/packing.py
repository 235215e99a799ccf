"""Whether the objects of a frame are alike, and lie side by side."""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration, Spots
from trackkit_plugins.detectors.rods.seams import Seams

# A regular object's width is within this factor of the size. Its area is at most this many times its width by its
# length, which holds for a bent rod but not for a network of them.
_ALIKE, _UNBRANCHED = 1.5, 1.25
# Objects are side by side if they are less than twice this many sizes apart.
_BESIDE = 0.9
# Below the first of each pair objects are texture or chance, and from the second on there is no doubt.
_REGULAR, _FITTING, _ENOUGH = (0.3, 0.8), (0.55, 0.8), (1, 8)


@attrs.frozen
class Packing:
    """`regularity` is the share of the objects' light that lies in regular ones. The rest is about those.

    `width` is in the image's pixels, and `length` in widths. `contact` is the share of an outline that lies beside
    another, and `dip` how much darker it is between them, as a share of the dimmer one's peak. `fit` is the correlation
    between the image and all the objects: it is low if they are only the texture of something larger.
    """

    regularity: float = 0.0
    width: float = 0.0
    length: float = 0.0
    contact: float = 0.0
    fit: float = 0.0
    dip: float = 0.0
    count: int = 0

    @property
    def soundness(self) -> float:
        """From 0 to 1: whether these are the picture's objects at all. One colony is regular too, so count matters."""
        ramps = (self.regularity, _REGULAR), (self.fit, _FITTING), (self.count, _ENOUGH)
        return float(np.prod([np.interp(value, ramp, [0, 1]) for value, ramp in ramps]))

    @classmethod
    def of(cls, seams: Seams, labels: Array) -> "Packing":
        from skimage.segmentation import expand_labels

        plane, light = labels[0], seams.light[0]
        found = Spots.of_regions(plane, Calibration(), [light]).features
        is_inner = (plane > 0) & (ndimage.minimum_filter(plane, 2) == ndimage.maximum_filter(plane, 2))
        width = 2 * _highest(plane, ndimage.distance_transform_edt(is_inner))[found["label"]] + 0.5
        area = found["area"]
        is_regular = (abs(np.log(width / seams.size)) < np.log(_ALIKE)) & (
            area < _UNBRANCHED * width * found["major_axis"]
        )
        if not is_regular.any():
            return cls()
        near = expand_labels(plane, _BESIDE * seams.size)
        beside, peak = ndimage.maximum_filter(near, 3), _highest(plane, light)
        meet = (near > 0) & (beside != near)
        between = light[meet] / np.minimum(peak[near[meet]], peak[beside[meet]])
        shared = np.bincount(np.append(near[meet], beside[meet]), minlength=len(peak))[found["label"]]
        blurred = ndimage.gaussian_filter(1.0 * (plane > 0), seams.size / 5)
        return cls(
            regularity=float(np.average(is_regular, weights=area * found["intensity"])),
            width=float(np.median(width[is_regular]) * seams.grid.step[2]),
            length=float(np.median((found["major_axis"] / width)[is_regular])),
            contact=float(
                np.median((shared / (2 * (found["major_axis"] + width + np.pi * _BESIDE * seams.size)))[is_regular])
            ),
            fit=float(np.corrcoef(blurred.ravel(), seams.smooth.ravel())[0, 1]) if np.ptp(blurred) else 0.0,
            dip=float(1 - np.quantile(between, 0.75)) if meet.any() else 0.0,
            count=int(is_regular.sum()),
        )


def _highest(labels: Array, values: Array) -> Array:
    highest = np.zeros(labels.max() + 1)
    np.maximum.at(highest, labels.ravel(), values.ravel())
    return highest
