"""A fit as numbers with 95% intervals, in the data's units."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit, gammainc, logit

from trackkit.api import Array
from trackkit_plugins.analyzers._measured import allowing_for_lost_steps
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.fitting import Fit
from trackkit_plugins.analyzers.states.misfit import Misfit
from trackkit_plugins.analyzers.states.model import VARIANCE, Model

_Z = 1.96
_BINS = 70


@attrs.frozen(eq=False)
class Estimates:
    """`trusting` is the fit with every link taken for right. How far it lies from `fit` is the doubt about links."""

    fit: Fit
    trusting: Model
    held: Sequence[int]
    steps: Steps
    misfit: Misfit

    @property
    def order(self) -> Array:
        """The model's states, slowest first."""
        return np.argsort(self.fit.model.diffusion, kind="stable")

    def interval(self, quantity: Callable[[Model], Array]) -> Array:
        """The estimate, low and high, as rows."""
        model, nudge = self.fit.model, 1e-6 * self.fit.model.scales
        value = quantity(model)
        slope = np.array([quantity(Model(model.states, model.values + change)) - value for change in np.diag(nudge)])
        slope = slope / nudge[:, None]
        sampling = np.einsum("ik,ij,jk->k", slope, self.fit.covariance(self.held), slope)
        reach = _Z * np.sqrt(sampling + (quantity(self.trusting) - value) ** 2)
        return np.array([value, value - reach, value + reach])

    def table(self) -> pd.DataFrame:
        steps, order = self.steps, self.order
        diffusion = _leaning(self.interval(lambda model: model.diffusion[order])).clip(0)
        membership = np.add(*self.probabilities)[:, order]
        doubt = (1 - steps.probability) @ membership / np.maximum(membership.sum(axis=0), 1e-9)
        diffusion[2] = allowing_for_lost_steps(diffusion[2], doubt)
        fraction = np.ones((3, 1))
        if len(order) > 1:
            fraction = expit(self.interval(lambda model: logit(model.fractions[order].clip(1e-9, 1 - 1e-9))))
        variance = self.interval(lambda model: model.values[[VARIANCE] * len(order)]).clip(0)
        diffusion, fraction, variance = self.misfit.widened(diffusion, fraction, variance)
        quantities = {
            "diffusion": diffusion * steps.length**2 / steps.interval,
            "fraction": fraction,
            "localisation_error": np.sqrt(variance) * steps.length,
        }
        if len(order) > 1:
            rates = _leaning(self.interval(lambda model: model.rates[np.ix_(order, order)].ravel()))
            rates = self._rare_events(rates.reshape(3, len(order), len(order))) / steps.interval
            quantities |= {f"rate_to_{state}": rates[:, :, state] for state in range(len(order))}
        ends = ("", "_low", "_high")
        columns = {name + end: row for name, rows in quantities.items() for end, row in zip(ends, rows, strict=True)}
        return pd.DataFrame({"state": np.arange(len(order)), **columns})

    def _rare_events(self, rates: Array) -> Array:
        """Where no switch was seen, three may have been expected. A state has no rate to itself."""
        watched = self.steps.time.sum() * self.fit.model.fractions[self.order, None]
        rates = np.where(rates < 2e-6, 0, rates)
        rates[2] = np.maximum(rates[2], rates[0] + 3 / watched)
        return np.where(np.eye(len(self.order), dtype=bool), np.nan, rates)

    @functools.cached_property
    def probabilities(self) -> tuple[Array, Array]:
        return self.fit.model.probabilities(self.steps)

    def step_lengths(self) -> pd.DataFrame:
        """A histogram of one-frame steps: the bins' ends, the steps `seen`, and those each state should give."""
        steps, model = self.steps, self.fit.model
        rows = np.flatnonzero(steps.lag == steps.lag.min())
        length, weight = np.sqrt(steps.squares[rows]), steps.probability[rows]
        edges = np.linspace(0, 1.15 * np.quantile(length[length > 0], 0.998) if length.any() else 1, _BINS + 1)
        counts = weight @ (self.probabilities[0][rows] + self.probabilities[1][rows]) / 2
        variance = model.step_variance + 2 * model.diffusion * (steps.lag.min() - 1)
        below = gammainc(steps.dimensions / 2, edges[:, None] ** 2 / (2 * variance))
        expected = (np.diff(below, axis=0) * counts)[:, self.order]
        table = {"from": edges[:-1] * steps.length, "to": edges[1:] * steps.length}
        table["seen"] = np.histogram(length, edges, weights=weight)[0]
        return pd.DataFrame(table | {f"state {state}": column for state, column in enumerate(expected.T)})


def _leaning(interval: Array) -> Array:
    """For a quantity whose variance grows with it, so that an estimate that is too low looks too sure (Wilson 1927)."""
    value, reach = interval[0], interval[2] - interval[0]
    lean = reach**2 / (2 * np.maximum(value, reach) + 1e-30)
    low = np.where(value > reach, value + lean - np.hypot(reach, lean), 0)
    return np.array([value, low, value + lean + np.hypot(reach, lean)])
