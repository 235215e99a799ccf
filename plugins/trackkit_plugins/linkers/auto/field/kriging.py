"""Predicts a point's step from those of its neighbours in the same frame, by a local Gaussian process.

This is simple kriging (Matheron 1963). For the neighbours' steps y, their covariances K and their covariances k with
the point,

    step = kᵀ (K + noise)⁻¹ y        variance = k(0) − kᵀ (K + noise)⁻¹ k
"""

import attrs
import numpy as np

from trackkit.api import Array, compiled, near_pairs
from trackkit_plugins.linkers.auto.scene.points import thinned

NEIGHBOURS = 14
_TRIED_POINTS = 500
_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0)
"""In spacings of the points."""
_NUGGETS = (1e-4, 1e-3, 0.01, 0.05, 0.25, 1.0, 3.0)


@attrs.frozen
class Scales:
    """An axis's covariance is `variance` / (1 + r² / `length`²). A point's own motion adds `nugget` × `variance`."""

    length: float
    nugget: float
    variance: float
    mean_square: float
    """Of the steps."""
    is_steady: bool = False
    """Whether the field is the same in all frames, so that their steps are pooled."""


@attrs.frozen(eq=False)
class Steps:
    """Steps to the next frame, from some rows of the points, each trusted by a weight up to 1."""

    rows: Array
    step: Array
    trust: Array

    def take(self, which: Array) -> "Steps":
        return Steps(self.rows[which], self.step[which], self.trust[which])

    def joined(self, other: "Steps") -> "Steps":
        columns = zip(attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False), strict=True)
        both = Steps(*map(np.concatenate, columns))
        return both.take(np.argsort(both.rows, kind="stable"))


@attrs.frozen(eq=False)
class Blend:
    """For each query, weights on some of the known points, and the variance that they leave, over the field's."""

    query: Array
    known: Array
    weight: Array
    unexplained: Array

    def of(self, values: Array) -> Array:
        count = len(self.unexplained)
        return np.column_stack([np.bincount(self.query, self.weight * c[self.known], count) for c in values.T])


class Surroundings:
    """The nearest known points of each query, but for the query itself: no point may predict its own step."""

    def __init__(self, frame: Array, at: Array, known_frame: Array, known_at: Array, own: Array | None = None) -> None:
        query, known, _ = near_pairs(frame, at, known_frame, known_at, limit=NEIGHBOURS + 1)
        is_other = slice(None) if own is None else known != own[query]
        self._query, self._known = query[is_other], known[is_other]
        self._first = np.searchsorted(self._query, np.arange(len(at) + 1))
        self._offset = np.zeros((len(self._query), 3))
        self._offset[:, : at.shape[1]] = known_at.take(self._known, axis=0) - at.take(self._query, axis=0)

    def blend(self, scales: Scales, trust: Array) -> Blend:
        weight, unexplained = np.empty(len(self._query)), np.empty(len(self._first) - 1)
        _solve(self._first, self._offset, scales.nugget / trust[self._known], scales.length, weight, unexplained)
        return Blend(self._query, self._known, weight, unexplained)


def around(frame: Array, position: Array, rows: Array, steps: Steps, is_steady: bool) -> Surroundings:
    own, frame = np.full(len(frame), -1), frame * (not is_steady)
    own[steps.rows] = np.arange(len(steps.rows))
    known = frame[steps.rows], position.take(steps.rows, axis=0)
    return Surroundings(frame[rows], position.take(rows, axis=0), *known, own[rows])


def predicted(frame: Array, position: Array, rows: Array, steps: Steps, scales: Scales) -> tuple[Array, Array]:
    """The field at the points `rows`, from the other points' steps, and its variance."""
    blend = around(frame, position, rows, steps, scales.is_steady).blend(scales, steps.trust)
    # A field bends more where it is strong.
    squares = np.einsum("sk,sk->s", steps.step, steps.step)
    count = np.bincount(blend.query, minlength=len(rows))
    strength = np.bincount(blend.query, squares[blend.known], len(rows)) / (scales.mean_square or np.inf)
    return blend.of(steps.step), scales.variance * blend.unexplained * (strength + 2) / (count + 2)


def best_scales(frame: Array, position: Array, steps: Steps, spacing: float, may_be_steady: bool) -> Scales:
    """Those under which steps are best predicted from their neighbours', by a Student likelihood."""
    tried, dimensions = (
        thinned(frame[steps.rows], position[steps.rows], _TRIED_POINTS / len(steps.rows)),
        position.shape[1],
    )

    def scored(surroundings: Surroundings, scales: Scales) -> tuple[float, Scales]:
        blend = surroundings.blend(scales, steps.trust)
        spread = scales.nugget + blend.unexplained
        squares = np.square(steps.step[tried] - blend.of(steps.step)).sum(axis=1) / spread
        variance = max(float(np.median(squares)) / (dimensions - 0.63), (1e-4 * spacing) ** 2)
        loss = dimensions * np.log(variance * spread) + (4 + dimensions) * np.log1p(squares / (4 * variance))
        return float(steps.trust[tried] @ loss), attrs.evolve(scales, variance=variance)

    trials, mean_square = [], float(np.square(steps.step).sum(axis=1).mean())
    for is_steady in (False, True)[: 1 + may_be_steady]:
        surroundings = around(frame, position, steps.rows[tried], steps, is_steady)
        trials += [
            scored(surroundings, Scales(length * spacing, nugget, 1, mean_square, is_steady))
            for length in _LENGTHS
            for nugget in _NUGGETS
        ]
    return min(trials, key=lambda trial: trial[0])[1]


@compiled
def _solve(first: Array, offset: Array, noise: Array, length: float, weight: Array, unexplained: Array) -> None:
    """weight = (K + noise)⁻¹ k for each query, by a Cholesky factor that is built row by row."""
    factor, half, inverse_square = np.empty((NEIGHBOURS + 1, NEIGHBOURS + 1)), np.empty(NEIGHBOURS + 1), length**-2
    for query in range(len(unexplained)):
        low, count, left = first[query], first[query + 1] - first[query], 1.0
        for row in range(count):
            x, y, z = offset[low + row, 0], offset[low + row, 1], offset[low + row, 2]
            pivot, target = 1 + noise[low + row], 1 / (1 + (x * x + y * y + z * z) * inverse_square)
            for column in range(row):
                other = low + column
                square = (x - offset[other, 0]) ** 2 + (y - offset[other, 1]) ** 2 + (z - offset[other, 2]) ** 2
                value = 1 / (1 + square * inverse_square)
                for earlier in range(column):
                    value -= factor[row, earlier] * factor[column, earlier]
                value *= factor[column, column]
                factor[row, column] = value
                pivot -= value * value
                target -= value * half[column]
            # The diagonal holds its own inverse.
            factor[row, row] = 1 / np.sqrt(pivot)
            half[row] = target * factor[row, row]
            left -= half[row] ** 2
        for row in range(count - 1, -1, -1):
            weight[low + row] = half[row] * factor[row, row]
            for column in range(row):
                half[column] -= factor[row, column] * weight[low + row]
        unexplained[query] = max(left, 0.0)
