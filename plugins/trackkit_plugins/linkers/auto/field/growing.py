"""Matches successive frames under a field, and refits the field to the matches, outwards from agreed steps."""

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers.auto.field.consensus import CANDIDATES, agreed_steps
from trackkit_plugins.linkers.auto.field.kriging import Scales, Steps, predicted
from trackkit_plugins.linkers.auto.scene.points import thinned

_MOST_ROUNDS = 12
_JURY = 10
_EDGE = 1.5
_UNUSUAL = 0.25
_SURE = 0.85
_RESEEDINGS = (0.15, 0.1, 0.2)
_RIVALS = 4
_POOR = 0.65
"""A patch whose matches have this share of the usual log odds is in doubt."""
_CAUTION = (4.0, 1.5, 0.3)
"""The odds that a match needs, in turn: at first only points near the rim are predicted sharply enough."""
_UNMATCHED = 0.05


def crowded_rows(frame: Array) -> Array:
    """The points whose own and next frames have enough points for neighbours to agree."""
    frames, counts = np.unique(frame, return_counts=True)
    is_usable = np.append((np.diff(frames) == 1) & (np.minimum(counts[:-1], counts[1:]) >= CANDIDATES), False)
    return np.flatnonzero(np.repeat(is_usable, counts))


def matched_steps(frame: Array, position: Array, looseness: float, scales: Scales, spacing: float) -> Steps:
    rows = crowded_rows(frame)
    if not len(rows):
        return Steps(rows, position[:0], np.empty(0))
    seeds = agreed_steps(frame, position, rows, position[rows], looseness)
    growth = Growth(frame, position, rows, scales, spacing)
    return growth.regrown(growth.reseeded(growth.grown(seeds)))


