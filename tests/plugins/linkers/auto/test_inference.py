import itertools
import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trackkit_plugins.linkers._scene import frame_bounds
from trackkit_plugins.linkers.auto.inference.graph import candidate_graph
from trackkit_plugins.linkers.auto.inference.propagation import Beliefs
from trackkit_plugins.linkers.auto.inference.weights import weigh
from trackkit_plugins.linkers.auto.model.cue_ratios import CueFactors
from trackkit_plugins.linkers.auto.model.divisions import Division
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.model.turnover import first_turnover
from trackkit_plugins.linkers.auto.scene.points import Scene, Timeline, window_of

MODEL = {
    "scale": [1, 1],
    "is_directed": [False, True],
    "speed": [0, 1.5],
    "sigma": [1.2, 0.6],
    "memory": [-0.2, 0.9],
    "jitter": [1.0, 0.7],
    "first": [0.6, 0.4],
    "stay": [0.7, 0.8],
    "jump": [[0.1, 0.2], [0.15, 0.05]],
    "usage": [0.5, 0.5],
    "deaths": [0.1, 0.2],
    "neighbours": 10,
}
DIVISION = Division(rate=[0.1, 0.3, 0.02], mean_rate=0.2, first=[0.3, 0.7], offset=0.8, separation=0.5, spread=0.6)
DAUGHTER = 2


def enumerated(window, graph, model, weights):
    """Each edge's probability, from every way to switch the edges off or on in a state."""
    edges, division = list(zip(graph.source, graph.target, strict=True)), model.division

    def step(edge, regime):
        source, target = edges[edge]
        lag = window.frame[target] - window.frame[source]
        # With a memory of −0.2, noise that does not grow with time makes up 0.4 of a step's variance.
        shrink = 1 / lag if model.is_directed[regime] else (0.4 + 0.6 * lag) ** -0.5
        return (window.position[target] - window.position[source]) * shrink, model.gaps[regime, lag - 1] * shrink**2

    def fresh(edge, regime):
        v, factor = step(edge, regime)
        if not model.is_directed[regime]:
            return factor * stats.norm.pdf(v, 0, model.sigma[regime]).prod()
        length, speed = np.linalg.norm(v), model.speed[regime]
        return factor * stats.norm.pdf(length, speed, model.sigma[regime]) / (2 * np.pi * max(length, speed / 3))

    def daughters(one, other):
        first, second = step(one, 1)[0], step(other, 1)[0]
        midpoint = stats.multivariate_t([0, 0], division.offset**2, df=4).pdf((first + second) / 2)
        apart = np.linalg.norm(first - second)
        length = stats.t.pdf(math.log(apart), 4, math.log(division.separation), division.spread)
        return 2 * midpoint * length / (2 * np.pi * max(apart, division.separation * math.exp(-1.2)) ** 2)

    def psi(node, ways_in, ways_out):
        states_out = [state for _, state in ways_out]
        if len(ways_in) > 1 or (states_out != [DAUGHTER] * 2 and (len(ways_out) > 1 or DAUGHTER in states_out)):
            return 0
        state = ways_in[0][1] if ways_in else None
        if not ways_out:
            return weights.alone[node] if state is None else weights.death[node, state]
        alive = weights.birth[node] if state is None else 1 - [*model.deaths, model.death][state]
        divides = 0 if division is None else division.mean_rate if state is None else division.rate[state]
        if len(ways_out) == 2:
            return alive * divides * daughters(ways_out[0][0], ways_out[1][0])
        way_out, regime = ways_out[0], ways_out[0][1]
        chance = model.first if state is None else division.first if state == DAUGHTER else model.jump[state]
        weight = chance[regime] * fresh(*way_out)
        if state == regime:
            (v, factor), expected = step(*way_out), model.memory[regime] * step(*ways_in[0])[0]
            weight += model.stay[regime] * factor * stats.norm.pdf(v, expected, model.jitter[regime]).prod()
        return alive * (1 - divides) * weight

    total, on = 0.0, np.zeros(len(edges))
    for states in itertools.product([None, 0, 1, *[DAUGHTER] * (division is not None)], repeat=len(edges)):
        used, weight = [(edge, state) for edge, state in enumerate(states) if state is not None], 1.0
        for node in range(len(window)):
            weight = weight and weight * psi(node, *([w for w in used if edges[w[0]][end] == node] for end in (1, 0)))
        total += weight
        on[[edge for edge, _ in used]] += weight
    return on / total


@pytest.mark.parametrize(
    ("frames", "gap", "division"),
    [
        ([0, 0, 1, 2, 2], [1.0], None),
        ([0, 1, 1, 1], [1.0], None),
        ([0, 1, 2, 3, 4], [1.0], None),
        ([0, 0, 2, 3, 3], [0.8, 0.2], None),
        ([0, 1, 2, 2, 2], [1.0], DIVISION),
        ([0, 1, 1], [1.0], attrs.evolve(DIVISION, separation=1.0)),
    ],
    ids=["crossing", "fan", "chain", "gap", "division", "division at once"],
)
@given(seed=st.integers(0, 2**31))
def test_probabilities_on_a_tree_equal_enumeration(frames, gap, division, seed):
    frame, model = np.array(frames), Model(**MODEL, gaps=[gap, gap], division=division)
    position, ticks = np.random.default_rng(seed).uniform(0, 2.5, (len(frame), 2)), np.unique(frame)
    timeline = Timeline(ticks, ticks, ticks.astype(float))
    scene = Scene(bounds=frame_bounds(frame), position=position, timeline=timeline, drift=np.zeros((len(ticks), 2)))
    window = window_of(scene, [np.arange(len(frame))])
    graph = candidate_graph(window, model, start=1e-9)
    assert len(graph.source) == len(frame) - 1
    ratios = CueFactors(np.ones(len(graph.source)), np.ones(len(graph.sisters.edges)))
    weights = weigh(graph, window, model, first_turnover(window, model), ratios)
    beliefs = Beliefs.blank(graph.topology, len(weights.jump), density=0.01)
    for _ in range(5):
        beliefs.propagate(graph.topology, weights, negligible=0)
    tolerance = 1e-9 if division is None else 1e-4  # The geometry of sisters is in single precision.
    np.testing.assert_allclose(beliefs.probability(), enumerated(window, graph, model, weights), rtol=tolerance)
