"""Finds steps that neighbours agree on, even where each point moves further than the distance between them."""

import numpy as np

from trackkit.api import Array, compiled, near_pairs
from trackkit_plugins.linkers._scene import ball_volume
from trackkit_plugins.linkers.auto.field.kriging import Steps

CANDIDATES = 28
LOOSENESS = (0.12, 0.25)
"""The strains that are tried: how much neighbours' steps differ, over their distance."""
_FRIENDS = 7
_ROUNDS = 7
_NO_OPINION = 0.25


def agreed_steps(frame: Array, position: Array, rows: Array, expected: Array, looseness: float) -> Steps:
    """Of the points `rows`, to near the places `expected`. Their own and next frames must have enough points.

    Two neighbours' departures from these places may differ by `looseness` times their distance, and a little more.
    """
    at, dimensions = position.take(rows, axis=0), position.shape[1]
    _, friends, apart = near_pairs(frame[rows], at, frame[rows], at, limit=_FRIENDS + 1)
    _, target, reach = near_pairs(frame[rows] + 1, expected, frame, position, limit=CANDIDATES)
    friends, apart, target, reach = (column.reshape(len(rows), -1) for column in (friends, apart, target, reach))
    searched = np.maximum(ball_volume(reach[:, -1:], dimensions), np.finfo(float).tiny)
    variance = looseness**2 * (apart[:, 1:] ** 2 + (searched / CANDIDATES) ** (2 / dimensions) / 4)
    unit = np.median(reach[:, -1]) or 1.0
    step = np.zeros((len(rows), 3, CANDIDATES), np.float32)
    for axis in range(dimensions):
        step[:, axis] = (position[:, axis][target] - expected[:, axis, None]) / unit
    peak = (1 - _NO_OPINION) * searched / (2 * np.pi * variance) ** (dimensions / 2)
    belief = _beliefs(step, friends[:, 1:].copy(), unit**2 / (2 * variance), peak)
    best = belief.argmax(axis=1)
    trust, target = belief[np.arange(len(rows)), best], target[np.arange(len(rows)), best]
    is_sure = trust > 0.5
    return Steps(rows[is_sure], position[target[is_sure]] - at[is_sure], trust[is_sure].astype(float))


@compiled
def _beliefs(step: Array, friends: Array, sharpness: Array, peak: Array) -> Array:
    """A friend supports a step by its belief in the most similar step of its own, over chance."""
    count = len(step)
    similar = np.empty((count, _FRIENDS, CANDIDATES), np.int8)
    support = np.empty((count, _FRIENDS, CANDIDATES), np.float32)
    nearest, which = np.empty(CANDIDATES, np.float32), np.empty(CANDIDATES, np.int32)
    belief, odds = np.empty((count, CANDIDATES)), np.empty(CANDIDATES)
    for point in range(count):
        for slot in range(_FRIENDS):
            friend = friends[point, slot]
            for own in range(CANDIDATES):
                nearest[own], which[own], belief[point, own] = np.inf, 0, 1 / CANDIDATES
            for other in range(CANDIDATES):
                x, y, z = step[friend, 0, other], step[friend, 1, other], step[friend, 2, other]
                for own in range(CANDIDATES):
                    dx, dy, dz = step[point, 0, own] - x, step[point, 1, own] - y, step[point, 2, own] - z
                    square = dx * dx + dy * dy + dz * dz
                    which[own] = np.int32(other) if square < nearest[own] else which[own]
                    nearest[own] = square if square < nearest[own] else nearest[own]
            for own in range(CANDIDATES):
                # Close to exp(−x), but with a heavier tail, and quicker.
                tail = 1 / (1 + nearest[own] * sharpness[point, slot] / 4)
                similar[point, slot, own], support[point, slot, own] = which[own], peak[point, slot] * tail**4
    for _ in range(_ROUNDS):
        for point in range(count):
            for own in range(CANDIDATES):
                odds[own] = 1.0
            for slot in range(_FRIENDS):
                friend = friends[point, slot]
                for own in range(CANDIDATES):
                    odds[own] *= _NO_OPINION + support[point, slot, own] * belief[friend, similar[point, slot, own]]
            total = 0.1 * CANDIDATES  # The point may have no successor.
            for own in range(CANDIDATES):
                # Friends share friends, so their votes are not independent.
                odds[own] = np.sqrt(odds[own])
                total += odds[own]
            for own in range(CANDIDATES):
                belief[point, own] = odds[own] / total
    return belief