class Growth:
    """The matches of the points `rows`. Only points near a change are predicted anew."""

    def __init__(self, frame: Array, position: Array, rows: Array, scales: Scales, spacing: float) -> None:
        self._frame, self._position, self._rows, self._spacing = frame, position, rows, spacing
        # Pooled over frames, false matches would find others to agree with.
        self._scales = attrs.evolve(scales, is_steady=False)
        self._low, self._high = position.min(axis=0), position.max(axis=0)
        self._at = position.take(rows, axis=0)
        self._expected, self._variance = self._at.copy(), np.empty(len(rows))
        self._jury = near_pairs(frame[rows], self._at, frame[rows], self._at, limit=_JURY)[1].reshape(len(rows), -1)
        self._some = thinned(frame[rows], self._at, max(1 / 7, 200 / len(rows)))
        self._target = np.full(len(rows), -1)
        self._trust, self._evidence = np.zeros((2, len(rows)))

    def grown(self, seeds: Steps) -> Steps:
        # Points that leave the field have no next point, and agree on false ones. So the edge is grown from within.
        plane = self._position[seeds.rows, :2]
        is_inner = np.minimum(plane - self._low[:2], self._high[:2] - plane).min(axis=1) > _EDGE * self._spacing
        seeds = seeds.take(is_inner) if is_inner.sum() > len(plane) / 2 else seeds
        return self._spread(seeds, np.arange(len(self._rows)))

    def reseeded(self, steps: Steps) -> Steps:
        """Where most neighbours have no match, they vote again, now on what the field leaves over."""
        for looseness in _RESEEDINGS:
            bare = self._is_unmatched()[self._jury].mean(axis=1)
            patches = np.unique(self._jury[bare > np.median(bare) + _UNUSUAL])
            if not len(patches):
                break
            rows = self._rows[patches]
            seeds = agreed_steps(self._frame, self._position, rows, self._expected[patches], looseness)
            steps = self._spread(steps.take(~np.isin(steps.rows, rows)).joined(seeds), patches)
        return steps

    def regrown(self, steps: Steps) -> Steps:
        """A patch that slipped by one neighbour fits worse than the rest. It is cleared, and grown from its rim."""
        local = self._evidence[self._jury].mean(axis=1)[self._jury].mean(axis=1)
        is_poor = local < _POOR * np.median(local)
        patches = np.unique(self._jury[is_poor])
        if not len(patches):
            return steps
        self._target[patches], self._trust[patches] = -1, 0
        steps = steps.take(~np.isin(steps.rows, self._rows[patches]))
        for least in _CAUTION:
            steps = self._spread(steps, patches[self._trust[patches] < _SURE], least)
        return steps

    def _is_unmatched(self) -> Array:
        """A point that the field carries out of view is not missed."""
        return (self._target < 0) & ((self._expected >= self._low) & (self._expected <= self._high)).all(axis=1)

    def _spread(self, steps: Steps, asking: Array, least_odds: float = _CAUTION[-1]) -> Steps:
        frame, position, rows, scales = self._frame, self._position, self._rows, self._scales
        for _ in range(_MOST_ROUNDS):
            step, unsure = predicted(frame, position, rows[asking], steps, scales)
            self._expected[asking] = self._at[asking] + step
            self._variance[asking] = unsure + scales.variance * scales.nugget
            changed = self._rematch(asking, least_odds)
            kept = np.flatnonzero(self._target >= 0)
            steps = Steps(rows[kept], position.take(self._target[kept], axis=0) - self._at[kept], self._trust[kept])
            is_near_change = np.zeros(len(rows), bool)
            is_near_change[self._jury[changed]] = True
            asking = np.flatnonzero(is_near_change & (self._trust < _SURE))
            if len(asking) < 0.002 * len(rows) + 1:
                break
        return steps

    def _rematch(self, asking: Array, least_odds: float) -> Array:
        """Returns those whose match has changed."""
        before, is_free = self._target[asking], np.ones(len(self._frame), bool)
        self._target[asking], self._trust[asking] = -1, 0
        is_free[self._target[self._trust >= _SURE]] = False
        queries = self._frame[self._rows[asking]] + 1, self._expected[asking], self._variance[asking]
        matched, target, trust, odds = _matches(
            *queries, self._frame, self._position, is_free, self._spacing, least_odds
        )
        self._evidence[asking] = 0
        self._evidence[asking[matched]] = np.log1p(odds)
        self._target[asking[matched]], self._trust[asking[matched]] = target, trust
        # False matches can agree with each other, but leave many of their neighbours without one.
        is_missed = self._is_unmatched() & (self._variance < 3 * np.quantile(self._variance[self._some], 0.3))
        usual = np.median(is_missed[self._jury[self._some]].mean(axis=1))
        suspects = asking[is_missed[self._jury[asking]].mean(axis=1) > usual + _UNUSUAL]
        self._target[suspects], self._trust[suspects] = -1, 0
        return asking[self._target[asking] != before]


def _matches(
    next_frame: Array,
    expected: Array,
    variance: Array,
    frame: Array,
    position: Array,
    is_free: Array,
    spacing: float,
    least_odds: float,
) -> tuple[Array, Array, Array, Array]:
    """Queries, their targets and the trust in each, where it is above a half; by belief propagation."""
    dimensions = position.shape[1]
    query, target, distance = near_pairs(next_frame, expected, frame, position, 6 * np.sqrt(variance), _RIVALS)
    spread = variance[query]
    odds = (1 + distance**2 / (8 * spread)) ** -(4 + dimensions / 2) * (spacing**2 / (2 * np.pi * spread)) ** (
        dimensions / 2
    )
    weight, back = odds * is_free[target] / _UNMATCHED, np.ones(len(query))
    for _ in range(3):
        ahead = weight / np.maximum(1 + np.bincount(query, weight * back)[query] - weight * back, 1)
        back = 1 / np.maximum(1 + np.bincount(target, ahead)[target] - ahead, 1)
    # A match that any point nearby would have given says nothing of the field.
    trust = ahead * back / (1 + ahead * back) * odds / (odds + least_odds)
    is_likely = trust > 0.5
    return query[is_likely], target[is_likely], trust[is_likely], odds[is_likely]
