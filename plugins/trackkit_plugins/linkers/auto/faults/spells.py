"""Spells of frames in which a fault may hold, each with the junctions that open and close it."""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.faults.cells import Cells
from trackkit_plugins.linkers.auto.faults.junctions import Junctions, nearness, pair_density

_LONGEST_CUT = 30
_PIECE_SPREAD, _CELL_SPREAD, _KEPT_SHARE = 1.0, 0.5, 0.2
"""Scales of the logarithm of two masks' ratio: pieces, any two cells, and two cells against their earlier ratio."""


@attrs.frozen(eq=False)
class Spells:
    is_fused: Array
    """Two cells share a mask, from a merge to a split. Otherwise one cell has two, from a split to a merge."""
    split: Array
    merge: Array
    """Rows of the junctions; −1 where the movie or the track begins or ends within the spell."""
    start: Array
    """(spells, 2): the two pieces in its first frame, or the fused mask twice."""
    frames: Array
    density: Array
    """Of all that it explains, without the chances that such a fault begins, lasts and ends."""

    def take(self, rows: Array) -> "Spells":
        return Spells(*(column[rows] for column in attrs.astuple(self, recurse=False)))

    @property
    def is_opened(self) -> Array:
        return np.where(self.is_fused, self.merge, self.split) >= 0

    @property
    def is_closed(self) -> Array:
        return np.where(self.is_fused, self.split, self.merge) >= 0


def spells_of(cells: Cells, splits: Junctions, merges: Junctions) -> Spells:
    parts = (attrs.astuple(find(cells, splits, merges), recurse=False) for find in (_fusions, _cuts))
    return Spells(*map(np.concatenate, zip(*parts, strict=True)))


def _by_row(cells: Cells, rows: Array) -> Array:
    """The junction that each point has this part in, or −1."""
    junction = np.full(len(cells), -1)
    junction[rows.T] = np.arange(len(rows))
    return junction


def _ratio(cells: Cells, pieces: Array) -> Array:
    sizes = np.sort(cells.size[pieces], axis=1)
    return sizes[:, 1] / sizes[:, 0]


def _looked_up(values: Array, rows: Array) -> Array:
    """1 for the row −1."""
    return np.append(values, 1)[rows]


def _kept_heading(cells: Cells, before: Array, after: Array) -> Array:
    """How much likelier the line between two cells is if they mostly keep it, than if it points anywhere."""
    one, other = (cells.position[pieces[:, 0]] - cells.position[pieces[:, 1]] for pieces in (before, after))
    square = np.sum(one * other, axis=1) ** 2 / (np.sum(one**2, axis=1) * np.sum(other**2, axis=1) + 1e-300)
    # The mean of cos⁴ is 3/8 over a circle, and 1/5 over a sphere.
    return 0.2 + 0.8 * square**2 / (3 / 8 if one.shape[1] == 2 else 1 / 5)


def _fusions(cells: Cells, splits: Junctions, merges: Junctions) -> Spells:
    """Along each chain, a merge pairs with each later split. Either may also stand alone."""
    key = cells.first.astype(np.int64) * (cells.frame[-1] + 2) + cells.frame
    order = np.argsort(key[splits.whole])
    wholes = key[splits.whole][order]
    low, high = (
        np.searchsorted(wholes, key[merges.whole]),
        np.searchsorted(wholes, key[cells.last[merges.whole]], "right"),
    )
    count = np.minimum(high - low, 2)
    paired = np.repeat(np.arange(len(merges)), count)
    later = order[low[paired] + np.arange(len(paired)) - (np.cumsum(count) - count)[paired]]
    unclosed = np.flatnonzero(count == 0)
    merge = np.concatenate([paired, unclosed, np.full(len(splits), -1)])
    split = np.concatenate([later, np.full(len(unclosed), -1), np.arange(len(splits))])
    start = np.concatenate([merges.whole[paired], merges.whole[unclosed], cells.first[splits.whole]])
    stop = np.concatenate([splits.whole[later], cells.last[merges.whole[unclosed]], splits.whole])
    before = np.log(_ratio(cells, merges.pieces[paired]))
    # If the chain ends in mid-movie, other than in a further merge, a second cell must have vanished with it.
    end = stop[len(paired) : len(paired) + len(unclosed)]
    goes_on = (cells.frame[end] == cells.frame[-1]) | (_by_row(cells, merges.pieces)[end] >= 0)
    # A mask that has just come from a division is no two cells.
    is_newborn = cells.lag_in[cells.first[splits.whole]] == 1
    shares = [
        cells.log_density(_ratio(cells, splits.pieces[later]), before, _KEPT_SHARE)
        * _kept_heading(cells, merges.pieces[paired], splits.pieces[later]),
        np.where(goes_on, 1, cells.death),
        cells.log_density(_ratio(cells, splits.pieces), 0, _CELL_SPREAD) * ~is_newborn,
    ]
    density = np.concatenate(shares) * _looked_up(splits.conserved, split) * _looked_up(merges.conserved, merge)
    frames = cells.frame[stop] - cells.frame[start] + 1
    return Spells(np.ones(len(merge), bool), split, merge, np.column_stack([start, start]), frames, density)


def _cuts(cells: Cells, splits: Junctions, merges: Junctions) -> Spells:
    """The pieces of a split are followed while they stay side by side: to their merge, or to the movie's end."""
    merge_of, frames, merge = _by_row(cells, merges.pieces), np.zeros(len(splits), int), np.full(len(splits), -1)
    density = splits.conserved * cells.log_density(_ratio(cells, splits.pieces), 0, _PIECE_SPREAD)
    active, pieces = np.arange(len(splits)), splits.pieces
    for length in range(1, _LONGEST_CUT + 1):
        is_merged = (merge_of[pieces[:, 0]] == merge_of[pieces[:, 1]]) & (merge_of[pieces[:, 0]] >= 0)
        is_over = is_merged | (cells.frame[pieces[:, 0]] == cells.frame[-1])
        frames[active[is_over]], merge[active[is_merged]] = length, merge_of[pieces[is_merged, 0]]
        goes_on = ~is_over & (cells.next[pieces] >= 0).all(axis=1)
        active, pieces = active[goes_on], cells.next[pieces[goes_on]]
        density[active] *= nearness(cells.separation(*pieces.T))
    split = np.flatnonzero(frames)
    # Pieces that lie side by side from the first frame on would otherwise be two cells that happen to.
    early = np.flatnonzero((cells.frame[cells.first[merges.pieces]] == 0).all(axis=1))
    firsts = cells.first[merges.pieces[early]]
    merge = np.concatenate([merge[split], early])
    density = np.concatenate([density[split], np.minimum(pair_density(cells, firsts) / cells.density, 10)])
    return Spells(
        is_fused=np.zeros(len(merge), bool),
        split=np.concatenate([split, np.full(len(early), -1)]),
        merge=merge,
        start=np.concatenate([splits.pieces[split], firsts]),
        frames=np.concatenate([frames[split], cells.frame[merges.whole[early]]]),
        density=density * _looked_up(merges.conserved, merge),
    )
