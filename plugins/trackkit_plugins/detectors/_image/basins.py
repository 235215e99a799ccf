"""A watershed with one basin for each peak, and the saddles by which basins may be joined."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array


@attrs.frozen(eq=False)
class Basins:
    """`labels` and `height` have axes (z, y, x). `peaks` has each basin's height, from label 0 on.

    `saddles` has each two basins that touch, with the highest point between them; the highest first.
    """

    labels: Array
    height: Array
    peaks: Array
    saddles: list[tuple[int, int, float]]

    @classmethod
    def of(cls, height: Array, mask: Array) -> "Basins":
        from skimage.segmentation import watershed

        height = np.where(mask, height, min(height.min(), 0))
        summits, count = ndimage.label(mask & (height == ndimage.maximum_filter(height, 3)), np.ones((3, 3, 3)))
        flat = slice(None) if len(mask) > 1 else 0
        labels = watershed(-height[flat], summits[flat], mask=mask[flat]).reshape(mask.shape)
        peaks = np.zeros(count + 1)
        peaks[summits[summits > 0]] = height[summits > 0]
        return cls(labels, height, peaks, _saddles(labels, height))

    def joined(self, belongs: Callable[[float, float, float], bool], least: float = -np.inf) -> Array:
        """Each basin's object, numbered from 1, or 0 if that object's peak is below `least`.

        `belongs(lower peak, saddle, higher peak)` says whether two objects that touch are one.
        """
        owner, peaks = list(range(len(self.peaks))), self.peaks.tolist()

        def root(basin: int) -> int:
            while owner[basin] != basin:
                basin = owner[basin]
            return basin

        for first, second, saddle in self.saddles:
            low, high = sorted((root(first), root(second)), key=peaks.__getitem__)
            if belongs(peaks[low], saddle, peaks[high]):
                owner[low] = high
        roots = np.array([root(basin) for basin in range(len(owner))])
        is_object = (roots == np.arange(len(roots))) & (self.peaks >= least) & (roots > 0)
        return np.asarray((np.cumsum(is_object, dtype=np.int32) * is_object)[roots])

    def tops(self, owner: Array) -> Array:
        """Each object's highest peak, from label 0 on."""
        tops = np.zeros(owner.max() + 1)
        np.maximum.at(tops, owner, self.peaks)
        return tops


def _saddles(basins: Array, height: Array) -> list[tuple[int, int, float]]:
    rows = []
    for axis in range(3):
        label, level = np.moveaxis(basins, axis, 0), np.moveaxis(height, axis, 0)
        meet = (label[1:] != label[:-1]) & (label[1:] > 0) & (label[:-1] > 0)
        pair = np.sort([label[1:][meet], label[:-1][meet]], axis=0)
        rows.append(np.column_stack([*pair, np.minimum(level[1:][meet], level[:-1][meet])]))
    saddles = np.concatenate(rows)
    saddles = saddles[np.argsort(-saddles[:, 2], kind="stable")]
    first_seen = np.unique(saddles[:, 0] * (basins.max() + 1.0) + saddles[:, 1], return_index=True)[1]
    return [(int(first), int(second), saddle) for first, second, saddle in saddles[np.sort(first_seen)].tolist()]
