"""One model on one window: inference, and the iterations of EM that do not change the model's structure."""

import copy
import math

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers.auto.inference.e_step import Counts, expected_counts
from trackkit_plugins.linkers.auto.inference.graph import candidate_graph
from trackkit_plugins.linkers.auto.inference.m_step import maximised
from trackkit_plugins.linkers.auto.inference.propagation import NEGLIGIBLE, Beliefs
from trackkit_plugins.linkers.auto.inference.weights import Weights, weigh
from trackkit_plugins.linkers.auto.model.cue_ratios import CueFactors, cue_factors_of, scores_of
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.model.turnover import Turnover, first_turnover
from trackkit_plugins.linkers.auto.scene.points import Window

_ROUGH = 3e-4
_RULED_OUT = np.array([1e-4, 2e-4, 4e-4, 8e-4, 1.5e-3])
_LOST_SHARE = 0.003
_LEAST_ADAPTING, _MOST_ADAPTING = 3, 10
_STILL_CHANGING = 0.015


class Fit:
    """It begins with one round of inference, and keeps the edges that this leaves plausible."""

    counts: Counts
    log_likelihood: float
    """Of the window, in the data's unit, by the Bethe approximation."""

    def __init__(self, window: Window, model: Model, turnover: Turnover | None = None) -> None:
        self.window, self.model = window, model
        self.turnover = first_turnover(window, model) if turnover is None else turnover.with_gaps(window, model)
        start = self.turnover.typical_start * np.prod(model.scale)
        self.graph = graph = candidate_graph(window, model, start)
        rows = window.rows
        scores = scores_of(window.scene.cues, rows[graph.source], rows[graph.target], graph.sisters.edges)
        self.cue_factors = cue_factors_of(scores, model.cues, len(graph.source), graph.sisters.edges)
        self._density = start / (model.born + model.false)
        self.beliefs = Beliefs.blank(graph.topology, self._states, self._density)
        self._propagate(_ROUGH)
        # The least likely edges go until they add up to a small share of the links.
        probability = self.beliefs.probability()
        mass = np.bincount(np.searchsorted(_RULED_OUT, probability), probability, len(_RULED_OUT) + 1).cumsum()
        self._prune(_RULED_OUT[max(int(np.sum(mass[:-1] < _LOST_SHARE * mass[-1])) - 1, 0)])

    @property
    def _states(self) -> int:
        return self.model.regimes + (self.model.division is not None)

    def _propagate(self, negligible: float = NEGLIGIBLE) -> Weights:
        weights = weigh(self.graph, self.window, self.model, self.turnover, self.cue_factors)
        self.beliefs.propagate(self.graph.topology, weights, negligible)
        return weights

    def _prune(self, odds: float) -> None:
        """A node's cost is quadratic in its edges."""
        is_kept = (self.beliefs.odds() > odds) & (self.graph.topology.missed < self.model.gaps.shape[1])
        edges = np.flatnonzero(is_kept)
        pairs = np.flatnonzero(
            (self.beliefs.pair_probability > odds / 10) & is_kept[self.graph.sisters.edges].all(axis=1)
        )
        self.graph, self.beliefs = self.graph.take(edges, pairs), self.beliefs.take(edges, pairs)
        self.cue_factors = CueFactors(self.cue_factors.for_links[edges], self.cue_factors.for_divisions[pairs])

    def settled(self) -> "Fit":
        """More rounds with the model held fixed, while the turnover adapts to this window. A cut takes the longest."""
        for turn in range(_MOST_ADAPTING):
            starts = self.beliefs.fates.starts.copy()
            self.turnover = self.turnover.updated(self.beliefs.fates, self.model, anew=turn == 0)
            weights = self._propagate()
            if turn + 1 >= _LEAST_ADAPTING:
                change = np.bincount(self.window.moment, self.beliefs.fates.starts - starts)
                if np.all(np.abs(change) < 1 + _STILL_CHANGING * np.bincount(self.window.moment)):
                    break
        self.beliefs.propagate(self.graph.topology, weights)
        return self

    def improved(self, iterations: int, only_turnover: bool = False) -> "Fit":
        for turn in range(iterations):
            weights, beliefs = self._propagate(), self.beliefs
            if turn == iterations - 1:
                self._score()
            if not only_turnover:
                self.counts = expected_counts(self.graph.topology, weights, beliefs, self.model.gaps.shape[1])
                self.model = maximised(self.model, self.counts)
            self.turnover = self.turnover.updated(beliefs.fates, self.model, anew=turn == 0)
            if self.model.division is not None and not only_turnover:
                division = self.model.division.maximised(
                    self.graph.sisters, self.sound_divisions(), self.model.dimensions, self.model.least_sigma
                )
                self.model = attrs.evolve(self.model, division=division)
        points = self.turnover.bins.rate(np.ones(len(self.window))) * self.turnover.density
        born, false = (
            float(np.clip(np.mean(rate / points), 1e-4, 1)) for rate in (self.turnover.birth, self.turnover.clutter)
        )
        self.model = attrs.evolve(self.model, born=born, false=false)
        return self

    def sound_divisions(self) -> Array:
        """Each pair's chance, if it shows no sign of a fault in the masks, which must teach nothing.

        The mother has a past, no cell beside her has just vanished into her mask, and both daughters have a future.
        """
        window, graph, edges = self.window, self.graph, self.graph.sisters.edges
        stepping = self.beliefs.probability() * (graph.topology.missed == 0)
        has_past = np.where(window.since_start > 0, np.bincount(graph.target, stepping, len(window)), 1).clip(0, 1)
        has_future = np.where(window.until_end > 0, np.bincount(graph.source, stepping, len(window)), 1).clip(1e-9, 1)
        lost, scale = np.flatnonzero(has_future < 0.9), self.model.scale
        which, host, _ = near_pairs(
            window.frame[lost] + 1, window.expected(1)[lost] / scale, window.frame, window.position / scale, limit=1
        )
        is_single = np.exp(np.bincount(host, np.log(has_future[lost[which]]), len(window)))
        soundness = (has_past * is_single)[graph.source[edges[:, 0]]] * has_future[graph.target[edges]].prod(axis=1)
        return self.beliefs.pair_probability * soundness

    def _score(self) -> None:
        """log Z ≈ Σ_nodes log Z_node − Σ_edges log(1 + odds), the Bethe approximation (Yedidia et al. 2005)."""
        beliefs = self.beliefs
        log_sum = np.log(beliefs.normaliser * self.turnover.real).sum() - np.log1p(beliefs.odds()).sum()
        # The chance that no further track began: at the maximum, its exponent is the number that did.
        log_sum -= beliefs.fates.starts.sum() + len(self.window) * math.log(np.prod(self.model.scale))
        self.log_likelihood = float(log_sum)

    def with_model(self, model: Model, odds: float) -> "Fit":
        """A copy that tries a simpler model on the same likely edges. The scale must be the same."""
        other = copy.copy(self)
        other.model = model
        other._prune(odds)
        probability = other.beliefs.probability()
        backward = np.einsum("ek,ek->e", other.beliefs.by_state(), other.beliefs.backward) / probability
        other.turnover = self.turnover.with_gaps(self.window, model)
        other.beliefs = Beliefs.blank(other.graph.topology, other._states, 1.0)
        other.beliefs.backward[:] = backward[:, None]
        return other

    def gain_over_chance(self) -> float:
        return self.log_likelihood - self.turnover.chance_log_likelihood()
