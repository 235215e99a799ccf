"""Runs inference over the whole movie in overlapping windows, and picks the links."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from trackkit.api import Array, Context, best_matching
from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Scene, window_of

_WORTH_LINKING = 0.35
_WORTH_DIVIDING = 0.4
_WINDOW_POINTS = 25_000
_OVERLAPS_A_WINDOW = 8


@attrs.frozen(eq=False)
class Links:
    source: Array
    target: Array
    probability: Array
    regime: Array
    division: Array
    """For the two links of a division, its probability; else NaN."""

    @classmethod
    def certain(cls, source: Array, target: Array) -> "Links":
        count = len(source)
        return cls(source, target, np.ones(count), np.zeros(count, np.int8), np.full(count, np.nan))

    def take(self, rows: Array) -> "Links":
        return Links(*(column[rows] for column in attrs.astuple(self, recurse=False)))

    def joined(self, other: "Links") -> "Links":
        columns = zip(attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False), strict=True)
        return Links(*map(np.concatenate, columns))

    @property
    def wrong_share(self) -> float:
        return float(1 - self.probability.mean()) if len(self.source) else 0.0

    def with_whole_divisions(self) -> "Links":
        """A daughter that lost her sister is her mother's next point."""
        return attrs.evolve(self, division=np.where(_is_repeated(self.source), self.division, np.nan))


NO_LINKS = Links(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, np.int8), np.empty(0))


class Ends(NamedTuple):
    """For each point, the chance that it has no link in, and no link out."""

    starts: Array
    stops: Array


def likely_links(scene: Scene, model: Model, context: Context) -> tuple[Links, Ends]:
    """The heaviest matching among the probable edges. The windows do not depend on the number of cores."""
    bounds = scene.bounds
    frames, overlap = len(bounds) - 1, model.gaps.shape[1] + 3
    count = min(math.ceil(len(scene) / _WINDOW_POINTS), math.ceil(frames / (_OVERLAPS_A_WINDOW * overlap)))
    cuts = np.linspace(0, frames, count + 1).astype(int).tolist()
    clear = np.append(0, np.cumsum(~scene.conditions.is_dim))
    ends = Ends(*np.empty((2, len(scene)), np.float16))
    row_type = np.int32 if len(scene) < 2**31 else np.int64

    def infer(core: tuple[int, int]) -> Links:
        first, last = np.searchsorted(clear, clear[list(core)] + [-overlap, overlap])
        start, stop = bounds[first], bounds[min(last, frames)]
        fit = Fit(window_of(scene, [np.arange(start, stop)]), model).settled()
        links, own = probable_links(fit), slice(bounds[core[0]], bounds[core[1]])
        for whole, part in zip(ends, fit.beliefs.fates, strict=False):
            whole[own] = part[own.start - start : own.stop - start].clip(0, 1)
        links = links.take((links.source >= own.start - start) & (links.source < own.stop - start))
        source, target = ((rows + start).astype(row_type) for rows in (links.source, links.target))
        return attrs.evolve(links, source=source, target=target)

    links = _joined(context.map(infer, list(pairwise(cuts)), "Linking"))
    links = links.take(_heaviest_matching(links, len(scene)))
    return links.with_whole_divisions(), ends


def _joined(parts: Iterable[Links]) -> Links:
    """Each part is let go as it comes. Kept for one concatenation, they would hold their memory to the end."""
    buffers = [bytearray() for _ in attrs.fields(Links)]
    for part in parts:
        columns = attrs.astuple(part, recurse=False)
        for buffer, column in zip(buffers, columns, strict=True):
            buffer.extend(column.tobytes())
    return Links(*(np.frombuffer(buffer, column.dtype) for buffer, column in zip(buffers, columns, strict=True)))


def _is_repeated(rows: Array) -> Array:
    return (np.bincount(rows) > 1)[rows]


def _heaviest_matching(links: Links, points: int) -> Array:
    """Which links stay. Each daughter has a way out of her mother to herself."""
    is_step = np.isnan(links.division)
    is_rival = _is_repeated(links.target)
    is_rival[is_step] |= _is_repeated(links.source[is_step])
    is_kept, rivals = ~is_rival, np.flatnonzero(is_rival)
    if len(rivals):
        way_out = np.where(is_step[rivals], links.source[rivals], points + rivals)
        source, target = (np.unique(rows, return_inverse=True)[1] for rows in (way_out, links.target[rivals]))
        is_kept[rivals[best_matching(source, target, links.probability[rivals] - _WORTH_LINKING)]] = True
    return is_kept


def probable_links(fit: Fit) -> Links:
    """A probable mother keeps only the edges of her likeliest division."""
    graph, beliefs = fit.graph, fit.beliefs
    probability, chance = beliefs.probability(), beliefs.pair_probability
    pairs = np.flatnonzero(chance > _WORTH_DIVIDING)
    pairs = pairs[np.argsort(-chance[pairs], kind="stable")]
    mothers, likeliest = np.unique(graph.source[graph.sisters.edges[pairs, 0]], return_index=True)
    division = np.full(len(probability), np.nan)
    daughters = graph.sisters.edges[pairs[likeliest]]
    division[daughters] = np.minimum(chance[pairs[likeliest], None], 1)
    is_mother = np.zeros(len(fit.window), bool)
    is_mother[mothers] = True
    kept = np.flatnonzero((probability > _WORTH_LINKING) & (is_mother[graph.source] != np.isnan(division)))
    regimes = slice(fit.model.regimes)
    regime = (beliefs.forward[kept, regimes] * beliefs.backward[kept, regimes]).argmax(axis=1).astype(np.int8)
    doubted = _allowing_for_swaps(fit, probability)
    # A division is no surer than either of its links.
    sureness = np.ones(len(fit.window))
    np.multiply.at(sureness, graph.source[daughters], (doubted / probability.clip(1e-12))[daughters])
    division *= sureness[graph.source]
    return Links(graph.source[kept], graph.target[kept], doubted[kept], regime, division[kept])


def _allowing_for_swaps(fit: Fit, probability: Array) -> Array:
    """Two links that could exchange their targets form a loop, in which belief propagation is too sure.

    So each such exchange is weighed exactly, and the doubt that the beliefs lack is added.
    """
    graph, nodes = fit.graph, len(fit.window)
    is_chosen = probability > 0.5
    out_of, into = np.full((2, nodes), -1), np.full(nodes, -1)
    chosen, rivals = np.flatnonzero(is_chosen), np.flatnonzero(~is_chosen)
    out_of[0, graph.source[chosen]], into[graph.target[chosen]] = chosen, chosen
    second_daughters = chosen[out_of[0, graph.source[chosen]] != chosen]
    out_of[1, graph.source[second_daughters]] = second_daughters
    one, rivals = out_of[:, graph.source[rivals]].ravel(), np.tile(rivals, 2)
    other = into[graph.target[rivals]]
    is_between = (one >= 0) & (other >= 0)
    rivals, one, other = rivals[is_between], one[is_between], other[is_between]
    _, here, there = np.intersect1d(one * len(probability) + other, other * len(probability) + one, return_indices=True)
    own_weight = np.maximum(fit.beliefs.own_weight(), 1e-150)
    odds = own_weight[rivals[here]] / own_weight[one[here]] * own_weight[rivals[there]] / own_weight[other[here]]
    allowed_for = np.minimum(probability[rivals[here]], probability[rivals[there]])
    lacking = np.maximum(np.minimum(odds, 1) - allowed_for / (1 - allowed_for), 0)
    return probability / (1 + probability * np.bincount(one[here], lacking, len(probability)))
