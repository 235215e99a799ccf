"""A coarser grid on which objects are always about as large, so that their size makes no difference."""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration

# A typical object's narrow side, in pixels of the grid. Less would lose the seams, and more only costs time.
_ACROSS = {2: 10.0, 3: 8.0}


@attrs.frozen(eq=False)
class Grid:
    """`full` and `shape` are the frame's and the grid's (z, y, x). `spacing` is a grid voxel's sides over its width."""

    full: tuple[int, ...]
    shape: tuple[int, ...]
    spacing: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], calibration: Calibration, size: float, zoom: float = 1.0) -> "Grid":
        full, voxel = np.array((1, *shape)[-3:]), calibration.voxel(3)[::-1] / calibration.voxel(3)[0]
        step = np.maximum(max(size / _ACROSS[len(shape)], 1) / voxel, 1) / [1, zoom, zoom]
        coarse = np.maximum(np.rint(full / step), 1).astype(int)
        return cls(tuple(full.tolist()), tuple(coarse.tolist()), step * voxel / step[2])

    @property
    def step(self) -> Array:
        return np.divide(self.full, self.shape)

    def shrunk(self, image: Array) -> Array:
        """The mean over each voxel of the grid."""
        values = image.reshape(self.full)
        for axis, (size, count) in enumerate(zip(self.full, self.shape, strict=True)):
            if size != count:
                values = _interpolated(
                    ndimage.uniform_filter1d(values, int(size / count) | 1, axis), axis, self._centres(size, count)
                )
        return np.ascontiguousarray(values, np.float32)

    def sampled(self, labels: Array) -> Array:
        return _nearest(labels.reshape(self.full), self.shape)

    def enlarged(self, labels: Array, inside: Array | float = 0.5) -> Array:
        """The grid's labels in the frame's own pixels, with smooth outlines where `inside` passes one half."""
        if self.shape == self.full:
            return labels
        wider = np.where(labels, labels, ndimage.maximum_filter(labels, (1, 3, 3)))
        inside = np.where(labels, np.maximum(inside, 0.6), np.minimum(inside, 0.4))
        for axis, (size, count) in enumerate(zip(self.shape, self.full, strict=True)):
            inside = _interpolated(inside, axis, self._centres(size, count))
        return np.asarray(_nearest(wider, self.full) * (inside > 0.5))

    @staticmethod
    def _centres(size: int, count: int) -> Array:
        return np.clip((np.arange(count) + 0.5) * size / count - 0.5, 0, size - 1)


def _nearest(values: Array, shape: tuple[int, ...]) -> Array:
    for axis, count in enumerate(shape):
        values = values.take(((np.arange(count) + 0.5) * values.shape[axis] / count).astype(int), axis)
    return values


def _interpolated(values: Array, axis: int, places: Array) -> Array:
    low = places.astype(int)
    share = (places - low).astype(np.float32).reshape([-1 if each == axis else 1 for each in range(3)])
    return np.asarray(values.take(low, axis) * (1 - share) + values.take(low + 1, axis, mode="clip") * share)
