"""Masks that are made once and kept compressed, since a segmenter can be slow and a movie larger than memory."""

import math
import zlib
from collections.abc import Callable

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.errors import TrackkitError

# Masks are long runs of one value, which the fastest level already shrinks about fiftyfold.
LEVEL = 1


@attrs.frozen
class Packed:
    """One frame's labels, of type `dtype`, as a zlib stream of the type `stored` for each plane."""

    planes: tuple[bytes, ...]
    shape: tuple[int, ...]
    stored: np.dtype
    dtype: np.dtype

    @classmethod
    def of(cls, labels: Array, stored: np.dtype | None = None) -> "Packed":
        if stored is None:
            fitting = (kind for kind in ("<u2", "<u4") if labels.min() >= 0 and labels.max() <= np.iinfo(kind).max)
            stored = np.dtype(next(fitting, "<i8"))
        planes = np.ascontiguousarray(labels, stored).reshape(-1, *labels.shape[-2:])
        return cls(tuple(zlib.compress(plane.data, LEVEL) for plane in planes), labels.shape, stored, labels.dtype)

    def unpacked(self) -> Array:
        size = math.prod(self.shape[-2:]) * self.stored.itemsize
        try:
            planes = b"".join(_inflated(plane, size) for plane in self.planes)
        except zlib.error as error:
            raise TrackkitError(f"The store's masks are damaged ({error}). Copy or make it again.") from error
        return np.frombuffer(planes, self.stored).reshape(self.shape).astype(self.dtype)


def _inflated(stream: bytes, size: int) -> bytes:
    reader = zlib.decompressobj()
    plane = reader.decompress(stream, size + 1)
    if len(plane) != size or not reader.eof:
        raise zlib.error("a plane has the wrong size")
    return plane


@attrs.frozen(eq=False)
class KeptMasks:
    """A `Movie`'s `read_frame` that calls `make` at most once a frame. `are_made` is false for the user's own masks."""

    make: Callable[[int], Array]
    are_made: bool
    frames: dict[int, Packed] = attrs.field(factory=dict)

    def __call__(self, frame: int) -> Array:
        return self.packed(frame).unpacked()

    def packed(self, frame: int) -> Packed:
        if frame not in self.frames:
            self.frames[frame] = Packed.of(self.make(frame))
        return self.frames[frame]
