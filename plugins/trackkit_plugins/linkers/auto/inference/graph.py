"""The candidate links and divisions of a window."""

import itertools
from typing import NamedTuple

import attrs
import numpy as np

from trackkit.api import Array, compiled, near_pairs
from trackkit_plugins.linkers._scene import frame_bounds
from trackkit_plugins.linkers.auto.model.divisions import DAUGHTERS, Sisters, sisters_among
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.conditions import sum_between
from trackkit_plugins.linkers.auto.scene.points import Window

_HOPELESS = 0.05
_PREDICTION_BONUS = 5.0


class Topology(NamedTuple):
    """Node n's edges are `arriving[first_arriving[n]:first_arriving[n + 1]]`; likewise for leaving, and for pairs."""

    arriving: Array
    first_arriving: Array
    leaving: Array
    first_leaving: Array
    pairs: Array
    """(candidate divisions, 2): the edges to the two daughters."""
    first_pair: Array
    step: Array
    """(edges, 3), less the common motion, in the model's scale; z is 0 in 2D."""
    missed: Array


@attrs.frozen(eq=False)
class Graph:
    topology: Topology
    source: Array
    target: Array
    distance: Array
    elapsed: Array
    is_outermost: Array
    """Whether an edge is among the farthest that the number of neighbours allows."""
    sisters: Sisters

    def take(self, edges: Array, pairs: Array) -> "Graph":
        """The pairs must be among the edges."""
        renumbered = np.empty(len(self.source), np.int64)
        renumbered[edges] = np.arange(len(edges))
        sisters = self.sisters.take(pairs)
        return _graph(
            len(self.topology.first_leaving) - 1,
            [column[edges] for column in (self.source, self.target, self.distance, self.elapsed, self.is_outermost)],
            self.topology.step.take(edges, axis=0),
            self.topology.missed[edges],
            sisters._replace(edges=renumbered[sisters.edges]),
        )


def _graph(nodes: int, columns: list[Array], step: Array, missed: Array, sisters: Sisters) -> Graph:
    source, target, distance, elapsed, is_outermost = columns
    first_pair = _by_node(source[sisters.edges[:, 0]], nodes)[1]
    topology = Topology(*_by_node(target, nodes), *_by_node(source, nodes), sisters.edges, first_pair, step, missed)
    return Graph(topology, source, target, distance, elapsed, is_outermost, sisters)


def candidate_graph(window: Window, model: Model, start: float) -> Graph:
    """Edges to near points of later frames, but for those that could hardly beat a death and a start.

    `start` is a typical density of starts, in the model's scale.
    """
    origin, tick = window.position[0], window.scene.timeline.tick[window.place]
    position = (window.position - origin) / model.scale
    bounds = frame_bounds(window.frame)
    firsts, counts = bounds[:-1], np.diff(bounds)
    conditions, parts = window.scene.conditions, []
    place, lags = window.place[firsts], model.gaps.shape[1]
    # A track waits out dim frames, so only the others count as missed.
    is_dim, dim_skipped, stir = conditions.is_dim[place], np.zeros(len(firsts), np.int64), stir_variance(window, model)
    for lag in itertools.count(1):
        missed = lag - 1 - dim_skipped
        if missed.min() >= lags:
            break
        later = np.minimum(np.searchsorted(window.frame[firsts], window.frame[firsts] + lag), len(firsts) - 1)
        is_in_reach = window.frame[firsts[later]] == window.frame[firsts] + lag
        dim_skipped += is_in_reach & is_dim[later]
        is_in_reach &= (missed < lags) & (tick[firsts[later]] - tick[firsts] <= window.scene.max_ticks)
        elapsed = np.where(is_in_reach, window.time[firsts[later]] - window.time[firsts], 1)
        excess = sum_between(stir, place, place[later]) * is_in_reach
        radius = _reach(model, np.minimum(missed, lags - 1), elapsed, excess, _HOPELESS * start * model.death)
        limit = model.neighbours
        if lag == 1 and model.division is not None:
            radius, limit = np.maximum(radius, model.division.reach + 3 * np.sqrt(excess)), max(limit, DAUGHTERS)
        radius = np.repeat(radius * is_in_reach, counts)
        asking = np.flatnonzero(radius > 0)
        expected = (window.expected(lag).take(asking, axis=0) - origin) / model.scale
        query, target, distance = near_pairs(
            window.frame[asking] + lag, expected, window.frame, position, radius[asking], limit
        )
        is_outermost, crowd = np.zeros(len(query), bool), max(1, int(0.8 * limit))
        is_outermost[crowd:] = query[crowd:] == query[:-crowd]
        step = np.zeros((len(query), 3))
        step[:, : model.dimensions] = position.take(target, axis=0) - expected.take(query, axis=0)
        parts.append((asking[query], target, distance, is_outermost, step, missed.repeat(counts)[asking[query]]))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    if np.isfinite(window.scene.max_step):
        length = np.linalg.norm(window.measured[columns[1]] - window.measured[columns[0]], axis=1)
        is_allowed = length <= window.scene.max_step * (tick[columns[1]] - tick[columns[0]])
        columns = [column[is_allowed] for column in columns]
    source, target, distance, is_outermost, step, missed = columns
    elapsed = window.time[target] - window.time[source]
    excess = window.flow_variance(model.scale) + stir[window.place]
    sisters = sisters_among(source[window.frame[target] - window.frame[source] == 1], step, excess, model.division)
    return _graph(len(window), [source, target, distance, elapsed, is_outermost], step, missed, sisters)


def stir_variance(window: Window, model: Model) -> Array:
    """For each frame of the movie, in the model's scale."""
    return window.scene.conditions.stir / np.square(model.scale).mean()


def _reach(model: Model, missed: Array, elapsed: Array, excess: Array, threshold: float) -> Array:
    """For each time span, the length beyond which no regime's first step has the density `threshold`."""
    # First steps are few and may happen to be alike, but later steps must be found too.
    sigma, dimensions = (
        np.sqrt(np.maximum(model.sigma, model.wander) ** 2 + (excess / elapsed)[:, None]),
        model.dimensions,
    )
    spread = np.where(model.is_directed, elapsed[:, None], np.sqrt(1 + model.growth * (elapsed[:, None] - 1)))
    ring = 2 * (dimensions - 1) * np.pi * model.speed ** (dimensions - 1) * np.sqrt(2 * np.pi) * sigma
    # A track that is on its way may find a step far likelier than a newborn does.
    room = np.where(model.is_directed, ring / _PREDICTION_BONUS, (2 * np.pi * sigma**2) ** (dimensions / 2))
    headroom = np.log(model.usage * model.gaps.T[missed] / (room * spread**dimensions * threshold))
    return (spread * (model.speed + sigma * np.sqrt(2 * np.maximum(headroom, 0))) * (headroom > 0)).max(axis=1)


@compiled
def _by_node(node: Array, count: int) -> tuple[Array, Array]:
    """A counting sort of the edges by one of their ends."""
    first = np.zeros(count + 2, np.int64)
    for edge in range(len(node)):
        first[node[edge] + 2] += 1
    for index in range(1, len(first)):
        first[index] += first[index - 1]
    edges = np.empty(len(node), np.int64)
    for edge in range(len(node)):
        edges[first[node[edge] + 1]] = edge
        first[node[edge] + 1] += 1
    return edges, first[:-1]
