"""Sum-product belief propagation over the candidate links.

The factor graph is that of a matching (Williams and Lau 2014), with a state on each edge. An edge carries two vectors
over states, as odds against being off: `forward` from its source, and `backward` from its target. A node takes one way
in (an edge or birth) and one way out (an edge, a pair of edges or death), with weight ψ:

    Z               = Σ_in Σ_out forward[in] ψ backward[out]
    forward[out, s] = Σ_in forward[in] ψ(in; out, s) / (Z − the terms that use out)
    backward[in, r] = Σ_out ψ(in, r; out) backward[out] / (Z − the terms that use in)
"""

from typing import NamedTuple

import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.linkers.auto.inference.graph import Topology
from trackkit_plugins.linkers.auto.inference.weights import Weights
from trackkit_plugins.linkers.auto.model.turnover import Fates

NEGLIGIBLE = 3e-5
"""A continuing step is not evaluated where its message or its exponential is below this share of the whole."""


class Beliefs(NamedTuple):
    """The messages on one graph, and what follows from them. They are changed in place."""

    forward: Array
    backward: Array
    rests: Array
    """(2, edges): what the forward and the backward message were divided by."""
    pair_probability: Array
    normaliser: Array
    """Z of each node."""
    fates: Fates

    @classmethod
    def blank(cls, graph: Topology, states: int, density: float) -> "Beliefs":
        nodes, shape = len(graph.first_leaving) - 1, (len(graph.missed), states)
        fates = Fates(*(np.zeros(nodes) for _ in Fates._fields))
        messages = np.zeros(shape), np.full(shape, 1 / density), np.ones((2, shape[0]))
        return cls(*messages, np.zeros(len(graph.pairs)), np.ones(nodes), fates)

    def propagate(self, graph: Topology, weights: Weights, negligible: float = NEGLIGIBLE) -> None:
        """One round visits the nodes forward in time, then backward."""
        _sweep_forward(graph, weights, self, negligible)
        _sweep_backward(graph, weights, self, negligible)

    def take(self, edges: Array, pairs: Array) -> "Beliefs":
        forward, backward = self.forward.take(edges, axis=0), self.backward.take(edges, axis=0)
        rests, pair_probability = self.rests.take(edges, axis=1), self.pair_probability[pairs]
        return Beliefs(forward, backward, rests, pair_probability, self.normaliser, self.fates)

    def odds(self) -> Array:
        return np.einsum("ek,ek->e", self.forward, self.backward)

    def probability(self) -> Array:
        odds = self.odds()
        return odds / (1 + odds)

    def own_weight(self) -> Array:
        """An edge's weight given what comes before its source and after its target, whatever its rivals do."""
        return self.odds() * self.rests[0] * self.rests[1]

    def by_state(self) -> Array:
        """(edges, states): the chance that the edge is on in that state."""
        return self.forward * self.backward / (1 + self.odds())[:, None]


@compiled
def _sweep_forward(graph: Topology, weights: Weights, beliefs: Beliefs, negligible: float) -> None:
    arriving, first_arriving, leaving, first_leaving, pairs, first_pair, step, _ = graph
    fresh, carried, shrink, split, birth, alone, survival, death, first, jump, dividing, memory, sharpness = weights
    regimes, states, farthest = len(first), len(jump), -np.log(negligible + 1e-300)
    forward, backward, rests = beliefs.forward, beliefs.backward, beliefs.rests[0]
    arrived = np.empty(states)
    for node in range(len(birth)):
        low, high = first_leaving[node], first_leaving[node + 1]
        if low == high:
            continue
        total, ending, mother = 0.0, alone[node], birth[node] * dividing[states]
        for state in range(states):
            message = 0.0
            for index in range(first_arriving[node], first_arriving[node + 1]):
                message += forward[arriving[index], state]
            total += message
            ending += message * death[node, state]
            arrived[state] = message * survival[node, state]
            mother += arrived[state] * dividing[state]
        for regime in range(regimes):
            starting = birth[node] * first[regime]
            for before in range(states):
                starting += arrived[before] * jump[before, regime]
            for place in range(low, high):
                forward[leaving[place], regime] = starting * fresh[leaving[place], regime]
        for index in range(first_arriving[node], first_arriving[node + 1]):
            edge = arriving[index]
            for regime in range(regimes):
                if forward[edge, regime] <= negligible * total:
                    continue
                message, pull = forward[edge, regime] * survival[node, regime], memory[regime] * shrink[edge, regime]
                x, y, z = pull * step[edge, 0], pull * step[edge, 1], pull * step[edge, 2]
                for place in range(low, high):
                    out = leaving[place]
                    factor = shrink[out, regime]
                    square = (factor * step[out, 0] - x) ** 2 + (factor * step[out, 1] - y) ** 2
                    surprise = sharpness[node, regime] * (square + (factor * step[out, 2] - z) ** 2)
                    if surprise < farthest:
                        forward[out, regime] += message * carried[out, regime] * np.exp(-surprise)
        paired = 0.0
        if states > regimes:
            for place in range(low, high):
                forward[leaving[place], regimes] = 0.0
            for pair in range(first_pair[node], first_pair[node + 1]):
                one, other, weight = pairs[pair, 0], pairs[pair, 1], mother * split[pair]
                forward[one, regimes] += weight * backward[other, regimes]
                forward[other, regimes] += weight * backward[one, regimes]
                paired += weight * backward[one, regimes] * backward[other, regimes]
        _divide_by_the_rest(forward, backward, leaving, low, high, regimes, ending, paired, rests)


