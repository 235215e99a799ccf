"""The weight that a model gives each way through a point."""

from typing import NamedTuple

import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.linkers.auto.inference.graph import Graph, stir_variance
from trackkit_plugins.linkers.auto.model.cue_ratios import CueFactors
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.model.turnover import Turnover
from trackkit_plugins.linkers.auto.scene.conditions import sum_between
from trackkit_plugins.linkers.auto.scene.points import Window

_LEAST_VARIANCE = 0.25
"""However well two points were placed, their step keeps this share of its regime's variance."""


class Weights(NamedTuple):
    """The factors of ψ. An edge's state is its regime, or one more state if it leads to a daughter."""

    fresh: Array
    """(edges, regimes): the density of a regime's first step."""
    carried: Array
    """(edges, regimes): all of a continuing step's density but the exponential, with the chance to stay."""
    shrink: Array
    """(edges, regimes): what normalises the step."""
    split: Array
    """(pairs,): the density of the two daughters."""
    birth: Array
    """(nodes,): with the chance to survive the first point."""
    alone: Array
    survival: Array
    death: Array
    """(nodes, states)."""
    first: Array
    jump: Array
    """(states, regimes)."""
    dividing: Array
    """(states + 1,); the last is for a track that begins here."""
    memory: Array
    sharpness: Array
    """(nodes, regimes): 1 / (2 jitter²). A stir before or after the node adds to a run's jitter."""


def weigh(graph: Graph, window: Window, model: Model, turnover: Turnover, cue_factors: CueFactors) -> Weights:
    regimes, division, unit_volume = model.regimes, model.division, np.prod(model.scale)
    deaths, jump, dividing, split = model.deaths, model.jump, np.zeros(regimes + 1), np.empty(0)
    if division is not None:
        deaths, jump = np.append(deaths, model.death), np.vstack([jump, division.first])
        dividing = np.append(division.rate, division.mean_rate)
        division_factor = np.broadcast_to(turnover.division_factor, len(window))[
            graph.source[graph.sisters.edges[:, 0]]
        ]
        split = division.density(graph.sisters, model.dimensions) * division_factor * cue_factors.for_divisions
    survival = np.exp(np.multiply.outer(np.broadcast_to(turnover.death_factor, len(window)), np.log1p(-deaths)))
    seen, arrivals = 1 - turnover.unseen(), turnover.arrivals() * unit_volume
    newborn_survival = survival[:, :regimes] @ model.first
    fresh, carried, shrink = (np.empty((len(graph.source), regimes)) for _ in range(3))
    # One row a regime; a directed one has a speed.
    stay = model.stay * (1 - dividing[:regimes])
    table = np.column_stack([model.speed, model.sigma, model.jitter, model.growth, stay])
    sharpness = np.tile(0.5 / model.jitter**2, (len(window), 1))
    _weigh_steps(
        graph.distance, graph.elapsed, excess_variance(graph, window, model), graph.topology.missed,
        cue_factors.for_links * _chance_to_be_seen(graph, window), table, model.gaps, model.dimensions,
        fresh, carried, shrink,
    )  # fmt: skip
    if (stir := stir_variance(window, model)).any() and model.is_directed.any():
        around = stir[window.place] + stir[window.place - 1]
        widening = 1 + np.outer(around, model.is_directed / model.jitter**2)
        sharpness /= widening
        carried /= widening[graph.source] ** (model.dimensions / 2)
    return Weights(
        fresh=fresh,
        carried=carried,
        shrink=shrink,
        split=split,
        birth=arrivals * newborn_survival,
        alone=turnover.clutter * (unit_volume * turnover.false / turnover.real)
        + arrivals * (1 - newborn_survival * seen),
        survival=survival,
        death=1 - survival * seen[:, None],
        first=model.first * (1 - dividing[-1]),
        jump=jump * (1 - dividing[:-1, None]),
        dividing=dividing,
        memory=model.memory,
        sharpness=sharpness,
    )


def _chance_to_be_seen(graph: Graph, window: Window) -> Array | float:
    """That dim frames hide the object between an edge's points, and not at its end."""
    detection = window.scene.conditions.detection
    if detection.min() == 1:
        return 1.0
    before, after = window.place[graph.source], window.place[graph.target]
    hidden = -np.log(np.where(detection < 1, 1 - detection, 1))
    return detection[after] * np.exp(-sum_between(hidden, np.minimum(before, after) + 1, np.maximum(before, after)))


def own_errors(graph: Graph, window: Window) -> Array | float:
    """Of each edge's two points, beyond the mean."""
    error = window.scene.error
    return 0.0 if error is None else error[window.rows[graph.source]] + error[window.rows[graph.target]]


def excess_variance(graph: Graph, window: Window, model: Model) -> Array:
    """What an edge's step varies by beyond a typical one, by its points' errors, its flow's, or a stir."""
    excess = np.zeros(len(graph.source)) + model.error_variance * own_errors(graph, window)
    if window.flow is not None:
        excess += window.flow_variance(model.scale)[graph.source]
    if (stir := stir_variance(window, model)).any():
        excess += sum_between(stir, window.place[graph.source], window.place[graph.target])
    return excess


@compiled
def _weigh_steps(
    distance: Array, elapsed: Array, excess: Array, missed: Array, factor: Array, table: Array, gaps: Array,
    dimensions: int, fresh: Array, carried: Array, shrink: Array,
) -> None:  # fmt: skip
    root = np.sqrt(2 * np.pi)
    for regime in range(len(table)):
        speed, sigma, jitter = table[regime, 0], table[regime, 1], table[regime, 2]
        growth, peak = table[regime, 3], table[regime, 4] / (root * jitter) ** dimensions
        ball = (root * sigma) ** dimensions
        for edge in range(len(distance)):
            if speed > 0:
                shrinkage = 1 / elapsed[edge]
                # The sphere's area is held away from zero, or standing still would be infinitely likely.
                radius = max(distance[edge] * shrinkage, speed / 3)
                width = np.sqrt(sigma**2 + max(excess[edge], 0.0) * shrinkage**2)
                room = root * width * 2 * np.pi * radius * (2 * radius if dimensions == 3 else 1.0)
            else:
                variance = 1 + growth * (elapsed[edge] - 1)
                shrinkage = 1 / np.sqrt(max(variance + excess[edge] / sigma**2, _LEAST_VARIANCE * variance))
                width, room = sigma, ball
            jacobian = shrinkage * shrinkage * (shrinkage if dimensions == 3 else 1.0)
            weight = factor[edge] * gaps[regime, missed[edge]] * jacobian
            surprise = 0.5 * ((distance[edge] * shrinkage - speed) / width) ** 2
            fresh[edge, regime] = weight * np.exp(-surprise) / room if surprise < 60 else 0.0
            carried[edge, regime], shrink[edge, regime] = weight * peak, shrinkage
