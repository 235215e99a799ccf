"""The population's states, as one vector with named parts."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.analyzers.segments.laws import Law

VARIANCE, VARIANCE_Z, EXPOSURE, FIRST_STATE = range(4)
LEVEL, SHAPE, LEVEL_SPREAD, SHAPE_SPREAD, START, FIRST_SWITCH = range(6)
LEAST_VARIANCE = 1e-5
_SPREADS = math.log(0.02), math.log(2.0)
_ODDS = math.log(1e-7), math.log(3.0)
_MOST_RENEWAL, _PERSISTENT = math.log(0.01), 1.4
"""Only persistent motion may follow itself often, as at reversals. Else one restless state would hide several."""
_REACH = 2.9
"""Of a state's nodes, in standard deviations."""
_SPACING = 3.0, 4.5
"""Of the nodes in level and shape, times the root of a segment's steps: three standard errors, so sums are smooth."""


@attrs.frozen(eq=False)
class Nodes:
    """The grid on which a state's Gaussian is summed. `axes` are its two sides, in standard deviations."""

    axes: tuple[Array, ...]
    state: Array

    @property
    def standard(self) -> Array:
        """(2, nodes)"""
        return np.array(np.meshgrid(*self.axes, indexing="ij")).reshape(2, -1)

    @property
    def places(self) -> Array:
        """(2, nodes): level and shape."""
        return self.state[[LEVEL, SHAPE], None] + np.exp(self.state[[LEVEL_SPREAD, SHAPE_SPREAD], None]) * self.standard

    @property
    def weights(self) -> Array:
        weights = np.exp(-0.5 * (self.standard**2).sum(axis=0))
        return weights / weights.sum()


@attrs.frozen(eq=False)
class Model:
    """A state is a law, and a Gaussian over its coordinates from which each segment draws its own.

    `values` holds, in the units of `Steps`: the squared localisation error across and along z; the exposure; and then a
    row a state. A row has the mean level and shape, the logarithms of their standard deviations, the log odds of
    starting a track, and the log odds against going on that a segment gives way to one of each state, its own included.
    """

    laws: tuple[Law, ...]
    values: Array
    given: frozenset[int]
    """The places before the states that are not fitted."""

    def with_states(self, laws: Sequence[Law], states: Array) -> "Model":
        return Model(tuple(laws), np.append(self.values[:FIRST_STATE], states), self.given).moved(0)

    def moved(self, change: Array | float) -> "Model":
        moved = attrs.evolve(self, values=np.clip(self.values + change, *self.bounds))
        return attrs.evolve(self, values=np.clip(moved.values, *moved.bounds))  # The bounds follow the exponents.

    @property
    def states(self) -> Array:
        return self.values[FIRST_STATE:].reshape(len(self.laws), -1)

    @property
    def bounds(self) -> tuple[Array, Array]:
        row = [(-16, 10), (-6, 8), _SPREADS, _SPREADS, (-12, 12), *[_ODDS] * len(self.laws)]
        low, high = np.array([(LEAST_VARIANCE, np.inf)] * 2 + [(0, 1)] + row * len(self.laws)).T
        rows = high[FIRST_STATE:].reshape(len(self.laws), -1)
        (plain,) = np.nonzero(self.exponent < _PERSISTENT)
        rows[plain, FIRST_SWITCH + plain] = _MOST_RENEWAL
        return low, high

    @property
    def free(self) -> Array:
        is_free = np.ones(self.states.shape, bool)
        is_free[0, START] = False
        for row, law in zip(is_free, self.laws, strict=True):
            row[[LEVEL, LEVEL_SPREAD]] = law.coordinates > 0
            row[[SHAPE, SHAPE_SPREAD]] = law.coordinates > 1
        for state, law in enumerate(self.laws):  # A new segment that is just like the last one is none.
            is_free[state, FIRST_SWITCH + state] = law.coordinates > 0
        return np.flatnonzero(np.append([place not in self.given for place in range(FIRST_STATE)], is_free))

    @property
    def scales(self) -> Array:
        """A change of each value that would matter."""
        scales = np.ones(len(self.values))
        scales[[VARIANCE, VARIANCE_Z]] = (self.values[[VARIANCE, VARIANCE_Z]] + self.diffusion.min()) / 3
        return scales

    @property
    def diffusion(self) -> Array:
        """Each state's median K."""
        return np.array([law.diffusion(row[LEVEL]) for law, row in zip(self.laws, self.states, strict=True)])

    @property
    def exponent(self) -> Array:
        return np.array([law.exponent(row[SHAPE]) for law, row in zip(self.laws, self.states, strict=True)])

    @property
    def start(self) -> Array:
        odds = np.exp(self.states[:, START])
        return odds / odds.sum()

    @property
    def switches(self) -> Array:
        """The chance in each step that a segment of the row's state gives way to one of the column's."""
        odds = np.exp(self.states[:, FIRST_SWITCH:])
        odds[np.diag([law.coordinates == 0 for law in self.laws])] = 0
        return odds / (1 + odds.sum(axis=1, keepdims=True))

    def shares(self, lengths: Array) -> Array:
        """Each state's share of the steps in tracks of these lengths."""
        switches, chance, steps = self.switches, self.start, np.zeros(len(self.laws))
        onward = switches + np.diag(1 - switches.sum(axis=1))
        for tracks in np.cumsum(np.bincount(lengths)[:0:-1])[::-1]:
            steps, chance = steps + tracks * chance, chance @ onward
        return steps / steps.sum()

    def nodes(self, longest: float) -> list[Nodes]:
        """For tracks of up to so many steps. A state whose segments are short needs few nodes."""

        def axis(law: Law, row: Array, steps: float, coordinate: int) -> Array:
            spacing = min(_REACH / 2, _SPACING[coordinate] / np.sqrt(steps) / np.exp(row[LEVEL_SPREAD + coordinate]))
            count = math.ceil(_REACH / spacing) if coordinate < law.coordinates else 0
            return spacing * np.arange(-count, count + 1)

        states = zip(self.laws, self.states, 1 / (1 / longest + self.switches.sum(axis=1) / 2), strict=True)
        return [Nodes((axis(*state, 0), axis(*state, 1)), state[1]) for state in states]
