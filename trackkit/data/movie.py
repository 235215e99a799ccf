"""A movie that is read one frame at a time."""

import math
import threading
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from numpy.typing import ArrayLike

from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.history import Stage
from trackkit.data.selection import Selection
from trackkit.errors import TrackkitError


@attrs.frozen(eq=False)
class Movie:
    """`length` grey frames of shape (y, x) or (z, y, x). `read_frame` is called by one thread at a time.

    `times` has each frame's time stamp in the calibration's time unit, if the file has them.
    A movie that was read with `frames` or a `mask` stays whole; its `selection` tells where to detect.
    `channels` has every channel of the recording in order, this one too, if there are several.
    """

    read_frame: Callable[[int], Array] = attrs.field(repr=False)
    length: int
    shape: tuple[int, ...]
    calibration: Calibration = attrs.field(factory=Calibration)
    history: tuple[Stage, ...] = attrs.field(default=(), kw_only=True, repr=False)
    times: Array | None = attrs.field(default=None, kw_only=True, repr=False)
    selection: Selection = attrs.field(factory=Selection, kw_only=True, repr=False)
    channels: tuple["Movie", ...] = attrs.field(default=(), kw_only=True, repr=False)
    _lock: threading.Lock = attrs.field(factory=threading.Lock, init=False, repr=False)

    @classmethod
    def from_array(cls, array: ArrayLike, calibration: Calibration | None = None) -> "Movie":
        """A movie from an array with axes (y, x), (t, y, x) or (t, z, y, x)."""
        frames = np.asarray(array)
        if frames.ndim not in (2, 3, 4) or frames.dtype.kind not in "biuf":
            raise TrackkitError(
                "A movie is an array of numbers with axes (y, x), (t, y, x) or (t, z, y, x); "
                f"this one has shape {frames.shape} and type {frames.dtype}."
            )
        if frames.ndim == 2:
            frames = frames[None]
        return cls(frames.__getitem__, len(frames), frames.shape[1:], calibration or Calibration())

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def frames(self) -> range:
        """The numbers of the chosen frames."""
        return self.selection.frames or range(self.length)

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, frame: int) -> Array:
        index = range(self.length)[frame]
        with self._lock:
            image = np.asarray(self.read_frame(index))
        if image.shape != tuple(self.shape):
            raise TrackkitError(f"Frame {index} has shape {image.shape}, but the movie's frames are {self.shape}.")
        return image

    def __iter__(self) -> Iterator[Array]:
        return (self[frame] for frame in range(self.length))


def may_end_in_time(first: int, second: int, last: int) -> bool:
    """Whether the first two of three axes look more like an image than the last two."""
    return last < min(first, second) and abs(math.log(first / second)) < math.log(second / last)
