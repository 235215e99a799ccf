"""Matches two successive frames with no model but a scale of steps, and perhaps a displacement field.

Of a points before and b after, m are matched. A step has the Student density f, and an unmatched point falls where its
frame's points are dense, by ρ. Over the two frames being unrelated, the likelihood is

    e^m (1 − m/a)^a (1 − m/b)^b Σ_matchings Π_links w,    w = (m/a) f / ((1 − m/a) (1 − m/b) ρ)

and the sum is taken by belief propagation (Williams and Lau 2014).
"""

import attrs
import numpy as np

from trackkit.api import Array, link_probabilities, near_pairs
from trackkit_plugins.linkers._scene import ball_volume
from trackkit_plugins.linkers.auto.field.kriging import Steps
from trackkit_plugins.linkers.auto.model.divisions import student

_RIVALS = 6
_DENSITY_NEIGHBOURS = 10
_ITERATIONS = 8
_FREEDOM = 6
_FIRST_MATCHED = 0.9


@attrs.frozen(eq=False)
class Matching:
    gain: float
    """The log likelihood over that of unrelated frames."""
    variance: float
    """Of a step along one axis, around where it was expected."""
    steps: Steps
    """Each point's mean step, trusted as far as its match is sure."""


class FramePair:
    """The points of both frames, the earlier ones first. No scale falls below `least_variance`."""

    def __init__(self, before: Array, after: Array, least_variance: float) -> None:
        self.before, self.after, self._least_variance = before, after, least_variance
        self.frame = np.repeat([0, 1], [len(before), len(after)])
        self.position = np.concatenate([before, after])
        self._density = _density(after, np.maximum(np.ptp(self.position, axis=0), np.sqrt(least_variance)))

    @property
    def spacing(self) -> float:
        return float(np.median(self._density) ** (-1 / self.position.shape[1]))

    def middle(self, count: int) -> "FramePair | None":
        """The `count` points of each frame that are nearest to the earlier one's centre; None if it has fewer."""
        centre = self.before.mean(axis=0)
        before, after = (
            points[np.argsort(np.square(points - centre).sum(axis=1))[:count]] for points in (self.before, self.after)
        )
        return FramePair(before, after, self._least_variance) if len(after) == count else None

    def matched(
        self, variance: float, shift: Array | float = 0.0, doubt: Array | float = 0.0, is_fixed: bool = False
    ) -> Matching:
        """By EM from this variance. Each point is expected at its `shift`, with the further variance `doubt`."""
        (a, dimensions), b = self.before.shape, len(self.after)
        source, target, distance = near_pairs(
            self.frame[:a], self.before + shift, self.frame[a:] - 1, self.after, limit=_RIVALS
        )
        doubt, count, returning = np.broadcast_to(doubt, a)[source], _FIRST_MATCHED * min(a, b), np.ones(len(source))
        for _ in range(_ITERATIONS):
            spread, lost, new = variance + doubt, 1 - count / a, 1 - count / b
            density = student(distance**2 / spread, dimensions, _FREEDOM) / spread ** (dimensions / 2)
            odds = np.minimum(count / a * density / (lost * new * self._density[target]), 1e9) + 1e-300
            probability, returning = link_probabilities(source, target, odds, returning)
            gain = count + a * np.log(lost) + b * np.log(new)
            # A Student density is a Gaussian whose far cases count less.
            squares = distance**2 * (_FREEDOM + dimensions) / (_FREEDOM + distance**2 / spread) / dimensions
            weight = probability / spread**2 + 1e-300
            if not is_fixed:
                variance = max(variance * float(weight @ squares / (weight @ spread)), self._least_variance)
            count = float(np.clip(probability.sum(), 0.5, min(a, b) - 0.5))
        total, sureness = np.bincount(source, probability, a), np.bincount(source, probability**2, a)
        step = self.after[target] - self.before[source]
        mean = np.column_stack([np.bincount(source, probability**2 * column, a) for column in step.T])
        rows = np.flatnonzero(sureness > 0.05 * np.maximum(total, 1))
        steps = Steps(rows, mean[rows] / sureness[rows, None], np.minimum(sureness[rows], 1))
        return Matching(gain + _log_sum(source, target, odds, returning), variance, steps)


def _density(points: Array, box: Array) -> Array:
    """Around each point, and never below the mean in the box: at an edge, half of the neighbourhood is empty."""
    count, dimensions = points.shape
    limit, frame = min(_DENSITY_NEIGHBOURS + 1, count), np.zeros(count, np.int64)
    reach = near_pairs(frame, points, frame, points, limit=limit)[2][limit - 1 :: limit]
    return np.maximum((limit - 1) / ball_volume(np.maximum(reach, 1e-6 * box.max()), dimensions), count / np.prod(box))


def _log_sum(source: Array, target: Array, odds: Array, returning: Array) -> float:
    """Over all matchings, by the Bethe approximation."""
    weighed = odds * returning
    ways_out = 1 + np.bincount(source, weighed)
    offer = odds / np.maximum(ways_out[source] - weighed, 1)
    return float(
        np.log(ways_out).sum() + np.log1p(np.bincount(target, offer)).sum() - np.log1p(offer * returning).sum()
    )
