"""The frames and regions that a user has chosen to work on."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from trackkit.data.arrays import Array, grouped_order, run_bounds
from trackkit.errors import TrackkitError

LAST_POSSIBLE_FRAME = 2**62
_RANGE = re.compile(r"(-?\d{1,18})\s*(?:([-–])\s*(-?\d{1,18})?)?")


def frame_range(given: Any) -> range:
    """From "FIRST-LAST", "FIRST-", one number, a pair with both ends included, or a `range`."""
    if isinstance(given, range) and given.step == 1:
        given = (given.start, given.stop - 1)
    text = "-".join(map(str, given)) if isinstance(given, tuple | list) and len(given) == 2 else str(given)
    parts = _RANGE.fullmatch(text.strip())
    if parts is None:
        raise TrackkitError(f"Give the frames as FIRST-LAST, such as 0-99, not {given!r}.")
    first = int(parts[1])
    last = int(parts[3]) if parts[3] else LAST_POSSIBLE_FRAME if parts[2] else first
    if last < first:
        raise TrackkitError(f"The range of frames {text} is empty: its last frame comes before its first.")
    return range(first, last + 1)


def range_text(frames: range) -> str:
    return f"{frames.start}-{'' if frames[-1] == LAST_POSSIBLE_FRAME else frames[-1]}"


@attrs.frozen(eq=False)
class Regions:
    """`in_frame` gives each pixel's region, 0 outside, with axes (y, x) or (z, y, x). A flat one holds for every plane.

    `anywhere` marks the pixels that are inside in some frame. `names` has a name, perhaps empty, for each number.
    """

    in_frame: Callable[[int], Array]
    anywhere: Array
    names: Mapping[int, str]
    moves: bool = False

    @classmethod
    def fixed(cls, labels: Array, names: Mapping[int, str]) -> "Regions":
        return cls(lambda _: labels, labels != 0, names)

    def of_points(self, frame: Array, position: Array) -> Array:
        """The region of each point, whose position is x, y[, z] in voxels."""
        shape = self.anywhere.shape
        voxel = np.floor(position[:, len(shape) - 1 :: -1].clip(-2, 2**31) + 0.5).astype(np.int64)
        # A fit may place a spot on the image's rim just beyond it.
        rows = np.flatnonzero(((voxel >= -1) & (voxel <= shape)).all(axis=1))
        voxel, region = voxel.clip(0, np.subtract(shape, 1)), np.zeros(len(frame), np.int64)
        runs = [rows]
        if self.moves:
            rows = rows[grouped_order(frame[rows])]
            runs = np.split(rows, run_bounds(frame[rows])[1:-1])
        for run in filter(len, runs):
            region[run] = self.in_frame(int(frame[run[0]]))[tuple(voxel[run].T)]
        return region


@attrs.frozen(eq=False)
class Selection:
    """What is to be detected of a movie. None means all.

    `cells` are numbered by their track id plus `cell_shift`. They are laid over a movie after it is thinned.
    """

    frames: range | None = None
    regions: Regions | None = None
    cells: Regions | None = None
    cell_shift: int = 0

    def decimated(self, every: int) -> "Selection":
        if self.cells is not None:
            raise TrackkitError("This movie was read with cells already. Give `every` with them, or before.")
        frames, regions = self.frames, self.regions
        if frames is not None:
            frames = range(-(-frames.start // every), frames[-1] // every + 1)
            if not frames:
                raise TrackkitError(f"None of the chosen frames is a multiple of {every}.")
        if regions is not None:
            in_frame = regions.in_frame
            regions = attrs.evolve(regions, in_frame=lambda frame: in_frame(frame * every))
        return Selection(frames, regions)


def are_patches(image: Array) -> bool:
    """Whether the values that are not 0 form flat patches, as labels do and grey levels do not."""
    here = image[..., :-1, :-1]
    is_flat = (here == image[..., 1:, :-1]) & (here == image[..., :-1, 1:]) & (here != 0)
    if np.count_nonzero(is_flat) < 0.3 * np.count_nonzero(here):
        return False
    return 2 * len(np.unique(here[is_flat])) >= len(np.unique(here[here != 0]))
