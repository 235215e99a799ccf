"""The states' parameters, as one vector with named parts."""

import attrs
import numpy as np
from scipy.linalg import expm

from trackkit.api import Array
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.likelihood import filter_steps, smoothed

VARIANCE, WORTH, EXPOSURE, _FIRST_STATE = range(4)
_LEAST_RATE, _MOST_RATE = 1e-6, 1.0
_MOST_LOG_ODDS = 12.0


@attrs.frozen(eq=False)
class Model:
    """In the units of `Steps`. `values` holds, in this order:

    the squared localisation error; how far a point's stated error counts; the exposure; each state's D; its log odds
    of surviving a point; of starting a track, against the first state's; and the rates of switching.
    """

    states: int
    values: Array

    @classmethod
    def guessed(cls, diffusion: Array, shares: Array, variance: float, exposure: float) -> "Model":
        count = len(diffusion)
        rates = np.full(count * (count - 1), 0.01)
        parts = [[variance, 0.5, exposure], diffusion, np.full(count, 1.5), np.log(shares[1:] / shares[0]), rates]
        return cls(count, np.concatenate([np.asarray(part) for part in parts]))

    def with_values(self, values: Array) -> "Model":
        return Model(self.states, np.clip(values, *self.bounds))

    def of_one_state(self, diffusion: float) -> "Model":
        """With this one's error and exposure, and the survival of `with_even_survival`."""
        return Model(1, np.append(self.values[:_FIRST_STATE], [diffusion, 0]))

    def with_even_survival(self) -> "Model":
        """So that a track's length says nothing of its state."""
        values = self.values.copy()
        values[self._part(1)] = 0
        return Model(self.states, values)

    @property
    def bounds(self) -> tuple[Array, Array]:
        odds, count = (-_MOST_LOG_ODDS, _MOST_LOG_ODDS), self.states
        limits = [(0, np.inf), (0, 1), (0, 1), (0, np.inf), (-3, _MOST_LOG_ODDS), odds, (_LEAST_RATE, _MOST_RATE)]
        low, high = np.repeat(limits, [1, 1, 1, count, count, count - 1, count * (count - 1)], axis=0).T
        return low, high

    @property
    def next_bounds(self) -> tuple[Array, Array]:
        """For one round of a fit. At D = 0 a long track's slope is so steep that a fit would never leave again."""
        low, high = self.bounds
        low[self._part(0)] = self.diffusion / 3
        return low, high

    @property
    def scales(self) -> Array:
        """A change of each value that would matter."""
        scales = np.ones(len(self.values))
        scales[VARIANCE] = self.step_variance.min()
        scales[self._part(0)] = self.step_variance
        scales[_FIRST_STATE + 3 * self.states - 1 :] = 0.1
        return scales

    def least_information(self, steps: int) -> Array:
        """Half of what so many steps tell of survival. Tracks of one length all have the same slope for it, so the
        scatter of the slopes would show none, and a fit would stall."""
        information = np.zeros(len(self.values))
        information[self._part(1)] = steps * self.fractions * self.survival * (1 - self.survival) / 2
        return information

    def _part(self, number: int) -> slice:
        return slice(_FIRST_STATE + number * self.states, _FIRST_STATE + (number + 1) * self.states)

    @property
    def diffusion(self) -> Array:
        return self.values[self._part(0)]

    @property
    def survival(self) -> Array:
        return 1 / (1 + np.exp(-self.values[self._part(1)]))

    @property
    def start(self) -> Array:
        odds = np.exp(np.append(0, self.values[self._part(2)][: self.states - 1]))
        return odds / odds.sum()

    @property
    def rates(self) -> Array:
        """From the row's state to the column's, a frame."""
        rates = np.zeros((self.states, self.states))
        rates[~np.eye(self.states, dtype=bool)] = self.values[_FIRST_STATE + 3 * self.states - 1 :]
        return rates

    @property
    def switches(self) -> Array:
        return expm(self.rates - np.diag(self.rates.sum(axis=1)))

    @property
    def step_variance(self) -> Array:
        """Along one axis, over one frame."""
        return np.maximum(2 * self.diffusion * (1 - self.values[EXPOSURE] / 3) + 2 * self.values[VARIANCE], 1e-6)

    @property
    def fractions(self) -> Array:
        """Each state's share of the molecules.

        The focus holds a fair sample of them at any moment, so that is its share of the points. Points with no link
        count too, but stray ones must not; so their number is inferred from how soon each state's tracks end.
        """
        onward = self.survival[:, None] * self.switches
        points = np.linalg.solve((np.eye(self.states) - onward).T, self.start / self.survival)
        return points / points.sum()

    def log_likelihoods(self, steps: Steps) -> Array:
        return self._filtered(steps, np.empty((0, 0)), np.empty((0, 0, 0)))

    def probabilities(self, steps: Steps) -> tuple[Array, Array]:
        """(steps, states), at the steps' first and second points."""
        beliefs, origins = np.empty((len(steps), self.states)), np.empty((len(steps), self.states, self.states))
        self._filtered(steps, beliefs, origins)
        return smoothed(steps.is_first, beliefs, origins)

    def _filtered(self, steps: Steps, beliefs: Array, origins: Array) -> Array:
        one = self.switches
        switches = np.array([np.linalg.matrix_power(one, lag) for lag in range(steps.lag.max() + 1)])
        data = (steps.vector, steps.time, steps.lag, steps.probability, steps.error, steps.is_first, steps.dimensions)
        variance, worth, exposure = self.values[:_FIRST_STATE]
        return filter_steps(
            *data, self.diffusion, variance, worth, exposure, switches, self.start, self.survival, beliefs, origins
        )
