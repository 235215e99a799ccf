"""Maximum likelihood by scoring (Berndt et al. 1974), and the choice of the number of states."""

from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.analyzers._scoring import information_of, newton_step
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.model import EXPOSURE, Model

SAMPLE = 30_000
_MOST_ROUNDS = 60
_ENOUGH = 0.01
"""A gain in log-likelihood that is not worth another round."""
_LONGEST_BLOCK = 20
_DISTINCT = 1.6
"""The least ratio of two states' mean squared steps. Closer ones describe the spread within one state."""
_RAREST = 0.01
_CLEAR_GAIN = 2.0
"""In log-likelihood, for one parameter: about two standard errors."""


@attrs.frozen(eq=False)
class Fit:
    model: Model
    log_likelihood: float
    information: Array
    """About each value, over its scale."""

    def covariance(self, held: Sequence[int]) -> Array:
        free = np.setdiff1d(np.arange(len(self.information)), held)
        covariance = np.zeros_like(self.information)
        covariance[np.ix_(free, free)] = np.linalg.inv(self.information[np.ix_(free, free)])
        return covariance * np.outer(self.model.scales, self.model.scales)


def fitted(model: Model, steps: Steps, held: Sequence[int], rounds: int | None = None) -> Fit:
    """The best model near this one. The values at the places `held` stay as they are."""
    # Sums over whole tracks allow for what the steps of a track share; but a few long tracks would give too few sums.
    place = np.arange(len(steps))
    longest = np.clip(len(steps) // 200, 1, _LONGEST_BLOCK)
    blocks = np.flatnonzero((place - np.maximum.accumulate(place * steps.is_first)) % longest == 0)
    terms, damping = model.log_likelihoods(steps), 1e-4
    for _ in range(rounds or int(np.clip(_MOST_ROUNDS * SAMPLE // len(steps), 3, _MOST_ROUNDS))):
        scores = _scores(model, steps, terms, blocks)
        slope = scores.sum(axis=1)
        information = information_of(scores)
        information += np.diag(np.maximum(model.least_information(len(steps)) - np.diag(information), 0))
        gain = 0.0
        while damping < 1e4:
            trial = _moved(model, slope, information + damping * np.diag(np.diag(information)), held)
            trial_terms = trial.log_likelihoods(steps)
            if (gain := trial_terms.sum() - terms.sum()) > 0:
                model, terms, damping = trial, trial_terms, damping / 5
                break
            if gain > -_ENOUGH / 10:
                break
            damping = max(10 * damping, 0.01)
        if not gain > _ENOUGH * max(1, len(steps) / SAMPLE):
            break
    return Fit(model, float(terms.sum()), information)


def _scores(model: Model, steps: Steps, terms: Array, blocks: Array) -> Array:
    """(values, blocks): the slope of each block's log-likelihood."""
    nudge = 1e-6
    nudged = (Model(model.states, model.values + change) for change in np.diag(nudge * model.scales))
    return np.array([np.add.reduceat(other.log_likelihoods(steps) - terms, blocks) for other in nudged]) / nudge


def _moved(model: Model, slope: Array, information: Array, held: Sequence[int]) -> Model:
    """Newton's step, kept within the values' bounds."""
    low, high = (np.clip((bound - model.values) / model.scales, -2, 2) for bound in model.next_bounds)
    change = newton_step(slope, information, low, high, np.setdiff1d(np.arange(len(slope)), held))
    return model.with_values(model.values + change * model.scales)


def best_fit(steps: Steps, counts: range, exposure: float | None, looks_on: bool = False) -> tuple[Fit, Model | None]:
    """The fit with as many states as the steps pay for, chosen on a sample; and a better one with one more, if any.

    That one is not taken if its states are too alike. It lies beyond `counts` only if the search `looks_on`.
    """
    sample, held = steps.sample(SAMPLE), [] if exposure is None else [EXPOSURE]
    more = range(counts.start, counts.stop + looks_on)
    fits = (fitted(_guess(sample, count, exposure or 0.0), sample, held) for count in more)
    best, rival = next(fits), None
    for fit in fits:
        price = (len(fit.model.values) - len(best.model.values)) / 2 * np.log(len(sample))  # Schwarz 1978.
        if fit.log_likelihood - best.log_likelihood < price or fit.model.fractions.min() < _RAREST:
            break
        if fit.model.states not in counts or not are_distinct(fit.model):
            rival = fit.model
            break
        best = fit
    if sample is not steps:
        best = fitted(best.model, steps, held)
    return best if held else _with_usual_exposure(best, steps), rival


def _with_usual_exposure(fit: Fit, steps: Steps) -> Fit:
    """Most movies are lit by a short pulse or all the time. Either is taken unless the steps speak against it."""
    exposure = fit.model.values[EXPOSURE]
    covariance = fit.covariance([])[EXPOSURE]
    for usual in (0, 1):
        if (exposure - usual) ** 2 / (2 * covariance[EXPOSURE]) < _CLEAR_GAIN:
            values = fit.model.values + covariance / covariance[EXPOSURE] * (usual - exposure)
            values[EXPOSURE] = usual
            other = fit if exposure == usual else fitted(fit.model.with_values(values), steps, [EXPOSURE])
            if fit.log_likelihood - other.log_likelihood < _CLEAR_GAIN:
                return other
    return fit


def are_distinct(model: Model) -> bool:
    variance = np.sort(model.step_variance)
    return bool((variance[1:] / variance[:-1]).min() > _DISTINCT)


def _guess(steps: Steps, count: int, exposure: float) -> Model:
    """From a mixture of the steps' lengths alone."""
    squares = np.maximum(steps.squares / steps.time / steps.dimensions, 1e-6)
    squares = np.minimum(squares, 10 * np.quantile(squares, 0.995))
    least, most = np.quantile(squares, [0.25, 0.95])
    variance, shares = np.geomspace(least, most, count), np.full(count, 1 / count)
    for _ in range(20):
        log_weight = np.log(shares) - steps.dimensions / 2 * (np.log(variance) + squares[:, None] / variance)
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True)) + 1e-12
        weight /= weight.sum(axis=1, keepdims=True)
        variance, shares = squares @ weight / weight.sum(axis=0), weight.mean(axis=0)
    error = variance.min() / 4
    return Model.guessed((variance / 2 - error) / (1 - exposure / 3), np.maximum(shares, 0.01), error, exposure)
