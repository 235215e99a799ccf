"""Finds the motion that all points share, before any link is known."""

import numpy as np

from trackkit.api import Array, Detections, compiled, near_pairs
from trackkit_plugins.linkers._scene import field_volume, frame_bounds
from trackkit_plugins.linkers.auto.scene.points import thinned

_FEWEST_POINTS = 6
_PROBES = 120
_WIDTHS = np.array([0.01, 0.03, 0.07, 0.15, 0.3])
"""Steps that are tried when a shift is scored, as shares of the points' spacing."""
_CONVINCING = 12.0
_CELLS_ACROSS = {2: 160, 3: 48}


def common_drift(frame: Array, position: Array, is_blurred: Array) -> Array:
    """The summed shift at each frame that has points; zero where no shift is significant.

    Two blurred frames show different objects, so each is compared with the last clear frame instead.
    """
    if not is_blurred.any():
        return _drift(frame, position)
    bounds, clear, blurred = frame_bounds(frame), np.flatnonzero(~is_blurred), np.flatnonzero(is_blurred)
    is_clear = np.repeat(~is_blurred, np.diff(bounds))
    known = _drift(frame[is_clear], position[is_clear])
    drift = np.column_stack([np.interp(np.arange(len(is_blurred)), clear, column) for column in known.T])
    for place, before in zip(blurred, clear[np.searchsorted(clear, blurred) - 1], strict=True):
        if (drift[place] != drift[before]).any():
            parts = [position[bounds[one] : bounds[one + 1]] - drift[one] for one in (place, before)]
            drift[place] -= _drift(np.repeat([0, 1], list(map(len, parts))), np.concatenate(parts))[1]
    return drift


