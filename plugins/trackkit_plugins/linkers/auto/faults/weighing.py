"""Weighs the faults against divisions, births and deaths, and learns their rates by EM.

Each junction takes one account: it stays as it is linked, it is a division, it belongs to a spell of a fault, a
daughter is a false mask, or one object takes the other's room, by fusing with it or as it dies. A spell that begins at
the rate ρ and lasts each frame with q has the weight

    ρ q^(frames − 1) (1 − q) × the density of its junctions.

Since a spell takes at most one split and one merge, this is a matching, which belief propagation weighs. The idea is
that of conservation tracking (Schiegg et al. 2013), with probabilities in place of an integer programme.
"""

import attrs
import numpy as np

from trackkit.api import Array, link_probabilities, near_pairs
from trackkit_plugins.linkers.auto.faults.cells import Cells
from trackkit_plugins.linkers.auto.faults.junctions import (
    CLOSING,
    Junctions,
    merges_of,
    nearness,
    pair_density,
    splits_of,
)
from trackkit_plugins.linkers.auto.faults.spells import Spells, spells_of

_ITERATIONS = 25
_FIRST_RATE, _FIRST_LASTING = 0.005, 0.5
_MOST_LASTING, _FALSE_LASTING = 0.85, 0.65
_PSEUDO_FAULTS = 0.2
_PRICE_OF_NOISE, _NOISE_WITHOUT_SIZES = 12.0, 0.15
"""Sizes that wander often add up by chance. So a fault costs this many times the noise of a log size, in nats."""
_PSEUDO_DIVISIONS = 5.0
_USUAL_DIVISION = np.array([[-0.05, 0.2], [0.0, 0.3], [0.0, 0.3]])
"""Centre and scale of the logs of the daughters' sum over their mother, their ratio and their separation."""
_LEAST_SUM = -0.35
"""Daughters make up about 70% or more of their mother. What falls into smaller pieces is dying."""
_SMALLEST_MOTHER = 0.6
_BELIEVED = 1 / 3
_IMMATURE = 0.3
"""The share of a cell cycle before which a cell hardly divides again."""


@attrs.frozen(eq=False)
class Faults:
    cells: Cells
    splits: Junctions
    merges: Junctions
    spells: Spells
    chance: Array
    """Of each spell."""
    division: Array
    """For each split, the chance that it is a division."""
    merge: Array
    """For each merge, the chance that the objects really fuse."""
    false: Array
    """For each point, the chance that its chain is a false mask."""
    counts: Array
    """(3, 2): how often cuts and fusions began, lasted another frame, and ended."""
    rates: dict[str, float]
    """Per cell and frame, at which each kind begins."""

    @property
    def has_divisions(self) -> bool:
        """Whether many of the linker's stand, or new ones far outnumber the merges that no fault explains."""
        is_linked = self.splits.as_linked == 0
        unexplained = len(self.merges) - self.chance[self.spells.merge >= 0].sum()
        return bool(
            self.division[is_linked].sum() > _BELIEVED * is_linked.sum()
            or self.division.sum() > unexplained + _PSEUDO_DIVISIONS
        )


