"""Learns the model by EM on a sample, changing its structure between short stages."""

import attrs
import numpy as np

from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.inference.m_step import axis_stretch, error_variance
from trackkit_plugins.linkers.auto.inference.weights import own_errors
from trackkit_plugins.linkers.auto.learning.criterion import price_of_a_regime, score
from trackkit_plugins.linkers.auto.learning.cues import learned_cues
from trackkit_plugins.linkers.auto.learning.guess import first_model, plain_model
from trackkit_plugins.linkers.auto.learning.regimes import joined, simplest
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Window

_MOST_NEIGHBOURS = 80
_ITERATIONS_A_STAGE = 5
_MOST_STAGES = 9
_LEAST_GAIN_A_POINT = 0.12
_FEWEST_SURE_LINKS = 15
_SETTLED = 0.004
"""A gain in log likelihood, a point, that is not worth another stage."""
_FEWEST_LEFT_OVER = 20


def first_fit(window: Window) -> Fit:
    return Fit(window, first_model(window)).improved(_ITERATIONS_A_STAGE)


def plain_fit(window: Window) -> Fit:
    """Diffusion with a tail of long steps: what a nearest-neighbour tracker with a wide radius assumes."""
    return Fit(window, plain_model(window)).improved(_ITERATIONS_A_STAGE)


def restarted(window: Window, earlier: Model) -> Fit:
    """From the first guess of the motion, with what is known of gaps, divisions and cues."""
    model = first_model(window)
    model = attrs.evolve(model.with_lags(min(len(model.gap), len(earlier.gap))), cues=earlier.cues)
    if (known := earlier.division) is not None:
        stretch = float(np.exp(np.log(earlier.scale / model.scale).mean()))
        lengths = {"offset": known.offset * stretch, "separation": known.separation * stretch}
        division = attrs.evolve(known, rate=[known.mean_rate] * (model.regimes + 1), first=model.usage, **lengths)
        model = attrs.evolve(model, division=division)
    return refined(Fit(window, model).improved(_ITERATIONS_A_STAGE), stages=1)


def next_stage(fit: Fit, model: Model) -> Fit:
    return Fit(fit.window, model, fit.turnover).improved(_ITERATIONS_A_STAGE)


def refined(fit: Fit, stages: int = _MOST_STAGES) -> Fit:
    for _ in range(stages):
        model = _restructured(fit)
        has_grown = len(model.gap) > len(fit.model.gap) or model.neighbours > fit.model.neighbours
        earlier, fit = fit, next_stage(fit, model)
        if not has_grown and fit.log_likelihood < earlier.log_likelihood + _SETTLED * len(fit.window):
            break
    return fit


def completed(fit: Fit) -> Fit:
    """A first fit, taken to the simplest model that explains the sample."""
    if fit.gain_over_chance() < 0 and not beats_chance(fit := refined(fit, stages=1)) and fit.gain_over_chance() < 0:
        return fit
    fit = simplest(refined(fit, stages=2))
    if (missed := left_over(fit)) is not None:
        share = missed.beliefs.probability().sum() / len(fit.window)
        wider = refined(next_stage(fit, joined(fit.model, missed.model, float(share))), stages=1)
        if score(wider) > score(fit):
            fit = simplest(wider)
    return refined(fit)


def with_cues(fit: Fit) -> Fit:
    """Cues come last. Learned on links alone, they would make a daughter look like her mother's next point."""
    cues = learned_cues(fit)
    return refined(next_stage(fit, attrs.evolve(fit.model, cues=cues)), stages=3) if cues else fit


def left_over(fit: Fit) -> Fit | None:
    """A fresh fit of the points that are in no track, if it beats chance."""
    rest = np.flatnonzero(fit.beliefs.fates.alone > 0.3)
    if not _FEWEST_LEFT_OVER <= len(rest) < 0.9 * len(fit.window):
        return None
    window = fit.window.take(rest)
    if not np.any(np.diff(window.frame) == 1):
        return None
    found = first_fit(window)
    if found.gain_over_chance() < 0:
        return None
    found = refined(found, stages=2)
    return simplest(found) if found.gain_over_chance() > price_of_a_regime(len(window)) else None


def beats_chance(fit: Fit) -> bool:
    """By a clear margin, since a window's ends lend the model a little; or by a few sure tracks in much clutter."""
    gain, sure_links = fit.gain_over_chance(), int(np.count_nonzero(fit.beliefs.probability() > 0.9))
    return gain > _LEAST_GAIN_A_POINT * len(fit.window) + 1 or min(gain, sure_links) > _FEWEST_SURE_LINKS


def _restructured(fit: Fit) -> Model:
    """Rescale the axes, weigh the cues, drop idle regimes, and search further where links reach the limits."""
    model, graph, probability = fit.model, fit.graph, fit.beliefs.probability()
    gap, neighbours, links = model.gap, model.neighbours, probability.sum()
    # Rarer gaps than this are not worth the time, and tend to join one particle's end to another's start.
    if len(gap) > 1 and gap[-1] > 0.005 and gap[-1] * links >= 2:
        ratio = min(0.9, gap[-1] / gap[-2])
        more = int(np.clip(np.log(0.003 / gap[-1]) / np.log(ratio) + 1, 1, len(gap) + 1))
        model = model.with_lags(min(len(gap) + more, fit.window.longest_lag))
    if probability[graph.is_outermost].sum() > 0.003 * links:
        neighbours = min(2 * neighbours, _MOST_NEIGHBOURS)
    if fit.window.scene.error is not None:
        steps = np.flatnonzero(graph.elapsed == 1)
        errors, chance = np.asarray(own_errors(graph, fit.window))[steps], fit.beliefs.by_state()[steps]
        model = attrs.evolve(model, error_variance=error_variance(model, graph.distance[steps] ** 2, errors, chance))
    cues = learned_cues(fit) if model.cues else {}
    model = attrs.evolve(model, scale=model.scale * axis_stretch(model, fit.counts), neighbours=neighbours, cues=cues)
    is_needed = model.usage * links > min(0.5, 0.002 * links)
    # Some regime must be able to take a step in any direction, of any small length.
    is_needed[np.argmax(np.where(model.is_directed, 0, model.usage))] = True
    return model.with_regimes(np.flatnonzero(is_needed))
