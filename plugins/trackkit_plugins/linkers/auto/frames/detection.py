"""Each frame's rate of detection, from the number of objects that it shows."""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.frames.outliers import SIGNIFICANT, robust_deviation
from trackkit_plugins.linkers.auto.inference.decoding import Links
from trackkit_plugins.linkers.auto.scene.conditions import BLURRED
from trackkit_plugins.linkers.auto.scene.points import Scene

_SPACINGS = (1, 2, 6)
_COMPARED = 11
"""A frame is compared with this many on either side, at each spacing. A dim spell may last for half of their span."""


def detection_rates(counts: Array) -> Array:
    """The count over the usual one, where it lies clearly below those both before and after it; else 1.

    A loss that lasts, as by bleaching, is so left to the rate of deaths.
    """
    rates = np.ones(len(counts))
    if len(counts) < 3 or counts.max() < 2:
        return rates
    for spacing in _SPACINGS:
        before, after = _medians(counts, spacing)
        usual = np.minimum(before, after).clip(1)
        lack, is_busy = (usual - counts) / np.sqrt(usual), usual >= usual.max() / 2
        wander = ((before + after) / 2 - counts) / np.sqrt(usual)
        noise = max(robust_deviation(wander[is_busy]), _flicker(counts, is_busy))
        rates = np.minimum(rates, np.where(lack > SIGNIFICANT * noise, counts.clip(0.5) / usual, 1))
    return rates


def _medians(counts: Array, spacing: int) -> tuple[Array, Array]:
    """Of the frames before each frame, and of those after it."""
    span = spacing * (_COMPARED - 1) + 1
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts.astype(np.int32), span, "edge"), span)
    median = np.partition(windows[:, ::spacing], _COMPARED // 2, axis=1)[:, _COMPARED // 2]
    return median[: len(counts)], median[span + 1 :]


def _flicker(counts: Array, is_busy: Array) -> float:
    """The σ of a count from frame to frame, over a Poisson count's. The median change is 0 where counts are low."""
    changes = np.sort(np.abs(np.diff(2 * np.sqrt(counts), prepend=2 * np.sqrt(counts[0])))[is_busy])
    # A spell's own start and end are left out.
    return float(np.quantile(changes[: max(len(changes) - 2, 1)], 0.85)) / 2


def with_hidden_frames(scene: Scene, links: Links) -> Scene | None:
    """False points can fill a frame that shows few objects. So the points that are in tracks are counted too."""
    is_linked = np.zeros(len(scene), bool)
    is_linked[links.source], is_linked[links.target] = True, True
    known = scene.conditions.detection
    rates = detection_rates(np.add.reduceat(is_linked, scene.bounds[:-1], dtype=int))
    if not np.any((rates < BLURRED) & (known == 1)):
        return None
    return attrs.evolve(scene, conditions=attrs.evolve(scene.conditions, detection=np.where(known < 1, known, rates)))
