"""The channels' offset, and how closely partners keep together."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import pdtrc

from trackkit.api import Array
from trackkit_plugins.analyzers.partners.meetings import REACH, Bond, Channel, apart, meetings, neighbours

_WINDOW, _LEAST_WINDOW = 5, 3
"""Frames. A pair of tracks votes for the offset by the frames in which their distance was steadiest."""
_CROWD = 16
"""Neighbours of a point that are looked at."""
_MOST_VOTES = 20_000
_RADII = 2.0 ** -np.arange(2, 9)
"""The sizes of a cluster of votes that are tried, in the radius of the search."""
_SIGNIFICANCE = 0.01
_UNEVENNESS = 1.5
"""Chance votes are denser near the middle of the search, since pairs by its rim soon leave it."""
_ROUNDS = 4
_SURE_SCORE = 8.0
"""Stretches that score less are often chance, and would widen the bond."""
_LONE_VOTES, _LONE_SCORE = 5, 50.0
"""The steadiest pairs that are tried alone, and a score that the best of millions of chance pairs does not reach."""
_MOST_MEMORY = 0.95
_FINEST = 1e-3
"""Of a step: the least σ, for points without any error."""


def voted_bond(one: Channel, other: Channel, radius: float, density: float) -> Bond | None:
    """Where the pairs' distances cluster beyond chance, if they do anywhere within `radius`."""
    dimensions = one.tracks.detections.dimensions
    near = neighbours(one, other, np.zeros(dimensions), np.ones(dimensions), radius, _CROWD)
    votes, scatter = _votes(near["pair"].to_numpy(), apart(one, other, near))
    tracks = min(len(one.tracks), len(other.tracks))
    # Moving partners are the steadiest pairs, but those that stand still are not.
    sizes = {min(size, len(votes), _MOST_VOTES) for size in (tracks // 4, tracks, len(votes))} - {0, 1}
    least, cluster = _SIGNIFICANCE / max(len(sizes) * len(_RADII), 1), None
    for size in sorted(sizes):
        tree = KDTree(flat := votes[:size, :2])
        for reach in radius * _RADII:
            count = tree.query_ball_point(flat, reach, return_length=True)
            peak = int(count.argmax())
            around = tree.query_ball_point(flat[peak], 3 * reach, return_length=True) - count[peak]
            expected = _UNEVENNESS * max(size * (reach / radius) ** 2, around / (3**2 - 1))
            chance = size * pdtrc(count[peak] - 2, expected) if count[peak] > 1 else 1.0
            if chance < least:
                least, cluster = chance, tree.query_ball_point(flat[peak], reach)
    if cluster is None:
        return _lone_bond(one, other, votes[:_LONE_VOTES], density)
    spread = np.sqrt(np.median(scatter[cluster], axis=0) + np.var(votes[cluster], axis=0))
    return Bond(np.median(votes[cluster], axis=0), np.maximum(spread, _least_sigma(one, other)))


def _lone_bond(one: Channel, other: Channel, votes: Array, density: float) -> Bond | None:
    """One pair is no cluster, but may keep step beyond any doubt. Pairs at several offsets share a cell."""
    bonds = [refined(one, other, bond_from_noise(one, other, vote), density, keeps_offset=False) for vote in votes]
    scores = [meetings(one, other, bond, density)[0]["score"].to_numpy().max(initial=0) for bond in bonds]
    if max(scores, default=0) < _LONE_SCORE:
        return None
    best = bonds[int(np.argmax(scores))]
    is_elsewhere = [np.linalg.norm((bond.offset - best.offset) / best.sigma) > REACH for bond in bonds]
    return None if np.any(np.array(scores)[is_elsewhere] > _LONE_SCORE / 2) else best


def _votes(pair: Array, distance: Array) -> tuple[Array, Array]:
    """Each pair's mean distance in its steadiest window, and the variance there; the steadiest pairs first."""
    begin, end = (np.searchsorted(pair, pair, side=side) for side in ("left", "right"))
    size = np.minimum(end - begin, _WINDOW)
    starts = np.flatnonzero((np.arange(len(pair)) + size <= end) & (size >= _LEAST_WINDOW))
    size = size[starts]
    sums, squares = (np.cumsum(np.pad(distance**power, ((1, 0), (0, 0))), axis=0) for power in (1, 2))
    mean = (sums[starts + size] - sums[starts]) / size[:, None]
    variance = ((squares[starts + size] - squares[starts] - size[:, None] * mean**2) / (size[:, None] - 1)).clip(0)
    # A short window is steady by chance more often.
    order = np.argsort(variance.sum(axis=1) * (_WINDOW / size) ** 2, kind="stable")
    best = order[~pd.Series(pair[starts][order]).duplicated().to_numpy()]
    return mean[best], variance[best]


def bond_from_noise(one: Channel, other: Channel, offset: Array) -> Bond:
    """σ from the localisation errors alone, which make a step undo part of the one before."""
    variance = np.zeros(len(offset))
    for channel in (one, other):
        steps, moves = channel.tracks.steps(), np.diff(channel.tracks.detections.position, axis=0)
        both = steps[:-1][np.diff(steps) == 1]
        error = -np.mean(moves[both] * moves[both + 1], axis=0) if len(both) else 0
        # A few tracks cannot tell an error of a fifth of their step from none.
        variance += np.maximum(error, channel.step_variance.mean(axis=0) / 5**2)
    return Bond(offset, np.maximum(np.sqrt(variance), _least_sigma(one, other)))


def refined(one: Channel, other: Channel, bond: Bond, density: float, keeps_offset: bool) -> Bond:
    """Fitted to the sure stretches, and again to those that this gives."""
    for _ in range(_ROUNDS):
        found, points = meetings(one, other, bond, density)
        points = points[found["score"].to_numpy()[points["meeting"]] >= _SURE_SCORE]
        follows = np.flatnonzero(np.diff(points["meeting"]) == 0)
        if len(follows) < _WINDOW:
            break
        distance = apart(one, other, points)
        offset = bond.offset if keeps_offset else distance.mean(axis=0)
        sigma = np.maximum(np.sqrt(np.mean((distance - offset) ** 2, axis=0)), _least_sigma(one, other))
        d = (distance - offset) / sigma
        bond = Bond(offset, sigma, float(np.clip(np.mean(d[follows] * d[follows + 1]), 0, _MOST_MEMORY)))
    return bond


def _least_sigma(one: Channel, other: Channel) -> float:
    step = np.sqrt(one.step_variance.mean() + other.step_variance.mean())
    return float(_FINEST * (step or np.ptp(one.tracks.detections.position) * _FINEST or 1))
