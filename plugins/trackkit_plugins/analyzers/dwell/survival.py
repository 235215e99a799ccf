"""A sum of exponentials fitted to the events by maximum likelihood, and their survival curve. Times are in frames.

An event of kind i outlasts n more frames with the chance exp(−kᵢ n). One that the movie's end cuts counts for just
that. Those that were there at the start are a sample biased to long events, so they get shares of their own.
"""

import attrs
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import chdtrc, log_softmax, logsumexp, softmax

from trackkit.api import Array
from trackkit_plugins.analyzers.dwell.events import Events

_LOG_RATES, _LOG_ODDS = (-20.0, 1.5), (-12.0, 12.0)
_FEWEST_ARRIVALS = 0.2
"""With a smaller share of events that begin in the movie, the shares are those of all events."""
_SPREADS = 3.0, 15.0
"""Between the first guesses of neighbouring rates."""


@attrs.frozen(eq=False)
class Mixture:
    """`values` holds the log rates, fastest first, and for each group of events the log odds against the first kind."""

    count: int
    values: Array
    covariance: Array
    merit: float
    """The log-likelihood less Schwarz's (1978) price."""

    @property
    def rates(self) -> Array:
        return np.exp(self.values[: self.count])

    def survival(self, beyond: Array) -> Array:
        return np.exp(-np.outer(beyond, self.rates)) @ softmax(_odds(self.values, self.count)[0])

    def share_odds(self, events: Events) -> tuple[Array, Array]:
        """The log odds of each kind among all events that are seen in a frame, and their standard errors."""

        def odds(values: Array) -> Array:
            weight = _odds(values, self.count)[0] - events.log_chance_seen(np.exp(values[: self.count]))
            return weight - np.array([logsumexp(np.delete(weight, kind)) for kind in range(self.count)])

        slope = np.array([odds(self.values + nudge) - odds(self.values) for nudge in 1e-6 * np.eye(len(self.values))])
        sampling = np.sqrt(np.einsum("ik,ij,jk->k", slope, self.covariance, slope)) / 1e-6
        # The allowance for blinks is rough, since a molecule seen in single frames shows none of them.
        for_blinks = np.ptp(events.log_chance_seen(self.rates) + self.rates * events.shortest)
        return odds(self.values), np.hypot(sampling, for_blinks)


def _odds(values: Array, count: int) -> Array:
    """(groups, kinds)"""
    return np.pad(values[count:].reshape(-1, count - 1), ((0, 0), (1, 0))) if count > 1 else np.zeros((2, 1))


def groups_of(events: Events) -> Array:
    """0 for the events whose shares are reported, and 1 for the others."""
    return events.was_there * int(1 - events.was_there.mean() >= _FEWEST_ARRIVALS)


def best_mixture(events: Events, counts: range) -> Mixture:
    best = None
    for count in counts:
        fit = max((_fitted(events, count, spread) for spread in _SPREADS), key=lambda fit: fit.merit)
        if best is not None and fit.merit <= best.merit:
            break
        best = fit
    assert best is not None
    return best


def _fitted(events: Events, count: int, spread: float) -> Mixture:
    (beyond, has_ended, group), seen = np.unique(
        [events.beyond, events.has_ended, groups_of(events)], axis=1, return_counts=True
    )
    groups = group.max() + 1

    def cost(values: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its slope."""
        rate, log_share = np.exp(values[:count]), log_softmax(_odds(values, count), axis=1)[group]
        terms = log_share - np.outer(beyond, rate) + np.outer(has_ended, np.log(-np.expm1(-rate)))
        belongs = seen[:, None] * softmax(terms, axis=1)
        of_rates = rate * (has_ended @ belongs / np.expm1(rate) - beyond @ belongs)
        of_odds = np.eye(groups)[group].T @ (belongs - seen[:, None] * np.exp(log_share))
        return -seen @ logsumexp(terms, axis=1), -np.append(of_rates, of_odds[:, 1:])

    mean = np.log1p(events.has_ended.sum() / (events.beyond.sum() + 1))
    bounds = [_LOG_RATES] * count + [_LOG_ODDS] * (groups * (count - 1))
    guess = np.append(
        np.log(mean) + np.log(spread) * ((count - 1) * 0.7 - np.arange(count)), [0] * (len(bounds) - count)
    )
    found = minimize(cost, np.clip(guess, *np.transpose(bounds)), jac=True, bounds=bounds, tol=1e-12)
    order = np.argsort(-found.x[:count])
    odds = _odds(found.x, count)[:, order]
    values = np.append(found.x[order], (odds - odds[:, :1])[:, 1:])
    hessian = np.array([cost(values + nudge)[1] - cost(values - nudge)[1] for nudge in 1e-4 * np.eye(len(values))])
    # Where the events say nothing of a value, the bounds on it still do.
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 4e-4)
    covariance = axes / np.maximum(curvature, 0.01) @ axes.T
    return Mixture(count, values, covariance, -found.fun - len(values) / 2 * np.log(len(events)))


def curve(events: Events, mixture: Mixture) -> pd.DataFrame:
    """The estimate of Kaplan and Meier (1958), with Greenwood's 95% band for its logarithm, and the fit."""
    used = groups_of(events) == 0
    beyond = np.arange(events.beyond[used].max() + 1)
    ended = np.bincount(events.beyond[used], events.has_ended[used])
    # One that is cut at n frames was not seen to outlast n, or not to.
    at_risk = np.count_nonzero(used) - np.cumsum(np.bincount(events.beyond[used])) + ended
    hazard = ended / np.maximum(at_risk, 1)
    survival = np.append(1, np.cumprod(1 - hazard)[:-1])
    reach = 1.96 * np.sqrt(np.append(0, np.cumsum(hazard / np.maximum(at_risk - ended, 1))[:-1]))
    band = {"survival_low": survival * np.exp(-reach), "survival_high": np.minimum(survival * np.exp(reach), 1)}
    counts = {"at_risk": at_risk.astype(int), "ended": ended.astype(int)}
    columns = {"survival": survival, **band, "fit": mixture.survival(beyond), **counts}
    return pd.DataFrame({"time": beyond + events.shortest, **columns})


def misfit(table: pd.DataFrame, mixture: Mixture) -> float:
    """The p value of Pearson's test of the ends seen against those expected, in times that grow by half each."""
    beyond = np.arange(len(table))
    expected = table["at_risk"] * (1 - mixture.survival(beyond + 1) / (mixture.survival(beyond) + 1e-300))
    bins = np.floor(np.log(beyond + 2) / np.log(1.5)).astype(int)
    seen, expected = np.bincount(bins, table["ended"]), np.bincount(bins, expected)
    is_full = expected >= 5
    freedom = is_full.sum() - (2 * mixture.count - 1)
    return float(chdtrc(freedom, ((seen - expected)[is_full] ** 2 / expected[is_full]).sum())) if freedom > 0 else 1.0
