"""Where and when each point lies: its cell of the field, its stretch of time, and its nearness to the edge."""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.model.polya_tree import cells_for, shrunk_ratios
from trackkit_plugins.linkers.auto.scene.points import Window, frame_size

_RINGS = np.array([0, 0.5, 1, 2, 4, 8])
"""Distances from the field's edge, in typical steps."""
INTERIOR = len(_RINGS)
_POINTS_A_BLOCK = 600
_COARSE_CELLS = 256
_NUDGE = 1e-6
"""The outermost points lie on a boundary, as do those of a lattice. Rounding must not choose their side."""


@attrs.frozen(eq=False)
class Bins:
    volume: float
    """Of the box around the points, in the data's unit."""
    cell: Array
    cells: int
    block: Array
    """A run of frames, within which the points keep to one part of the field."""
    period: Array
    duration: Array
    """The number of frames in each period. A period is one frame unless there are very many."""
    frame_size: Array
    ring_behind: Array
    ring_ahead: Array
    """How near the edge a point was a frame ago, and will be in the next, as far as the common motion tells."""

    def density(self, weight: Array) -> Array:
        """At each point, the probability density of a place drawn by `weight` at about that time."""
        pooled = shrunk_ratios(self.cell, weight, np.ones((1, self.cells)))
        density, blocks = pooled[self.cell] / self.volume, int(self.block[-1]) + 1
        if blocks == 1:
            return density
        coarse = min(_COARSE_CELLS, self.cells)
        cell = self.block * coarse + self.cell // (self.cells // coarse)
        return density * shrunk_ratios(cell, weight, np.tile(pooled.reshape(coarse, -1).sum(axis=1), (blocks, 1)))[cell]

    def by_period(self, observed: Array, expected: Array) -> Array:
        """At each point, the ratio of observed to expected around its frame; both have a value a point."""
        due = np.bincount(self.period, expected, len(self.duration))
        return shrunk_ratios(self.period, observed, due[None])[self.period] * (observed.sum() + 1) / (due.sum() + 1)

    def rate(self, observed: Array) -> Array:
        """At each point, how much is observed a frame around its time."""
        overall = (observed.sum() + 0.5) / self.duration.sum()
        return shrunk_ratios(self.period, observed, self.duration[None])[self.period] * overall


def bins_of(window: Window, scale: Array) -> Bins:
    position, count = window.measured / scale, len(window)
    low, size = _box(position)
    position -= low
    frames = int(window.moment[-1]) + 1
    periods = cells_for(frames, 13)
    stretch = -(-frames // periods)
    cells = cells_for(4 * count, 16)
    motion = _common_motion(window) / scale
    ring_ahead = _ring(position + motion, size)
    frame_sizes = frame_size(window.frame)
    first_of_frame = np.searchsorted(window.frame, window.frame)
    bins = Bins(
        volume=float(np.prod(size * scale)),
        cell=_cell(position / size, size, cells),
        cells=cells,
        block=first_of_frame * min(count // _POINTS_A_BLOCK + 1, 32) // count,
        period=window.moment // stretch,
        duration=np.clip(frames - stretch * np.arange(periods), 0, stretch).astype(float),
        frame_size=frame_sizes,
        ring_behind=_ring(position - motion, size) if motion.any() else ring_ahead,
        ring_ahead=ring_ahead,
    )
    if not window.scene.drift.any():
        return bins
    # A sample that moves takes its patches along, but a flow passes through a field that stays.
    low, size = _box(position := window.position / scale)
    carried = attrs.evolve(bins, volume=float(np.prod(size * scale)), cell=_cell((position - low) / size, size, cells))
    return max(bins, carried, key=lambda one: np.log(one.density(np.ones(count))).sum())


def _box(position: Array) -> tuple[Array, Array]:
    """The low corner and the size, without far strays. A few points say little, so their field is many steps wide."""
    some = np.sort(position[:: len(position) // 12_000 + 1], axis=0)
    outer = len(some) // 100
    margin = 0.1 * (some[-1 - outer] - some[outer])
    is_near = (some >= some[outer] - margin) & (some <= some[-1 - outer] + margin)
    low, high = np.where(is_near, some, np.inf).min(axis=0), np.where(is_near, some, -np.inf).max(axis=0)
    size = np.maximum(high - low, max(2.0, 60 / len(position) ** 0.75))
    return (low + high - size) / 2, size


def _cell(share: Array, size: Array, cells: int) -> Array:
    """Each bit of a cell's number halves the axis that is then the longest."""
    size, order = size.copy(), []
    for _ in range(cells.bit_length() - 1):
        order.append(int(size.argmax()))
        size[order[-1]] /= 2
    cell = np.zeros(len(share), np.int64)
    for axis, column in enumerate(share.T):
        bits = [len(order) - 1 - turn for turn, halved in enumerate(order) if halved == axis][::-1]
        slices = np.arange(2 ** len(bits))
        spread = sum((((slices >> own) & 1) << bit for own, bit in enumerate(bits)), np.zeros_like(slices))
        cell += spread[np.clip(column * len(slices) + _NUDGE, 0, len(slices) - 1).astype(np.int64)]
    return cell


def _common_motion(window: Window) -> Array:
    drift = window.scene.drift
    motion = np.zeros(drift.shape[1])
    if drift.any():
        place = np.minimum(window.place, len(drift) - 2)
        motion = drift.take(place + 1, axis=0) - drift.take(place, axis=0)
    return motion if window.flow is None else motion + window.flow.displacement[:, 0]


def _ring(position: Array, size: Array) -> Array:
    distance = np.full(len(position), np.inf)
    for column, length in zip(position.T, size, strict=True):
        np.minimum(distance, np.minimum(column, length - column) + _NUDGE, out=distance)
    ring, near = np.full(len(position), INTERIOR), np.flatnonzero(distance < _RINGS[-1])
    ring[near] = np.searchsorted(_RINGS, distance[near], side="right")
    return ring