def _drift(frame: Array, position: Array) -> Array:
    bounds = frame_bounds(frame)
    counts = np.diff(bounds)
    usable = np.flatnonzero(np.minimum(counts[:-1], counts[1:]) >= _FEWEST_POINTS)
    moves = np.zeros((len(counts), position.shape[1]))
    busiest = slice(bounds[counts.argmax()], bounds[counts.argmax() + 1])
    extent = float(np.ptp(position[busiest], axis=0).max())
    if not len(usable) or not extent:
        return moves
    volume = field_volume(Detections(frame[busiest], position[busiest]), extent / counts.max())
    parts = []
    # In blocks, so that memory stays flat.
    for pairs in np.split(usable, np.flatnonzero(np.diff(bounds[usable] // 200_000)) + 1):
        parts.append(_FramePairs(bounds, position, pairs, volume).shifts())
    moves[usable + 1] = _significant_part(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return np.cumsum(moves, axis=0)


class _FramePairs:
    """Some points of each of several frames, and all points of the frames that follow them."""

    def __init__(self, bounds: Array, position: Array, pairs: Array, volume: float) -> None:
        counts = np.diff(bounds)
        self._bounds, self._position, self._pairs, self._volume = bounds, position, pairs, volume
        self._spacing = (volume / counts[pairs + 1]) ** (1 / position.shape[1])
        owner = np.repeat(np.arange(len(pairs)), counts[pairs])
        points = position.take(np.arange(len(owner)) + (bounds[pairs + 1] - np.cumsum(counts[pairs]))[owner], axis=0)
        rows = thinned(owner, points, (_PROBES / counts[pairs])[owner])
        self._probes, self._owner = points[rows], owner[rows]
        self._probe_counts = np.bincount(self._owner)
        self._first_probe = np.cumsum(self._probe_counts) - self._probe_counts
        following = np.arange(pairs[0] + 1, pairs[-1] + 2)
        self._next_frame = np.repeat(following, counts[following])
        self._next_position = position[bounds[following[0]] : bounds[following[-1] + 1]]

    def shifts(self) -> tuple[Array, Array]:
        """Each pair's shift and its variance. Where no shift near zero fits, all displacements vote."""
        shift, variance, score = self._refined(np.zeros((len(self._pairs), self._position.shape[1])))
        doubtful = np.flatnonzero(score < np.maximum(2 * _CONVINCING, 0.6 * self._probe_counts))
        if not len(doubtful):
            return shift, variance
        rest = _FramePairs(self._bounds, self._position, self._pairs[doubtful], self._volume)
        guess = np.array([rest._most_voted(index) for index in range(len(doubtful))])
        guesses = [guess, np.broadcast_to(np.median(guess, axis=0), guess.shape)]
        for other, other_variance, other_score in map(rest._refined, guesses):
            is_better = other_score > np.maximum(score[doubtful] + _CONVINCING / 2, _CONVINCING)
            for column, values in ((shift, other), (variance, other_variance), (score, other_score)):
                column[doubtful[is_better]] = values[is_better]
        return shift, variance

    def _refined(self, shift: Array) -> tuple[Array, Array, Array]:
        """Follow the mean offset to the nearest points; returns the shift, its variance and a log likelihood ratio."""
        dimensions, spacing = shift.shape[1], self._spacing[self._owner, None]
        for _ in range(3):
            moved = self._probes + shift[self._owner]
            nearest = near_pairs(self._pairs[self._owner] + 1, moved, self._next_frame, self._next_position, limit=1)[1]
            offset = (self._next_position[nearest] - moved) / spacing
            centre = np.zeros(shift.shape)
            for _ in range(2):
                squares = np.square(offset - centre[self._owner]).sum(axis=1, keepdims=True)
                ratio = 0.7 * np.exp(-squares / (2 * _WIDTHS**2)) / (2 * np.pi * _WIDTHS**2) ** (dimensions / 2)
                scores = self._sums(np.log(0.3 + ratio))
                # Twice the best width, so that the mean is not stuck on a chance cluster.
                width = 2 * _WIDTHS[scores.argmax(axis=1)][self._owner, None]
                weight = 1 / (1 + squares / (dimensions * width**2)) ** 2
                centre = self._sums(weight * offset) / self._sums(weight)
            shift = shift + centre * self._spacing[:, None]
            if np.abs(centre).max() < 0.05:
                break
        variance = self._sums(np.square(weight * (offset - centre[self._owner]))) / self._sums(weight) ** 2
        return shift, 2 * variance * self._spacing[:, None] ** 2, scores.max(axis=1)

    def _sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self._first_probe, axis=0)

    def _most_voted(self, index: int) -> Array:
        """The peak of the histogram of displacements between the probes and all points of the next frame."""
        count, pair = self._probe_counts[index], self._pairs[index]
        probes = self._probes[self._first_probe[index] : self._first_probe[index] + count]
        points = self._position[self._bounds[pair + 1] : self._bounds[pair + 2]]
        dimensions = points.shape[1]
        cell = self._spacing[index] * np.clip(np.sqrt(count) / 40, 0.07, 0.25)
        across = int(min(_CELLS_ACROSS[dimensions], np.ptp(points, axis=0).max() / cell + 4))
        votes = _votes(probes / cell, points / cell, across).reshape((across,) * dimensions)
        for axis in range(dimensions):  # Boxes of two cells, so that a peak on a border is not halved.
            votes = np.delete(votes, 0, axis) + np.delete(votes, -1, axis)
        return (np.array(np.unravel_index(votes.argmax(), votes.shape)) + 1 - across / 2) * cell


@compiled
def _votes(probes: Array, points: Array, across: int) -> Array:
    votes = np.zeros(across ** probes.shape[1], np.int32)
    for probe in range(len(probes)):
        for point in range(len(points)):
            cell = 0
            for axis in range(probes.shape[1]):
                place = points[point, axis] - probes[probe, axis] + across / 2
                if not 0 <= place < across:
                    cell = -1
                    break
                cell = cell * across + int(place)
            if cell >= 0:
                votes[cell] += 1
    return votes


def _significant_part(shift: Array, variance: Array) -> Array:
    """A steady flow if there is one, and each frame's departure from it as far as that is more than noise."""
    variance = np.maximum(variance, np.median(variance, axis=0)) + np.finfo(float).tiny
    flow = np.median(shift, axis=0)
    departure = shift - flow
    # A flow that is small beside a step changes no link.
    flow *= (np.abs(flow) > 2 * np.sqrt(np.median(variance, axis=0))).any()
    shakes = np.median(np.sqrt(np.square(departure).sum(axis=1) / variance.sum(axis=1))) > 2
    is_bump = np.square(departure).sum(axis=1) > 25 * variance.sum(axis=1)
    return np.where((shakes | is_bump)[:, None], shift, flow)
