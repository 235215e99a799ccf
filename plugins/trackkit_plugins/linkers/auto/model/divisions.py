"""A third way out of a point: two links at once. Daughters fly apart, but their centre of mass hardly moves."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from trackkit.api import Array

DAUGHTERS = 8
"""A mother's daughters are sought among this many nearest points."""
_FREEDOM = 4
"""Of the Student densities here: cells have heavy tails."""
_PSEUDO_DIVISIONS = 1.0
USUAL_SPREAD = 0.35
_USUAL_DIVISIONS = 10


class Sisters(NamedTuple):
    """Candidate divisions, sorted by mother."""

    edges: Array
    offset: Array
    """The squared distance of the daughters' midpoint from where the mother was expected."""
    tilt: Array
    """The size of that offset's dot product with the line between the daughters."""
    log_separation: Array
    excess: Array
    """What the variance of the mother's expected place exceeds a typical point's by."""

    def take(self, pairs: Array) -> "Sisters":
        return Sisters(self.edges.take(pairs, axis=0), *(column[pairs] for column in self[1:]))


def _floats(values: Any) -> Array:
    return np.array(values, np.float64)


@attrs.frozen(kw_only=True, eq=False)
class Division:
    rate: Array = attrs.field(converter=_floats)
    """The chance to divide after a step in each regime, and last, for a daughter's first point."""
    mean_rate: float = attrs.field(converter=float)
    first: Array = attrs.field(converter=_floats)
    """The chance of each regime for a daughter's first step."""
    offset: float = attrs.field(converter=float)
    """The scale of their centre's step, an axis."""
    lean: float = attrs.field(default=0.0, converter=float)
    """Where that centre lies: 0 is midway, and 1 at one of the daughters, as when a cell buds."""
    separation: float = attrs.field(converter=float)
    spread: float = attrs.field(converter=float)
    """The median distance between sisters, and the scale of its logarithm."""

    @property
    def reach(self) -> float:
        return self.separation * max(math.exp(3 * self.spread) / 2, 1.25) * (1 + self.lean) + 4 * self.offset

    def fits(self, regimes: int) -> bool:
        is_positive = min(self.offset, self.separation, self.spread, self.mean_rate) > 0
        return (self.rate.shape, self.first.shape) == ((regimes + 1,), (regimes,)) and is_positive

    def with_regimes(self, keep: Array) -> "Division":
        return attrs.evolve(self, rate=self.rate[[*keep, -1]], first=self.first[keep] / self.first[keep].sum())

    def density(self, sisters: Sisters, dimensions: int) -> Array:
        """Of the two daughters' places, in either order."""
        variance = self.offset**2 * self._widening(sisters)
        centre = student(self._misses(sisters) / variance, dimensions).sum(axis=0) / variance ** (dimensions / 2)
        length = student(self._stretch(sisters) ** 2, 1) / self.spread
        sphere = 2 * (dimensions - 1) * np.pi * np.exp(dimensions * self._clipped(sisters))
        return centre * length / sphere

    def allows(self, offset: Array, tilt: Array, log_separation: Array) -> Array:
        """Roughly, whether the density is above that of usual sisters whose centre is very far off."""
        miss = offset + self.lean**2 / 4 * np.exp(2 * log_separation) - self.lean * tilt
        stretch = (log_separation - math.log(self.separation)) / self.spread
        farthest = max(12 * self.offset, self.separation / 2)
        return (_FREEDOM * self.offset**2 + miss) * (1 + stretch**2 / _FREEDOM) < farthest**2

    def _misses(self, sisters: Sisters) -> Array:
        """(2, pairs): the squared step of the daughters' centre, if it leans to the nearer one or to the other."""
        mean = sisters.offset + self.lean**2 / 4 * np.exp(2 * sisters.log_separation)
        return np.maximum(mean + self.lean * sisters.tilt * np.array([[-1], [1]]), 0)

    def _widening(self, sisters: Sisters) -> Array:
        return np.maximum(1 + sisters.excess / self.offset**2, 0.5)

    def _stretch(self, sisters: Sisters) -> Array:
        return (sisters.log_separation - math.log(self.separation)) / self.spread

    def _clipped(self, sisters: Sisters) -> Array:
        """Two points at one place must not be infinitely likely sisters."""
        return np.maximum(sisters.log_separation, math.log(self.separation) - 2 * self.spread)

    def maximised(self, sisters: Sisters, probability: Array, dimensions: int, narrowest: float) -> "Division":
        """The M step for the geometry. A Student density is a Gaussian whose far cases count less."""
        count = probability.sum() + _PSEUDO_DIVISIONS
        squares = self._misses(sisters) / self._widening(sisters)
        side = student(squares / self.offset**2, dimensions) + 1e-300
        trust = probability * side / side.sum(axis=0) * (_FREEDOM + dimensions) / (_FREEDOM + squares / self.offset**2)
        offset = math.sqrt((np.sum(trust * squares) / dimensions + _PSEUDO_DIVISIONS * self.offset**2) / count)
        lean = 2 * (trust[0] - trust[1]) @ sisters.tilt / (np.sum(trust * np.exp(2 * sisters.log_separation)) + 1e-9)
        stretch = self._stretch(sisters)
        trust = probability * (_FREEDOM + 1) / (_FREEDOM + stretch**2)
        shift = trust @ stretch / (trust.sum() + _PSEUDO_DIVISIONS)
        # Divisions that look unusual pass as births, so without a pull outwards the spread would collapse.
        squares = self.spread**2 * (trust @ (stretch - shift) ** 2) + _USUAL_DIVISIONS * USUAL_SPREAD**2
        spread = math.sqrt(squares / (probability.sum() + _USUAL_DIVISIONS))
        return attrs.evolve(
            self,
            offset=max(offset, narrowest),
            lean=min(lean, 1),
            separation=self.separation * math.exp(shift * self.spread),
            spread=min(spread, 0.6),
        )


