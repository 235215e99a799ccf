"""Maximum likelihood for given laws, by scoring. The slopes come from the posterior (Fisher's identity)."""

from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.analyzers._scoring import information_of, newton_step
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.chain import Chain, Posterior
from trackkit_plugins.analyzers.segments.densities import densities
from trackkit_plugins.analyzers.segments.model import FIRST_STATE, LEVEL_SPREAD, SHAPE_SPREAD, Model, Nodes

_MOST_ROUNDS = 20
_MOST_CHANGE = 1.0
"""Of a value in one round, in its scale."""
_NUDGE = 0.01
_BACKTRACKING = 1, 0.35, 0.1
_MEMORY = 5
_LEAST_BEND = 0.2
"""An update that would flatten the curvature more is skipped (Powell 1978)."""
_HOPE = 10
"""A fit is given up if so many rounds like the next would not reach its goal."""


@attrs.frozen(eq=False)
class Fit:
    model: Model
    log_likelihood: float
    scores: Array
    """(values, pieces): the slopes of the pieces' log-likelihoods, over the values' scales."""
    price: float
    """Of one free value, in log-likelihood."""

    @property
    def merit(self) -> float:
        return self.log_likelihood - self.price * len(self.model.free)


def fitted(model: Model, steps: Steps, price: float, enough: float = 0.5, goal: float = -np.inf) -> Fit:
    """The best model near this one, to within `enough` in log-likelihood. `goal` is the merit that it must beat."""
    terms, scores = _state_scores(model, steps)
    path: list[tuple[Array, Array]] = []
    for round_ in range(_MOST_ROUNDS):
        fit = Fit(model, terms.sum(), np.vstack([_recording_scores(model, steps, terms), scores]), price)
        slope, scales = fit.scores.sum(axis=1), model.scales
        path.append((model.values, slope / scales * np.isin(np.arange(len(slope)), model.free)))
        curvature = _curvature(information_of(fit.scores), path[-_MEMORY:], scales)
        low, high = (np.clip((bound - model.values) / scales, -_MOST_CHANGE, _MOST_CHANGE) for bound in model.bounds)
        change = newton_step(slope, curvature, low, high, model.free)
        expected = slope @ change - change @ curvature @ change / 2
        if expected < enough or (round_ > 1 and fit.merit + _HOPE * expected < goal):
            break
        for share in _BACKTRACKING:
            model = fit.model.moved(share * change * scales)
            terms, scores = _state_scores(model, steps)
            if terms.sum() > fit.log_likelihood:
                break
        else:
            break
    return fit


def _curvature(information: Array, path: Sequence[tuple[Array, Array]], scales: Array) -> Array:
    """The scores' scatter is the curvature only near a true model. BFGS updates mend it along the way that was gone."""
    for (before, slope_before), (after, slope_after) in pairwise(path):
        move, fall = (after - before) / scales, (slope_before - slope_after) * scales
        bend = information @ move
        if move @ fall > _LEAST_BEND * (move @ bend) > 0:
            information = information + np.outer(fall, fall) / (move @ fall) - np.outer(bend, bend) / (move @ bend)
    return information


def log_likelihoods(model: Model, steps: Steps) -> Array:
    """Of each piece."""
    nodes = model.nodes(_usual_length(steps))
    chain, batches = Chain.of(model, nodes), densities(model, nodes, steps)
    return np.concatenate([chain.log_likelihoods(density, steps.is_first[rows]) for rows, density in batches])


def _usual_length(steps: Steps) -> float:
    """Of the piece that a random step lies in."""
    return float((steps.lengths**2).sum() / len(steps))


def _recording_scores(model: Model, steps: Steps, terms: Array) -> Array:
    """For the errors and the exposure, by finite differences."""
    scores = np.zeros((FIRST_STATE, len(terms)))
    for place in model.free[model.free < FIRST_STATE]:
        values = model.values.copy()
        nudge = _NUDGE if values[place] + _NUDGE <= model.bounds[1][place] else -_NUDGE
        values[place] += nudge * model.scales[place]
        scores[place] = (log_likelihoods(attrs.evolve(model, values=values), steps) - terms) / nudge
    return scores


def _state_scores(model: Model, steps: Steps) -> tuple[Array, Array]:
    """Each piece's log-likelihood, and its slopes for the states' values."""
    nodes = model.nodes(_usual_length(steps))
    chain, terms, scores = Chain.of(model, nodes), [], []
    for rows, density in densities(model, nodes, steps):
        posterior = chain.posterior(density, steps.is_first[rows])
        terms.append(posterior.log_likelihood)
        gaussians = [posterior.drawn[:, chain.owner == state] @ _node_scores(own).T for state, own in enumerate(nodes)]
        parts = [np.stack(gaussians, axis=1), *_chain_scores(chain, posterior, steps.is_first[rows])]
        scores.append(np.concatenate(parts, axis=2).reshape(len(posterior.drawn), -1))
    return np.concatenate(terms), np.concatenate(scores).T


def _node_scores(nodes: Nodes) -> Array:
    """(4, nodes): the slopes of a node's log weight, for the two means and the two log spreads."""
    slopes = np.vstack([nodes.standard / np.exp(nodes.state[[LEVEL_SPREAD, SHAPE_SPREAD], None]), nodes.standard**2])
    return slopes - (slopes @ nodes.weights)[:, None]


def _chain_scores(chain: Chain, posterior: Posterior, is_first: Array) -> tuple[Array, Array]:
    """For log odds, a slope is the count seen less the count expected."""
    first, has_next = np.flatnonzero(is_first), ~np.append(is_first[1:], True)
    chances = np.add.reduceat(posterior.state * has_next[:, None], first)
    switches = np.add.reduceat(posterior.switches, first) - chances[:, :, None] * chain.switches
    return (posterior.state[first] - chain.start)[:, :, None], switches