def weighed_faults(cells: Cells, may_divide: bool, may_merge: bool, earlier: Faults | None) -> Faults:
    """The `earlier` faults have been mended in these cells, and still count for the rates."""
    splits, merges = splits_of(cells), merges_of(cells)
    spells, stubs, count = spells_of(cells, splits, merges), _Stubs(cells), len(cells)
    is_division = splits.as_linked == 0
    kind, is_opened, is_closed = spells.is_fused.astype(int), spells.is_opened, spells.is_closed
    is_paired = (spells.split >= 0) & (spells.merge >= 0)
    # A fault begins at each point with its rate, but a fusion only where two cells touch.
    exposure = np.array([count, max(_touching(cells), 1)])
    mended = np.zeros((3, 2)) if earlier is None else earlier.counts
    rate, lasting = _FIRST_RATE * count / exposure, np.full(2, _FIRST_LASTING)
    division, merging, returning = 0.5 * (is_division | may_divide), rate[1], np.ones(is_paired.sum())
    trust = np.exp(-_PRICE_OF_NOISE * (cells.growth[1] if cells.has_sizes else _NOISE_WITHOUT_SIZES))
    # A dying cell may cede its room to one neighbour, but most do not.
    deaths = np.sum(cells.lag_out[cells.frame < cells.frame[-1]] == 0) - np.sum(cells.lag_out[merges.pieces] == 0)
    most_merges = np.inf if may_merge else deaths / 2
    # A mask that appears in mid-movie, at an edge or out of the dark, is faulty at a rate of its own.
    is_born_fused, born_fused = spells.is_fused & ~is_opened & (cells.frame[spells.start[:, 0]] > 0), _FIRST_RATE
    appearing = np.sum((cells.lag_in != 1) & (cells.lag_out == 1) & (cells.frame > 0))
    for _ in range(_ITERATIONS):
        # A spell that was never seen to begin is as likely as the share of cells that have this fault.
        beginning = np.where(is_opened, rate[kind], (rate * exposure / count / (1 - lasting))[kind])
        beginning = np.where(is_born_fused, born_fused, beginning * trust)
        weight = beginning * lasting[kind] ** (spells.frames - 1) * (1 - lasting[kind]) ** is_closed * spells.density
        dividing, fusing = (
            _division_weight(cells, splits, division) * np.where(is_division, 1, may_divide * trust),
            merging * merges.conserved,
        )
        lone_split = np.bincount(spells.split[spells.merge < 0], weight[spells.merge < 0], len(splits))
        lone_merge = np.bincount(spells.merge[spells.split < 0], weight[spells.split < 0], len(merges))
        shedding = stubs.shedding(splits) * trust
        at_split = splits.as_linked + dividing + shedding.sum(axis=0) + lone_split + 1e-300
        at_merge = merges.as_linked + fusing + lone_merge + 1e-300
        split, merge, chance = spells.split[is_paired], spells.merge[is_paired], np.zeros(len(weight))
        odds = weight[is_paired] / at_split[split] / at_merge[merge]
        chance[is_paired], returning = link_probabilities(split, merge, odds, returning)
        free_split = (1 - np.bincount(split, chance[is_paired], len(splits))).clip(0) / at_split
        free_merge = (1 - np.bincount(merge, chance[is_paired], len(merges))).clip(0) / at_merge
        for is_lone, rows, free in (
            (spells.merge < 0, spells.split, free_split),
            (spells.split < 0, spells.merge, free_merge),
        ):
            chance[is_lone] = weight[is_lone] * free[rows[is_lone]]
        division, merged = dividing * free_split, fusing * free_merge
        stubs.update(splits, shedding * free_split)
        counts = mended + [np.bincount(kind, chance * each, 2) for each in (is_opened, spells.frames - 1, is_closed)]
        born_fused = (chance[is_born_fused].sum() + _PSEUDO_FAULTS) / (appearing + 1 / _FIRST_RATE * _PSEUDO_FAULTS)
        rate = (counts[0] + _PSEUDO_FAULTS) / exposure
        lasting = np.minimum((counts[1] + 1) / (counts[1] + counts[2] + 2), _MOST_LASTING)
        merging = (min(merged.sum(), most_merges) + _PSEUDO_FAULTS) / exposure[1]
    cut, fused = (rate * exposure / count).tolist()
    rates = {"cut": cut, "fused": fused, "false": stubs.rate / cells.density}
    return Faults(
        cells, splits, merges, spells, chance, division, merged * may_merge, stubs.chance[cells.first], counts, rates
    )


def _touching(cells: Cells) -> float:
    """The number of pairs that are near enough to fuse."""
    one, other, _ = near_pairs(cells.frame, cells.position, cells.frame, cells.position, 4 * cells.radius, limit=7)
    return float(nearness(cells.separation(one[one < other], other[one < other]) / CLOSING).sum())


def _division_weight(cells: Cells, splits: Junctions, chance: Array) -> Array:
    """The M step for the look of a division and its rate, and then each split's weight as one."""
    sizes, count = np.sort(cells.size[splits.pieces], axis=1), chance.sum() + _PSEUDO_DIVISIONS
    total, ratio = sizes.sum(axis=1) / cells.size[splits.whole], sizes[:, 1] / sizes[:, 0]
    looks = np.log([total, ratio, cells.separation(*splits.pieces.T)])
    centre = (looks @ chance + _PSEUDO_DIVISIONS * _USUAL_DIVISION[:, 0]) / count
    centre[0] = max(centre[0], _LEAST_SUM)
    # For these Student densities, the mean absolute deviation is the scale.
    scale = (np.abs(looks - centre[:, None]) @ chance + _PSEUDO_DIVISIONS * _USUAL_DIVISION[:, 1]) / count
    scale[0] = min(scale[0], 0.25)
    step = cells.centre(splits.pieces, cells.position) - cells.expected[splits.whole]
    density = cells.step_density(step, 3 * cells.radius[splits.whole]) * cells.log_density(total, centre[0], scale[0])
    density *= (cells.log_density(ratio, centre[1], scale[1]) + cells.log_density(ratio, -centre[1], scale[1])) / 2
    density *= pair_density(cells, splits.pieces, np.exp(centre[2]), scale[2])
    rate = (chance.sum() + _PSEUDO_FAULTS) / len(cells)
    # What is far smaller than a cell is debris, and does not divide.
    is_grown = (
        np.minimum(cells.size[splits.whole] / np.median(cells.size[cells.steps.source]) / _SMALLEST_MOTHER, 1) ** 4
    )
    return rate * is_grown * density * _maturity(cells, splits, chance, rate)


