"""How a cell shifted and turned from each pose, a cell in a frame, to the next.

A fit of the cell's motion to its n spots takes 3 of their 2n ways of moving along, and so lowers D. Instead, only the
part of a shared motion that exceeds what the spots' own steps would give is taken for the cell's: see `_excess`.
"""

import functools

import attrs
import numpy as np

from trackkit.api import Array

_ROUNDNESS_SCALES = (0.0, 0.01, 0.03, 0.1, 0.3, np.inf)
"""Elongations below which an outline's direction is mostly noise. The one that leaves the shortest steps is taken."""
_POOLED_FREEDOM = 10
"""A cell's own estimate of its spots' steps counts as much as that of all cells once it rests on this many."""
_MEMORY_RANGE = (-0.5, 0.98)
"""From jitter of the outline to a steady spin."""


@attrs.frozen(eq=False, slots=False)
class Links:
    """`rows` are the points whose next lies in the next pose; `pose` is each point's, and `cell` each pose's."""

    rows: Array
    pose: Array
    cell: Array

    @functools.cached_property
    def arrival(self) -> Array:
        return self.pose[self.rows + 1]

    @functools.cached_property
    def counts(self) -> Array:
        return self.total(np.ones(len(self.rows)))

    @functools.cached_property
    def first(self) -> Array:
        """For each pose, the first of its cell."""
        return np.searchsorted(self.cell, self.cell)

    def total(self, values: Array) -> Array:
        """For each pose, the sum over the links into it."""
        return np.bincount(self.arrival, values, len(self.cell)).astype(float)

    def centred(self, values: Array) -> Array:
        """Less the mean over the links into the same pose."""
        return values - (self.total(values) / self.counts.clip(1))[self.arrival]

    def accumulated(self, changes: Array) -> Array:
        """Summed from each cell's first pose on."""
        total = np.cumsum(changes)
        return total - total[self.first]


def turned(position: Array, angle: Array) -> Array:
    flat = (position[:, 0] + 1j * position[:, 1]) * np.exp(1j * angle)
    return np.column_stack([flat.real, flat.imag, position[:, 2:]])


def turn_of_outlines(links: Links, position: Array, orientation: Array, elongation: Array) -> Array:
    """The angle of each pose. An axis has no head, so of two turns that lead to it the smaller is meant."""
    change = np.nan_to_num(np.radians((np.diff(orientation, prepend=0) + 90) % 180 - 90))
    shape = np.nan_to_num(np.minimum(elongation, np.roll(elongation, 1))) ** 2

    def steps_after(angle: Array) -> float:
        still = turned(position, -angle[links.pose])
        return float(np.sum((still[links.rows + 1] - still[links.rows]) ** 2))

    weights = (
        np.divide(shape, shape + scale**2, out=np.zeros(len(shape)), where=shape > 0) for scale in _ROUNDNESS_SCALES
    )
    return min([links.accumulated(weight * change) for weight in weights][::-1], key=steps_after)


def shared_turn(links: Links, position: Array) -> Array:
    """The angle of each pose, from how its spots turn about their own middle (Kabsch 1976, in the plane)."""
    before, after = (
        links.centred(position[rows, 0]) + 1j * links.centred(position[rows, 1])
        for rows in (links.rows, links.rows + 1)
    )
    product = after * before.conj()
    angle = np.arctan2(links.total(product.imag), links.total(product.real))
    left = links.total(np.abs(after - before * np.exp(1j * angle[links.arrival])) ** 2)
    variance = _own_variance(links, left, (2 * links.counts - 3).clip(0))
    leverage = np.where(links.counts > 1, links.total(np.abs(before) ** 2), 0)
    return links.accumulated(_excess(links, angle, leverage / variance))


def shared_shift(links: Links, position: Array) -> Array:
    """How far each pose's spots have moved together, which a centroid misses where an outline changes."""
    shifts = []
    for axis in position.T:
        step = axis[links.rows + 1] - axis[links.rows]
        variance = _own_variance(links, links.total(links.centred(step) ** 2), (links.counts - 1).clip(0))
        mean = links.total(step) / links.counts.clip(1)
        shifts.append(links.accumulated(_excess(links, mean, links.counts / variance)))
    return np.column_stack(shifts)


def _own_variance(links: Links, squares: Array, freedom: Array) -> Array:
    """For each pose, that of a spot's own step along an axis in its cell; infinite if no two spots share a cell."""
    if not freedom.any():
        return np.full(len(squares), np.inf)
    pooled = max(squares.sum() / freedom.sum(), np.finfo(float).eps ** 2)
    own, count = (np.bincount(links.first, values)[links.first] for values in (squares, freedom))
    return (own + _POOLED_FREEDOM * pooled) / (count + _POOLED_FREEDOM)


def _excess(links: Links, seen: Array, precision: Array) -> Array:
    """The cell's part of each pose's shared change, to which the spots' own steps add a variance N = 1 / precision.

    The cell's part has a variance s² and a correlation ρ from frame to frame, both found from all cells. A Kalman
    filter gives each change's surprise, of variance S. The spots keep √(N / S) of it, which has just the variance N.
    """
    if not precision.any():
        return np.zeros(len(seen))
    # No one pose may outweigh the rest, as that with the widest spots would.
    weight = np.minimum(precision, np.median(precision[precision > 0]))
    noise = np.divide(1, precision, out=np.zeros(len(seen)), where=precision > 0)
    spread = np.average(seen**2 - noise, weights=weight**2)
    if spread <= 0:
        return np.zeros(len(seen))
    pairs = weight[1:] * weight[:-1]
    memory = np.clip(np.average(seen[1:] * seen[:-1], weights=pairs) / spread, *_MEMORY_RANGE) if pairs.any() else 0.0
    age, excess = np.arange(len(seen)) - links.first, np.zeros(len(seen))
    mean, variance = np.zeros(len(seen)), np.full(len(seen), spread)
    order = np.argsort(age, kind="stable")
    for now in np.split(order, np.flatnonzero(np.diff(age[order])) + 1)[1:]:
        expected, doubt = memory * mean[now - 1], memory**2 * variance[now - 1] + (1 - memory**2) * spread
        own_share = 1 / (1 + doubt * precision[now])
        excess[now] = expected + (1 - np.sqrt(own_share)) * (seen[now] - expected)
        mean[now], variance[now] = expected + (1 - own_share) * (seen[now] - expected), own_share * doubt
    return excess
