"""How single frames depart from the rest of the movie."""

import attrs
import numpy as np

from trackkit.api import Array

BLURRED = 0.8
"""Below this rate of detection, a frame is worth naming, and too poor to find a drift from."""


@attrs.frozen(eq=False)
class Jolt:
    """A displacement field that acts once, between the frame `place` and the next."""

    place: int
    first_row: int
    displacement: Array
    """Of the points from `first_row` on: those of that frame and of the few before it."""


@attrs.frozen(eq=False)
class Conditions:
    """The arrays have an entry for each frame that has points."""

    detection: Array
    """The share of the objects that are seen, over that of a usual frame. A frame is *dim* where it is below 1."""
    stir: Array
    """What the variance of the step to the next frame exceeds the usual one by, along one axis."""
    jolts: tuple[Jolt, ...] = ()

    @classmethod
    def usual(cls, frames: int) -> "Conditions":
        return cls(np.ones(frames), np.zeros(frames))

    @property
    def is_dim(self) -> Array:
        return self.detection < 1

    @property
    def is_blurred(self) -> Array:
        return self.detection < BLURRED

    @property
    def is_shaken(self) -> Array:
        """Whether the step to the next frame is stirred or jolted."""
        is_shaken = self.stir > 0
        is_shaken[[jolt.place for jolt in self.jolts]] = True
        return is_shaken


def sum_between(values: Array, one: Array, other: Array) -> Array:
    """Of the frames from the earlier of each two places up to the later, which is left out."""
    low = min(one.min(initial=len(values)), other.min(initial=len(values)))
    total = np.append(0, np.cumsum(values[low : max(one.max(initial=0), other.max(initial=0))]))
    return np.abs(total[other - low] - total[one - low])