def _maturity(cells: Cells, splits: Junctions, chance: Array, rate: float) -> Array:
    """Two divisions in quick succession weaken each other, each as far as the other is believed."""
    born_in = np.full(len(cells), -1)
    born_in[splits.pieces.T] = np.arange(len(splits))
    later = np.flatnonzero(born_in[cells.first[splits.whole]] >= 0)
    first = cells.first[splits.whole[later]]
    earlier, age = born_in[first], cells.frame[splits.whole[later]] - cells.frame[first] + 1
    # Where most cells leave the field, the rate overstates the cycle. So the cycles that were seen bound it.
    seen = chance[later] * chance[earlier]
    order = np.argsort(age)
    long_cycle = age[order][np.searchsorted(seen[order].cumsum(), 0.75 * seen.sum())] if seen.sum() > 10 else np.inf
    too_soon = 1 - np.minimum(age / (_IMMATURE * min(np.log(2) / rate, long_cycle)), 1) ** 2
    maturity = np.ones(len(splits))
    np.multiply.at(maturity, later, 1 - 0.98 * too_soon * chance[earlier])
    np.multiply.at(maturity, earlier, 1 - 0.98 * too_soon * chance[later])
    return maturity


class _Stubs:
    """Chains that end in mid-movie soon after they begin, and so may be false masks."""

    def __init__(self, cells: Cells) -> None:
        self._cells, rows = cells, np.arange(len(cells))
        frames, last = cells.frame[cells.last] - cells.frame + 1, cells.last
        has_ended = (cells.lag_out[last] == 0) & (cells.frame[last] < cells.frame[-1]) & (cells.first == rows)
        # A real cell would have had to die. At the movie's end, it only needs to have lasted.
        is_cut_short = (cells.frame[last] == cells.frame[-1]) & (cells.first == rows)
        self._brevity = _FALSE_LASTING ** (frames - 1) * (
            has_ended * (1 - _FALSE_LASTING) / cells.ending[last] + is_cut_short
        )
        self._density = has_ended * cells.size_density(rows, is_false=True) * self._brevity
        self._born = np.flatnonzero(has_ended & (cells.lag_in == 0))
        self._decay, self._shed = cells.death, _FIRST_RATE
        self.rate, self.chance = _FIRST_RATE * cells.density, np.zeros(len(cells))

    def shedding(self, splits: Junctions) -> Array:
        """(3, splits): the weights of the first piece being false, of the second, and of the mother falling apart."""
        cells = self._cells
        beside = pair_density(cells, splits.pieces, 1.5, 0.6)
        false = (self.rate + self._shed * beside) * self._density[splits.pieces.T]
        going_on = [cells.link_density(splits.whole, piece) for piece in splits.pieces.T]
        step = cells.centre(splits.pieces, cells.position) - cells.expected[splits.whole]
        debris = cells.step_density(step, 3 * cells.radius[splits.whole]) * beside
        for piece in splits.pieces.T:
            debris *= cells.log_density(cells.size[piece] / cells.size[splits.whole], -2, 0.7) * self._brevity[piece]
            # As a daughter, the piece would have been a healthy cell, however small.
            debris *= np.where(
                cells.frame[cells.last[piece]] < cells.frame[-1], cells.ending[cells.last[piece]] / cells.death, 1
            )
        return np.array([false[0] * going_on[1], false[1] * going_on[0], debris * self._decay * cells.has_sizes])

    def update(self, splits: Junctions, shed: Array) -> None:
        cells, born = self._cells, self._born
        self.chance[splits.pieces.T] = shed[:2] + shed[2]
        self._shed, self._decay = (float(part.sum() + _PSEUDO_FAULTS) / len(cells) for part in (shed[:2], shed[2]))
        false = self.rate * self._density[born]
        self.chance[born] = false / (
            false + cells.birth * cells.size_density(born) * cells.death / cells.ending[cells.last[born]]
        )
        self.rate = float((self.chance[born].sum() + _PSEUDO_FAULTS) / len(cells) * cells.density)
