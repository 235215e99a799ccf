"""Decides whether the objects divide."""

import attrs
import numpy as np

from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.learning.guess import with_first_divisions
from trackkit_plugins.linkers.auto.learning.regimes import simplest
from trackkit_plugins.linkers.auto.learning.stages import next_stage, refined, with_cues
from trackkit_plugins.linkers.auto.scene.points import spacing_of

_LEAST_SHARE_OF_BIRTHS = 0.08
_BUDDING = 0.8
_ITERATIONS = 5


def with_divisions(fit: Fit, divisions: bool | None) -> Fit:
    """The fit itself, unless divisions are asked for or clearly explain the points better than births do."""
    if divisions is False or fit.model.division is not None or (divisions is None and fit.gain_over_chance() < 0):
        return fit
    if not fit.model.cues:
        return _tried(fit, is_forced=bool(divisions))
    # Likelihoods under different cues cannot be compared.
    trial = _tried(next_stage(fit, attrs.evolve(fit.model, cues={})), is_forced=bool(divisions))
    return fit if trial.model.division is None else with_cues(trial)


def _tried(fit: Fit, is_forced: bool) -> Fit:
    window, fates = fit.window, fit.beliefs.fates
    # Only starts that last: a lone point is clutter, or a piece of a mask.
    starts = np.flatnonzero((fates.starts - fates.alone > 0.5) & (window.since_start > 0))
    if not len(starts):
        starts = np.arange(len(window) * is_forced)
    if not len(starts):
        return fit
    # Among particles, any birth beside another would pass for a bud. So buds are tried only where numbers grow.
    is_growing = len(starts) > 2 * np.count_nonzero((fates.ends - fates.alone > 0.5) & (window.until_end > 0))
    guesses = [with_first_divisions(fit.model, window, starts, lean) for lean in (0, _BUDDING)[: 1 + is_growing]]
    trial = max((next_stage(fit, guess) for guess in guesses), key=lambda trial: trial.log_likelihood)
    if is_forced:
        return refined(simplest(refined(trial)), stages=2)
    # The Bayesian information criterion for five or so parameters, of which only the births are evidence.
    price = 2.5 * np.log(len(starts) + 5)
    if trial.log_likelihood < fit.log_likelihood + price / 4 or _sure_divisions(trial) < _LEAST_SHARE_OF_BIRTHS / 5:
        return fit
    if _are_unresolved_pairs(trial):
        return fit
    trial = refined(simplest(refined(trial)), stages=2)
    # The same motion without divisions, lest these get the credit for further learning.
    without = next_stage(trial, attrs.evolve(trial.model, division=None)).improved(_ITERATIONS)
    gain = trial.log_likelihood - max(fit.log_likelihood, without.log_likelihood)
    return trial if gain > price and _sure_divisions(trial) > _LEAST_SHARE_OF_BIRTHS else fit


def _are_unresolved_pairs(fit: Fit) -> bool:
    """Spots that are too close to be told apart come together as often as they part, but cells do not fuse.

    Among packed cells, one that leaves the layer looks like a fusion; but there, sisters are no closer than others.
    """
    window, model = fit.window, fit.model
    if (
        model.division is None
        or model.division.separation > spacing_of(window.frame, window.position / model.scale) / 3
    ):
        return False
    backwards = Fit(fit.window.backwards(), attrs.evolve(fit.model, cues={})).improved(3, only_turnover=True)
    parting, joining = (one.beliefs.fates.divides.sum() for one in (fit, backwards))
    return bool(joining > parting / 3 and parting - joining < 3 * np.sqrt(parting + joining))


def _sure_divisions(fit: Fit) -> float:
    """As a share of all the ways in which a track began."""
    fates = fit.beliefs.fates
    births = (fates.starts - fates.alone) @ (fit.window.since_start > 0)
    return float(np.count_nonzero(fates.divides > 0.7) / (births + fates.divides.sum() + 1))
