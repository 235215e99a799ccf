"""Places where one mask becomes two, or two become one, and how well each account fits there."""

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers.auto.faults.cells import Cells
from trackkit_plugins.linkers.auto.model.divisions import student

_HOSTS = 3
_TOUCHING, _TOUCHING_SPREAD = 0.9, 0.3
"""The separation of two pieces of a mask, or of two cells that share one, and the scale of its logarithm."""
CLOSING = 1.25
"""Two cells that come to share a mask were this much farther apart a frame earlier."""
_HOPELESS = 1.0
"""A junction must fit better as a whole and its pieces than as it is linked, even before a fault's rarity counts."""


@attrs.frozen(eq=False)
class Junctions:
    """The densities are of the later masks' places and log sizes, given the earlier ones'."""

    whole: Array
    pieces: Array
    """(junctions, 2). The second is the one that has no link to the whole, unless both have."""
    conserved: Array
    """The density if the pieces make up the whole; in a split, without that of their shares."""
    as_linked: Array
    """The density, with the chances of the births, deaths and gaps that it needs. It is 0 for a division."""

    def __len__(self) -> int:
        return len(self.whole)

    def take(self, rows: Array) -> "Junctions":
        return Junctions(*(column[rows] for column in attrs.astuple(self, recurse=False)))


def nearness(separation: Array) -> Array:
    """How readily two cells this far apart are drawn as one: 1 if they touch."""
    return student(np.maximum(np.log(separation / _TOUCHING) / _TOUCHING_SPREAD * 2, 0) ** 2, 1) / student(
        np.zeros(1), 1
    )


def pair_density(cells: Cells, pieces: Array, centre: float = _TOUCHING, scale: float = _TOUCHING_SPREAD) -> Array:
    """Of the line between two masks, in either order."""
    separation, dimensions = cells.separation(*pieces.T), cells.position.shape[1]
    sphere = 2 * (dimensions - 1) * np.pi * (separation * cells.radius[pieces].sum(axis=1)) ** dimensions
    return 2 * student((np.log(separation / centre) / scale) ** 2, 1) / scale / sphere


def splits_of(cells: Cells) -> Junctions:
    """The divisions first, and then the other tracks that begin beside a mask."""
    daughters = cells.links.take(np.isfinite(cells.links.division))
    daughters = daughters.take(np.argsort(daughters.source, kind="stable"))
    whole, pieces = _candidates(cells, cells.lag_in, cells.lag_out, cells.previous, -1)
    divisions = len(daughters.source) // 2
    whole = np.concatenate([daughters.source[::2], whole])
    pieces = np.concatenate([daughters.target.reshape(-1, 2), pieces])
    step = cells.centre(pieces, cells.position) - cells.expected[whole]
    ratio = cells.size[pieces].sum(axis=1) / cells.size[whole]
    conserved = cells.step_density(step, cells.radius[whole]) * cells.sum_density(ratio, 1)
    conserved *= pair_density(cells, pieces)
    as_linked = _arrival(cells, pieces[:, 0]) * _arrival(cells, pieces[:, 1]) * _departure(cells, whole)
    as_linked[:divisions] = 0
    return _best(Junctions(whole, pieces, conserved, as_linked), np.arange(len(whole)) < divisions)


def merges_of(cells: Cells) -> Junctions:
    whole, pieces = _candidates(cells, cells.lag_out, cells.lag_in, cells.next, 1)
    step = cells.position[whole] - cells.centre(pieces, cells.expected)
    ratio = cells.size[whole] / cells.size[pieces].sum(axis=1)
    conserved = cells.step_density(step, cells.radius[whole]) * cells.sum_density(ratio, -1)
    conserved *= nearness(cells.separation(*pieces.T) / CLOSING)
    as_linked = _departure(cells, pieces[:, 0]) * _departure(cells, pieces[:, 1]) * _arrival(cells, whole)
    return _best(Junctions(whole, pieces, conserved, as_linked), np.zeros(len(whole), bool))


def _candidates(cells: Cells, own_lag: Array, whole_lag: Array, linked: Array, direction: int) -> tuple[Array, Array]:
    """Each point with no link to the frame in this direction, with each of its nearest neighbours, and their whole."""
    frame = cells.frame
    loose = np.flatnonzero((own_lag != 1) & (frame + direction >= 0) & (frame + direction <= frame[-1]))
    query, host, _ = near_pairs(frame[loose], cells.position[loose], frame, cells.position, limit=_HOSTS + 1)
    pieces = np.column_stack([host, loose[query]])
    pieces = pieces[(host != loose[query]) & ((linked[host] >= 0) | (own_lag[host] != 1))]
    whole = linked[pieces[:, 0]]
    # Where the centroid jumped too far, the whole has no link to either piece.
    free, unlinked = np.flatnonzero(whole_lag != 1), np.flatnonzero(whole < 0)
    here, there = (cells.expected, cells.position)[::direction]
    found, match, _ = near_pairs(
        frame[pieces[unlinked, 0]] + direction, cells.centre(pieces[unlinked], here), frame[free], there[free], limit=1
    )
    whole[unlinked[found]] = free[match]
    return whole[whole >= 0], pieces[whole >= 0]


def _arrival(cells: Cells, rows: Array) -> Array:
    """The density of each point by its link in, or as a new cell."""
    parent = cells.parent[rows]
    return np.where(parent >= 0, cells.link_density(parent, rows), cells.beginning[rows]) + 1e-200


def _departure(cells: Cells, rows: Array) -> Array:
    """The chance of each point's way out: a step, a gap or its death."""
    lag = cells.lag_out[rows]
    return np.where(lag == 1, 1, np.where(lag == 0, cells.ending[rows], np.mean(cells.lag > 1)))


def _best(junctions: Junctions, is_kept: Array) -> Junctions:
    """A mask is the whole of one junction at most, and a piece of one."""
    odds = junctions.conserved / np.maximum(junctions.as_linked, 1e-300)
    order = np.lexsort((-odds, ~is_kept))
    order = order[(is_kept | (odds > _HOPELESS))[order]]
    wholes: set[int] = set()
    pieces: set[int] = set()
    chosen = []
    for row, whole, pair in zip(
        order.tolist(), junctions.whole[order].tolist(), junctions.pieces[order].tolist(), strict=True
    ):
        if whole not in wholes and pieces.isdisjoint(pair):
            wholes.add(whole)
            pieces.update(pair)
            chosen.append(row)
    return junctions.take(np.sort(np.array(chosen, int)))
