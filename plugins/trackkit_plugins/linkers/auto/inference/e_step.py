"""The E step: each term of a node's Z, divided by Z, is the expected count of that way through the node."""

from typing import NamedTuple

import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.linkers.auto.inference.graph import Topology
from trackkit_plugins.linkers.auto.inference.propagation import NEGLIGIBLE, Beliefs
from trackkit_plugins.linkers.auto.inference.weights import Weights


class Counts(NamedTuple):
    births: Array
    """(regimes,)."""
    deaths: Array
    divisions: Array
    """(states,)."""
    jumps: Array
    """(states, regimes)."""
    fresh: Array
    """(regimes, 3): the number of first steps, and the sums of their normalised lengths and of the squares."""
    continued: Array
    """(regimes,)."""
    moments: Array
    """(regimes, 3 axes, 3): sums of u², uv and v² over continuing steps v after u."""
    gaps: Array
    """(regimes, lags)."""


def expected_counts(graph: Topology, weights: Weights, beliefs: Beliefs, lags: int) -> Counts:
    states, regimes = weights.jump.shape
    shapes = (regimes,), (states,), (states,), (states, regimes), (regimes, 3), (regimes,), (regimes, 3, 3)
    counts = Counts(*map(np.zeros, (*shapes, (regimes, lags))))
    _count(graph, weights, beliefs, weights.sharpness.max(axis=0), counts)
    return counts


@compiled
def _count(graph: Topology, weights: Weights, beliefs: Beliefs, sharpest: Array, counts: Counts) -> None:
    """The beliefs are those of a backward sweep, so each node's Z is up to date. A stirred step says less of a run."""
    arriving, first_arriving, leaving, first_leaving, pairs, first_pair, step, missed = graph
    fresh, carried, shrink, split, birth, _, survival, _, first, jump, dividing, memory, sharpness = weights
    forward, backward, normaliser = beliefs.forward, beliefs.backward, beliefs.normaliser
    births, deaths, divisions, jumps, first_steps, continued, moments, gaps = counts
    regimes, states, farthest = len(first), len(jump), -np.log(NEGLIGIBLE)
    arrived = np.empty(states)
    for node in range(len(birth)):
        share, paired = 1 / normaliser[node], 0.0
        for pair in range(first_pair[node], first_pair[node + 1]):
            paired += split[pair] * backward[pairs[pair, 0], regimes] * backward[pairs[pair, 1], regimes]
        for state in range(states):
            message = 0.0
            for index in range(first_arriving[node], first_arriving[node + 1]):
                message += forward[arriving[index], state] * share
            arrived[state] = message * survival[node, state]
            deaths[state] += message - arrived[state]
            divisions[state] += arrived[state] * dividing[state] * paired
        for regime in range(regimes):
            born, started = birth[node] * first[regime] * share, 0.0
            starting = born
            for state in range(states):
                starting += arrived[state] * jump[state, regime]
            for place in range(first_leaving[node], first_leaving[node + 1]):
                out = leaving[place]
                onward, factor = backward[out, regime], shrink[out, regime]
                started += fresh[out, regime] * onward
                weight = starting * fresh[out, regime] * onward
                length = factor * np.sqrt(step[out, 0] ** 2 + step[out, 1] ** 2 + step[out, 2] ** 2)
                first_steps[regime, 0] += weight
                first_steps[regime, 1] += weight * length
                first_steps[regime, 2] += weight * length * length
                gaps[regime, missed[out]] += weight
                onward *= survival[node, regime] * carried[out, regime] * share
                for index in range(first_arriving[node], first_arriving[node + 1]):
                    edge, surprise = arriving[index], 0.0
                    weight = forward[edge, regime] * onward
                    if weight <= NEGLIGIBLE:
                        continue
                    for axis in range(3):
                        surprise += (
                            factor * step[out, axis] - memory[regime] * shrink[edge, regime] * step[edge, axis]
                        ) ** 2
                    if surprise * sharpness[node, regime] >= farthest:
                        continue
                    weight *= np.exp(-surprise * sharpness[node, regime])
                    continued[regime] += weight
                    gaps[regime, missed[out]] += weight
                    weight *= sharpness[node, regime] / sharpest[regime]
                    for axis in range(3):
                        u, v = shrink[edge, regime] * step[edge, axis], factor * step[out, axis]
                        moments[regime, axis, 0] += weight * u * u
                        moments[regime, axis, 1] += weight * u * v
                        moments[regime, axis, 2] += weight * v * v
            births[regime] += born * started
            for state in range(states):
                jumps[state, regime] += arrived[state] * jump[state, regime] * started
