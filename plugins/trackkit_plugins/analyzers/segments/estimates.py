"""Quantities of a fit, with 95% intervals."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import stdtrit

from trackkit.api import Array
from trackkit_plugins.analyzers._scoring import information_of
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.fitting import Fit, fitted
from trackkit_plugins.analyzers.segments.laws import BROWNIAN, FRACTIONAL
from trackkit_plugins.analyzers.segments.model import SHAPE, SHAPE_SPREAD, Model

_Z = 1.96
_FEWEST_TRACKS = 3
_NARROW = np.log(0.1)


@attrs.frozen(eq=False)
class Estimates:
    fit: Fit
    pieces: Steps

    def interval(self, quantity: Callable[[Model], Array]) -> Array:
        """The estimate, low and high, as rows.

        The pieces of one track may share their values, so the scatter among whole tracks counts if it is the larger
        (Liang and Zeger 1986).
        """
        model, nudge = self.fit.model, 1e-6
        value, free, scores = quantity(model), model.free, self.fit.scores[model.free]
        nudged = (attrs.evolve(model, values=model.values + change) for change in np.diag(nudge * model.scales)[free])
        slope = np.array([quantity(other) - value for other in nudged]) / nudge
        pull = np.linalg.solve(information_of(scores), slope)
        reach = _Z * np.sqrt((slope * pull).sum(axis=0))
        starts = np.flatnonzero((np.diff(self.pieces.row, prepend=-2) != 1)[self.pieces.is_first])
        if len(starts) >= _FEWEST_TRACKS:
            influence = pull.T @ np.add.reduceat(scores, starts, axis=1)
            reach = np.maximum(reach, stdtrit(len(starts) - 1, 0.975) * np.sqrt(len(starts) * influence.var(1, ddof=1)))
        return np.array([value, value - reach, value + reach])

    def exponents(self) -> Array:
        """A Brownian state has α = 1 because no other value was better. Its interval is that of a fit of α."""
        model = self.fit.model
        own, is_brownian = self.interval(lambda model: model.exponent), [law is BROWNIAN for law in model.laws]
        if any(is_brownian):
            states = model.states.copy()
            states[is_brownian, SHAPE], states[is_brownian, SHAPE_SPREAD] = 0, _NARROW
            freed = model.with_states([FRACTIONAL if law is BROWNIAN else law for law in model.laws], states)
            fit = fitted(freed, self.pieces, self.fit.price, enough=1.0)
            _, low, high = Estimates(fit, self.pieces).interval(lambda model: model.exponent)
            own[1:, is_brownian] = np.array([np.minimum(low, 1), np.maximum(high, 1)])[:, is_brownian]
        return own.clip(0, 2)
