"""The signs that a few Brownian states are not the truth, and how much wider each makes the intervals."""

import attrs
import numpy as np
from scipy.special import stdtrit

from trackkit.api import Array
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.model import VARIANCE, Model
from trackkit_plugins.analyzers.states.spectrum import Spectrum

_MEMORY_LAGS = range(2, 6)
_FALSE_ALARMS = 0.001
_CLEAR_MEMORY = 0.03
_FEWEST_PIECES = 50
_FIRST_LAG_MEMORY = 10
"""Hindered motion turns a step back on the one before by up to so many times the memory of the later lags."""
_CLEAR_SPREAD = 0.1
"""Of the logarithm of the mean squared step."""


@attrs.frozen(eq=False)
class Misfit:
    """In the units of `Steps`. Limits have the rows low and high, and a column a state, slowest first."""

    model: Model
    memory: float
    rival: Model | None
    """A better fit with one more state."""
    spread: float
    """Of log D within one population, if that fits better than the states; else 0."""
    spread_limits: tuple[Array, Array] | None

    @classmethod
    def of(cls, model: Model, rival: Model | None, spectrum: Spectrum, steps: Steps) -> "Misfit":
        # States with like steps may still differ in how soon their tracks end, which is no misfit of D.
        if rival and np.diff(np.log(np.sort(rival.step_variance))).min() < 2 * _CLEAR_SPREAD:
            rival = None
        spread, weights = _smooth_spread([model, rival] if rival else [model], spectrum)
        limits = _limits_in_spectrum(model, spectrum, weights) if spread else None
        return cls(model, memory(steps), rival, spread, limits)

    def widened(self, diffusion: Array, fraction: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Each has the rows estimate, low and high."""
        for limits in (self.spread_limits, self.rival and _limits_in_rival(self.model, self.rival)):
            if limits:
                diffusion, fraction = _spanning(diffusion, limits[0]), _spanning(fraction, limits[1])
        if self.memory:
            # D over a few frames differs by twice the sum of the correlations, which are about 4 / π mean cosines.
            longer = diffusion * max(1 + 8 / np.pi * self.memory, 0)
            hidden = _FIRST_LAG_MEMORY * self.memory * np.sort(self.model.step_variance)
            hidden = (
                np.maximum(hidden, -self.model.values[VARIANCE])
                if self.memory < 0
                else np.minimum(hidden, diffusion[0])
            )
            diffusion = _spanning(diffusion, np.vstack([longer, diffusion - hidden]).clip(0))
            variance = _spanning(variance, (variance + hidden[0]).clip(0))
        return diffusion, fraction, variance


def _spanning(interval: Array, others: Array) -> Array:
    return np.array(
        [interval[0], np.minimum(interval[1], others.min(axis=0)), np.maximum(interval[2], others.max(axis=0))]
    )


def memory(steps: Steps) -> float:
    """The sum of the mean cosines between steps 2 to 5 apart, or 0 unless it stands out of the scatter among tracks.

    Such steps share no point, so the sum is 0 for any switching among Brownian states, whatever the error and blur.
    """
    way = steps.vector / np.sqrt(steps.squares + 1e-30)[:, None]
    track = np.cumsum(steps.is_first)
    piece = np.cumsum(steps.in_pieces(max(len(steps) // _FEWEST_PIECES, 10)).is_first) - 1
    total, influence, has_pairs = 0.0, np.zeros(piece[-1] + 1), np.zeros(piece[-1] + 1, bool)
    for lag in _MEMORY_LAGS:
        one = np.flatnonzero(track[lag:] == track[:-lag])
        if len(one):
            cosine = (way[one] * way[one + lag]).sum(axis=1)
            total += cosine.mean()
            influence += np.bincount(piece[one], (cosine - cosine.mean()) / len(one), len(influence))
            has_pairs[piece[one]] = True
    reach = stdtrit(has_pairs.sum() - 1, 1 - _FALSE_ALARMS / 2) * np.linalg.norm(influence)
    return total if abs(total) > _CLEAR_MEMORY and abs(total) > reach else 0.0


def _smooth_spread(models: list[Model], spectrum: Spectrum) -> tuple[float, Array]:
    """Log-normal populations against the states, by Schwarz's (1978) criterion. Switching is not charged for."""
    price, model = np.log(len(spectrum.pieces)) / 2, models[0]
    best = max(
        own.with_even_survival().log_likelihoods(spectrum.pieces).sum() - price * 2 * own.states for own in models
    )
    found, centres = (0.0, np.empty(0)), np.sort(model.diffusion)
    while len(centres):
        weights, median, spread = spectrum.lognormals(centres)
        seen = spread * median / (median + model.values[VARIANCE])
        if (merit := spectrum.log_likelihood(weights) - price * 3 * len(centres)) > best:
            best, found = merit, (float(spread[np.argmax(seen)] * (seen.max() > _CLEAR_SPREAD)), weights)
        apart = np.diff(np.log(centres + model.values[VARIANCE] + 1e-12))
        centres = np.delete(centres, np.argmin(apart) if len(apart) else 0)
    return found


def _limits_in_spectrum(model: Model, spectrum: Spectrum, weights: Array) -> tuple[Array, Array]:
    """A state's D spans the middle two thirds of its part of the spectrum. That part might end anywhere in the middle
    half of the way to the next state."""
    place, below = np.log(spectrum.step_variance), np.cumsum(spectrum.fractions(weights))
    own = np.log(np.sort(model.step_variance))
    early, middle, late = (
        np.concatenate([[0], np.interp(own[:-1] + way * np.diff(own), place, below), [1]]) for way in (0.25, 0.5, 0.75)
    )
    diffusion = np.interp(middle[:-1] + np.outer([1 / 6, 5 / 6], np.diff(middle)), below, spectrum.diffusion)
    return diffusion, np.array([early[1:] - late[:-1], late[1:] - early[:-1]]).clip(0, 1)


def _limits_in_rival(model: Model, rival: Model) -> tuple[Array, Array]:
    """Each state has its match in the rival. The one left over may or may not belong to a neighbour."""
    order = np.argsort(rival.diffusion)
    own, place = np.log(np.sort(model.step_variance)), np.log(rival.step_variance[order])
    extra = int(np.argmin([np.abs(np.delete(place, one) - own).sum() for one in range(len(place))]))
    diffusion, fraction = (
        np.tile(np.delete(values[order], extra), (2, 1)) for values in (rival.diffusion, rival.fractions)
    )
    nearest, share = np.argmin(np.abs(own - place[extra])), rival.fractions[order[extra]]
    together = [diffusion[0, nearest], rival.diffusion[order[extra]]]
    diffusion[1, nearest] = np.average(together, weights=[fraction[0, nearest], share])
    fraction[1, max(extra - 1, 0) : extra + 1] += share
    return diffusion, fraction