def student(square: Array, dimensions: int, freedom: float = _FREEDOM) -> Array:
    """The density of Student's t with a scale of 1, at this squared distance."""
    power = (freedom + dimensions) / 2
    peak = math.gamma(power) / math.gamma(freedom / 2) / (freedom * math.pi) ** (dimensions / 2)
    return peak * (1 + square / freedom) ** -power


def sisters_among(source: Array, step: Array, excess: Array, division: Division | None) -> Sisters:
    """Pairs of each node's nearest edges to the next frame. These come first in `step`, by node and nearest first."""
    if division is None or not len(source):
        return Sisters(np.empty((0, 2), np.int64), *np.empty((4, 0)))
    step = step[: len(source)].T.astype(np.float32, order="C")
    order, square = np.arange(len(source)) - np.searchsorted(source, source), np.einsum("ke,ke->e", step, step)

    def geometry(first: Array | slice, second: Array | slice) -> tuple[Array, Array, Array]:
        one, other, product = square[first], square[second], np.einsum("ke,ke->e", step[:, first], step[:, second])
        apart = (one + other - 2 * product).clip(1e-12)
        return ((one + other + 2 * product) / 4).clip(0), np.abs(one - other) / 2, np.log(apart) / 2

    # Column k pairs each edge with the one k + 1 before it.
    is_plausible = np.zeros((len(source), DAUGHTERS - 1), bool)
    for back in range(1, min(DAUGHTERS, len(source))):
        is_pair = (order[back:] >= back) & (order[back:] < DAUGHTERS)
        is_plausible[back:, back - 1] = is_pair & division.allows(*geometry(slice(-back), slice(back, None)))
    second, column = np.nonzero(is_plausible)
    first = second - 1 - column
    offset, tilt, log_separation = (values.astype(float) for values in geometry(first, second))
    return Sisters(np.column_stack([first, second]), offset, tilt, log_separation, excess[source[first]])
