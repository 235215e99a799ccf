"""Learns what each cue's scores are worth, beyond what the motion says already."""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.inference.graph import Graph, candidate_graph
from trackkit_plugins.linkers.auto.model.cue_ratios import CueRatio, is_on_divisions, scores_of

_KNOTS = np.array([0.002, 0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98, 0.998])
"""Shares of the true cases, at which their scores are cut into bins."""
_FEWEST = 12
_STRONGEST = 50.0
"""No cue may overrule everything else: its ratio stays within this factor of 1."""
_LEAST_INFORMATION = 0.03
"""In nats a case."""
_STRATA_A_LOG_ODDS = 2


def learned_cues(fit: Fit) -> dict[str, CueRatio]:
    """Rivals are all the near points, not only those that the cues themselves left plausible."""
    window, model, beliefs = fit.window, fit.model, fit.beliefs
    if not window.scene.cues:
        return {}
    graph = candidate_graph(window, attrs.evolve(model, neighbours=4).with_lags(1), 1e-300)
    (edges, families), (known_edges, known_families) = _keys(graph, len(window)), _keys(fit.graph, len(window))
    unlinked = np.maximum(1 - _looked_up(edges, known_edges, beliefs.probability()), 0)
    stepping = _looked_up(edges, known_edges, beliefs.by_state()[:, : model.regimes].sum(axis=1))
    links = divisions = _matched(graph.distance, stepping, unlinked)
    if model.division is not None:
        dividing = _looked_up(families, known_families, fit.sound_divisions())
        geometry = model.division.density(graph.sisters, model.dimensions)
        divisions = _matched(geometry, dividing, np.maximum(1 - dividing, 0))
    rows = window.rows
    scores = scores_of(window.scene.cues, rows[graph.source], rows[graph.target], graph.sisters.edges)
    ratios = {
        name: learned_ratio(table, *(divisions if is_on_divisions(name) else links)) for name, table in scores.items()
    }
    return {name: ratio for name, ratio in ratios.items() if ratio is not None}


def _keys(graph: Graph, nodes: int) -> tuple[Array, Array]:
    """A number for each edge and for each pair, by which it is found in another graph of the same points."""
    edges, (one, other) = graph.source * nodes + graph.target, graph.sisters.edges.T
    return edges, edges[one] * nodes + graph.target[other]


def _looked_up(keys: Array, known: Array, values: Array) -> Array:
    """The value of each key that is known, else 0."""
    if not len(known):
        return np.zeros(len(keys))
    order = np.argsort(known)
    place = order[np.minimum(np.searchsorted(known, keys, sorter=order), len(known) - 1)]
    return np.where(known[place] == keys, values[place], 0)


def _matched(geometry: Array, true: Array, rival: Array) -> tuple[Array, Array]:
    """Weights under which true cases and rivals have the same geometry.

    A score such as overlap follows from the distance, which the motion has weighed, and must not count it again.
    """
    order = np.argsort(geometry)
    stratum = np.empty(len(order), np.int64)
    below = np.cumsum(true[order])
    # The strata are finer in the tails, where the rivals are.
    log_odds = np.log((below + 1) / (np.abs(true.sum() - below) + 1))
    stratum[order] = _STRATA_A_LOG_ODDS * (log_odds - log_odds.min(initial=0))
    trues, rivals = (np.bincount(stratum, weight)[stratum] + 1e-9 for weight in (true, rival))
    return true * np.minimum(rivals / trues, 1), rival * np.minimum(trues / rivals, 1)


def learned_ratio(scores: Array, true: Array, rival: Array) -> CueRatio | None:
    """From each case's weight as a true one and as a rival; None if the scores do not tell them apart."""
    is_known = np.isfinite(scores)
    columns = np.flatnonzero(true @ is_known > 0.5 * true.sum())
    rows = np.flatnonzero(is_known[:, columns].all(axis=1))
    known, true, rival = scores[np.ix_(rows, columns)], true[rows], rival[rows]
    if min(true.sum(), rival.sum()) < _FEWEST or not len(columns):
        return None
    traits = []
    for direction in _independent_directions(known, true, rival):
        if (bins := _binned_ratios(known @ direction, true, rival)) is not None:
            row = np.zeros(scores.shape[1])
            row[columns] = direction
            traits.append((row, *bins))
    return CueRatio(*zip(*traits, strict=True)) if traits else None


def _independent_directions(scores: Array, true: Array, rival: Array) -> Array:
    """Combinations that are uncorrelated among both true cases and rivals, so that nothing counts twice."""
    if scores.shape[1] == 1:
        return np.ones((1, 1))
    among_rivals, among_true = (np.cov(scores.T, aweights=weight, ddof=0) for weight in (rival, true))
    spread = np.sqrt(np.diag(among_rivals))
    inverse = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    variance, axes = np.linalg.eigh(among_rivals * np.outer(inverse, inverse))
    whitening = inverse[:, None] * axes[:, variance > 0.1] / np.sqrt(variance[variance > 0.1])
    return (whitening @ np.linalg.eigh(whitening.T @ among_true @ whitening)[1]).T


def _binned_ratios(trait: Array, true: Array, rival: Array) -> tuple[Array, Array] | None:
    likely = np.flatnonzero(true > 0.01)
    if not len(likely):
        return None
    order = likely[np.argsort(trait[likely])]
    count, running = true.sum(), np.cumsum(true[order])
    knots = _KNOTS if count > 400 else _KNOTS[1:-1:2] if count > 80 else np.array([0.05, 0.5, 0.95])
    edges = np.unique(trait[order][np.searchsorted(running, knots * running[-1])])
    place = np.searchsorted(edges, trait)
    seen, due = (np.bincount(place, weight, len(edges) + 1) for weight in (true, rival))
    # One case of each kind is lent to the other, and one spread evenly, so that no small bin is decisive.
    seen, due = seen + due / due.sum() + 1 / len(seen), due + seen / seen.sum() + 1 / len(seen)
    ratios = np.clip(seen / seen.sum() * due.sum() / due, 1 / _STRONGEST, _STRONGEST)
    information = seen @ np.log(ratios) / seen.sum()
    by_chance = 2 * len(ratios) / min(count, rival.sum())
    return (edges, ratios) if information > _LEAST_INFORMATION + by_chance else None
