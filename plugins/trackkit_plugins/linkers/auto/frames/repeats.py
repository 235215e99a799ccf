"""Frames that show the one before them again. They say nothing of the motion, so they are linked apart."""

import attrs
import numpy as np

from trackkit.api import Array, Detections, near_pairs
from trackkit_plugins.linkers._scene import frame_bounds
from trackkit_plugins.linkers.auto.inference.decoding import Links

_FEWEST = 5
"""Fewer points may all stand still by chance."""
_SAME = 2e-3
"""A move this far below the mean one of the movie is no move."""


def copied_rows(points: Detections) -> Array | None:
    """For each point of a repeated frame, the row that it repeats, and else −1; None if no frame is repeated."""
    bounds, position = frame_bounds(points.frame), points.position
    counts = np.diff(bounds)
    # A frame's mean moves by a step over the root of its count, unless nothing moves.
    moves = np.linalg.norm(np.diff(np.add.reduceat(position, bounds[:-1]) / counts[:, None], axis=0), axis=1)
    is_still = (
        (np.diff(counts) == 0) & (counts[1:] >= _FEWEST) & (moves < _SAME * moves.sum() / max(len(moves), 1) * 10)
    )
    if not is_still.any():
        return None
    place = np.repeat(np.arange(len(counts)), counts)
    some = np.flatnonzero(place > 0)[:: len(place) // 5000 + 1]
    step = near_pairs(place[some] - 1, position[some], place, position, limit=1)[2].mean()
    rows = np.flatnonzero(np.append(False, is_still)[place])
    found, original, _ = near_pairs(place[rows] - 1, position[rows], place, position, _SAME * step, limit=1)
    copied = np.full(len(place), -1)
    copied[rows[found]] = original
    copied[(np.bincount(place[np.unique(original)] + 1, minlength=len(counts)) < counts)[place]] = -1
    return copied if (copied >= 0).any() else None


def with_copies(links: Links, columns: dict[str, Array], copied: Array) -> tuple[Links, dict[str, Array]]:
    """The links between the originals now leave from their last copies, and sure links lead through the copies."""
    copies = np.flatnonzero(copied >= 0)
    last = np.arange(len(copied))
    last[copied[copies]] = copies
    while not np.array_equal(further := last[last], last):
        last = further
    regime = np.zeros(len(copied), np.int8)
    regime[last[links.source]] = links.regime
    still = attrs.evolve(Links.certain(copied[copies], copies), regime=regime[last[copies]])
    longer = {name: np.append(values, np.zeros(len(copies))) for name, values in columns.items()}
    return attrs.evolve(links, source=last[links.source]).joined(still), longer
