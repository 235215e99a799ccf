"""How well the objects that a detector finds are there again in the next frame, beyond chance.

Real objects come back nearby, alike in size and brightness. Pieces, texture and noise flicker. Let F(r) be the share
of objects with such a partner within r, and C(r) that share after the next frame has been shifted aside. Then

    persistence = (F − C) / (1 − C), at the r where F − C is greatest.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.data.arrays import Array

# Partners differ by less than these factors in brightness and in area.
_ALIKE = np.log([2.5, 1.7])
_NEIGHBOURS = 4
# So many measure it to 0.02, so further pairs of frames would only cost time.
_ENOUGH_OBJECTS = 2500
# Chance is measured by shifts of this many spacings: enough to part true partners, yet within the same crowd.
_SHIFT = 2.0
_DIRECTIONS = [(np.cos(angle), np.sin(angle)) for angle in 0.3 + np.arange(6) * np.pi / 3]
# Beyond the radius at which this share have a partner by chance, a partner says too little.
_MOST_CHANCE = 0.5
# A common step is sought among at least this many objects a frame. Even among unrelated ones it gains about this much.
_FEWEST_IN_A_FLOW, _LUCK_OF_A_FLOW = 15, 0.1
# Two detectors have found the same object if its places are within half its diameter, or this many pixels.
_SAME_PLACE = 3.0


@attrs.frozen(eq=False, slots=False)
class Trial:
    """What a detector found in a few pairs of consecutive frames, within the box from `low` to `high`, as x, y[, z].

    Each array has a row for each object. `place` is 2k in the first frame of pair k, and 2k + 1 in its second.
    `looks` has the brightness and the area, each 1 if it is not known.
    """

    place: Array
    position: Array
    looks: Array
    is_still: Array
    pairs: int
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.place)

    def take(self, rows: Array) -> "Trial":
        columns = self.place[rows], self.position[rows], self.looks[rows], self.is_still[rows]
        return Trial(*columns, self.pairs, self.low, self.high)

    @functools.cached_property
    def persistence(self) -> float:
        """From 0, for objects that come back no more often than by chance, to 1 if all do."""
        if len(self) > _ENOUGH_OBJECTS and self.pairs > 1:
            return attrs.evolve(self.take(self.place < 2 * (self.pairs - 1)), pairs=self.pairs - 1).persistence
        first, second = self.take(self.place % 2 == 0), self.take(self.place % 2 == 1)
        plain = self._beyond_chance(first, second)
        if plain > 1 - 2 * _LUCK_OF_A_FLOW or len(self) < 2 * _FEWEST_IN_A_FLOW * self.pairs:
            return plain
        return max(plain, self._beyond_chance(first, _without_flow(first, second, self._spacing)) - _LUCK_OF_A_FLOW)

    def _beyond_chance(self, first: "Trial", second: "Trial") -> float:
        steps = _partners(first, second)
        if not len(steps):
            return 0.0
        shift = min(_SHIFT * self._spacing, (self.high - self.low)[:2].min() / 3)
        by_chance = np.sort(np.concatenate([_partners(first, second._shifted(shift, way)) for way in _DIRECTIONS]))
        count = len(self) / 2
        found = np.arange(1, len(steps) + 1) / count
        chance = np.searchsorted(by_chance, steps, "right") / len(_DIRECTIONS) / count
        # The best of many radii is high by luck, by about one standard error.
        excess = np.where(chance < _MOST_CHANCE, found - chance - np.sqrt(chance * (1 - chance) / count), 0)
        best = np.argmax(excess)
        return float(max(excess[best], 0) / max(1 - chance[best], _MOST_CHANCE))

    @property
    def stillness(self) -> float:
        """The share of the objects that stand still."""
        return float(self.is_still.mean()) if len(self) else 0.0

    @property
    def coverage(self) -> float:
        """The share of the box that the objects fill."""
        return float(self.looks[:, 1].sum() / (2 * self.pairs * np.prod(self.high - self.low)))

    def gain(self, worthwhile: float) -> float:
        """The number of objects that persist, less what they would come to at a persistence of `worthwhile`."""
        return len(self) * (self.persistence - worthwhile)

    def agreement(self, other: "Trial") -> float:
        """The F1 between two trials' objects where their boxes overlap, or 0 if none lie there."""
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        one, two = (
            each.take(each.place < 2 * min(self.pairs, other.pairs)).within(low, high) for each in (self, other)
        )
        if not len(one) or not len(two):
            return 0.0
        size = max(np.median(each.looks[:, 1]) for each in (one, two)) ** (1 / len(low))
        one, two = (attrs.evolve(each, place=2 * each.place, looks=np.ones_like(each.looks)) for each in (one, two))
        return 2 * np.count_nonzero(_partners(one, two) < max(size / 2, _SAME_PLACE)) / (len(one) + len(two))

    def within(self, low: Array, high: Array) -> "Trial":
        if np.all(low <= self.low) and np.all(self.high <= high):
            return self
        return self.take(np.flatnonzero(((low <= self.position) & (self.position < high)).all(axis=1)))

    @functools.cached_property
    def _spacing(self) -> float:
        from scipy.spatial import KDTree

        points = np.column_stack([self.place * _APART, self.position])
        return float(np.median(KDTree(points).query(points, [2])[0]))

    def _shifted(self, length: float, way: Sequence[float]) -> "Trial":
        step = length * np.array([*way, 0])[: len(self.low)]
        return attrs.evolve(self, position=self.low + (self.position + step - self.low) % (self.high - self.low))


_APART = 1e7
"""A distance that parts the frames, so that one tree serves them all."""


def _without_flow(first: Trial, second: Trial, spacing: float) -> Trial:
    """The second frames, each moved back by the commonest step to it, as under a drift or a flow."""
    from scipy.spatial import KDTree

    position = second.position.copy()
    for pair in range(first.pairs):
        before, is_own = first.position[first.place // 2 == pair], second.place // 2 == pair
        if len(before) and is_own.any():
            before, after = before[:: len(before) // 150 + 1], position[is_own]
            near = KDTree(after).query(before, range(1, min(3 * _NEIGHBOURS, len(after)) + 1))[1]
            steps = (after[near] - before[:, None]).reshape(-1, before.shape[1])
            position[is_own] -= steps[np.argmax(KDTree(steps).query_ball_point(steps, spacing / 4, return_length=True))]
    return attrs.evolve(second, position=position)


def _partners(first: Trial, second: Trial) -> Array:
    """The sorted distances between objects of one pair that are each other's nearest among those alike."""
    from scipy.spatial import KDTree

    if not len(first) or not len(second):
        return np.zeros(0)
    asking, asked = (np.column_stack([each.place // 2 * _APART, each.position]) for each in (first, second))
    distance, target = KDTree(asked).query(asking, range(1, _NEIGHBOURS + 1), distance_upper_bound=_APART / 2)
    source, rank = np.nonzero(np.isfinite(distance))
    distance, target = distance[source, rank], target[source, rank]
    is_alike = (abs(np.log(first.looks[source] / second.looks[target])) < _ALIKE).all(axis=1)
    order = np.flatnonzero(is_alike)[np.argsort(distance[is_alike], kind="stable")]
    forward, backward = (np.unique(ends[order], return_index=True)[1] for ends in (source, target))
    return np.asarray(distance[order[np.intersect1d(forward, backward)]])