@compiled
def _sweep_backward(graph: Topology, weights: Weights, beliefs: Beliefs, negligible: float) -> None:
    arriving, first_arriving, leaving, first_leaving, pairs, first_pair, step, _ = graph
    fresh, carried, shrink, split, birth, alone, survival, death, first, jump, dividing, memory, sharpness = weights
    forward, backward, both_rests, pair_probability, normaliser, (starts, ends, lonely, divides) = beliefs
    regimes, states, farthest = len(first), len(jump), -np.log(negligible + 1e-300)
    started, rests = np.empty(regimes), both_rests[1]
    for node in range(len(birth) - 1, -1, -1):
        low, high = first_arriving[node], first_arriving[node + 1]
        paired = 0.0
        for pair in range(first_pair[node], first_pair[node + 1]):
            pair_probability[pair] = split[pair] * backward[pairs[pair, 0], regimes] * backward[pairs[pair, 1], regimes]
            paired += pair_probability[pair]
        born, total = dividing[states] * paired, 0.0
        for regime in range(regimes):
            started[regime] = 0.0
            for index in range(first_leaving[node], first_leaving[node + 1]):
                started[regime] += fresh[leaving[index], regime] * backward[leaving[index], regime]
            born += first[regime] * started[regime]
            for place in range(low, high):
                total += forward[arriving[place], regime]
        ending, mother = alone[node], birth[node] * dividing[states]
        for state in range(states):
            afresh = dividing[state] * paired
            for after in range(regimes):
                afresh += jump[state, after] * started[after]
            otherwise = death[node, state] + survival[node, state] * afresh
            for place in range(low, high):
                edge = arriving[place]
                backward[edge, state] = otherwise
                ending += forward[edge, state] * death[node, state]
                mother += forward[edge, state] * survival[node, state] * dividing[state]
                if state == regimes or forward[edge, state] <= negligible * total:
                    continue
                pull = memory[state] * shrink[edge, state]
                x, y, z = pull * step[edge, 0], pull * step[edge, 1], pull * step[edge, 2]
                for index in range(first_leaving[node], first_leaving[node + 1]):
                    out = leaving[index]
                    message = survival[node, state] * carried[out, state] * backward[out, state]
                    factor = shrink[out, state]
                    square = (factor * step[out, 0] - x) ** 2 + (factor * step[out, 1] - y) ** 2
                    surprise = sharpness[node, state] * (square + (factor * step[out, 2] - z) ** 2)
                    if surprise < farthest and message > negligible * otherwise:
                        backward[edge, state] += message * np.exp(-surprise)
        starting = alone[node] + birth[node] * born
        whole = _divide_by_the_rest(backward, forward, arriving, low, high, states, starting, 0.0, rests)
        normaliser[node], starts[node], ends[node] = whole, starting / whole, ending / whole
        lonely[node], divides[node] = alone[node] / whole, mother * paired / whole
        for pair in range(first_pair[node], first_pair[node + 1]):
            pair_probability[pair] *= mother / whole


@compiled
def _divide_by_the_rest(
    sent: Array, received: Array, edges: Array, low: int, high: int, single: int, without_edges: float, paired: float,
    rests: Array,
) -> float:  # fmt: skip
    """Returns Z. The first `single` states use one edge; the terms of the last use two, and add up to `paired`.

    Z less an edge's own terms is summed from both sides, since subtracting a dominant term loses the rest.
    """
    later = 0.0
    for place in range(high - 1, low - 1, -1):
        rests[edges[place]] = later
        for state in range(single):
            later += sent[edges[place], state] * received[edges[place], state]
    earlier = without_edges
    for place in range(low, high):
        edge, rest = edges[place], earlier + rests[edges[place]]
        if paired > 0:
            rest += max(paired - sent[edge, single] * received[edge, single], 0.0)
        for state in range(single):
            earlier += sent[edge, state] * received[edge, state]
        rests[edge] = rest
        for state in range(sent.shape[1]):
            sent[edge, state] /= rest
    return earlier
