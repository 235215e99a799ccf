"""Rods in a narrow channel cannot pass each other, so their order and their growth tell the links."""

from itertools import pairwise

import numpy as np

from trackkit.api import Array, Context, Cue, Detections, component

_ALIGNED, _ELONGATED = 0.9, 1.5
"""The rods' mean of e^(2iθ), and their median length over their width, from which they are taken to lie in channels."""
_GROWTH_NOISE = 0.07
_DIVISION_COST, _LOSS_COST = 2.0, 12.0
"""In nats: of a division, and of a rod that vanishes or appears inside the channel."""


@component("order")
class Order(Cue):
    """Whether a link is in the best alignment of a channel's rods with the next frame's. It needs rods side by side."""

    def prepare(self, detections: Detections, context: Context) -> Array | None:
        """Each point's predecessor in the alignment, or −1."""
        columns = [detections.features.get(name) for name in ("area", "major_axis", "minor_axis", "orientation")]
        known = [column for column in columns if column is not None and column.dtype.kind in "iuf"]
        if len(known) < len(columns) or not len(detections) or not np.isfinite(known).all():
            return None
        area, length, width, angle = known
        weight = np.maximum(length - width, 0)
        heading = weight @ np.exp(2j * np.radians(angle)) / (weight.sum() or np.inf)
        if abs(heading) < _ALIGNED or np.median(length) < _ELONGATED * np.median(width) or area.min() <= 0:
            return None
        place = detections.position[:, :2] @ [1, 1j] * np.exp(-0.5j * np.angle(heading))
        frames = [_channels(rows, place, np.median(width) / 2) for _, rows in detections.by_frame()]
        pairs = [
            (min(before, key=lambda one: abs(place[one[0]].imag - place[channel[0]].imag)), channel)
            for before, after in pairwise(frames)
            for channel in after
        ]
        # Either end may be the closed one.
        ways = ([(before[::way], after[::way]) for before, after in pairs] for way in (1, -1))
        return min((_aligned_movie(way, area) for way in ways), key=lambda found: found[0])[1] if pairs else None

    def score(self, prepared: Array, source: Array, target: Array) -> Array:
        has_sister = np.bincount(prepared + 1)[prepared + 1] > 1
        return np.where(prepared[target] == source, 1.0 - 0.5 * has_sister[target], 0)

    def score_divisions(self, prepared: Array, mother: Array, one: Array, other: Array) -> Array:
        return ((prepared[one] == mother) & (prepared[other] == mother)).astype(float)

    def proposed_links(self, prepared: Array) -> tuple[Array, Array]:
        return prepared[prepared >= 0], np.flatnonzero(prepared >= 0)


def _channels(rows: Array, place: Array, gap: float) -> list[Array]:
    """The rows of each channel, in their order along it."""
    rows = rows[np.argsort(place[rows].imag)]
    return [
        one[np.argsort(place[one].real)] for one in np.split(rows, np.flatnonzero(np.diff(place[rows].imag) > gap) + 1)
    ]


def _aligned_movie(pairs: list[tuple[Array, Array]], area: Array) -> tuple[float, Array]:
    growth = np.median([np.log(area[after[0]] / area[before[0]]) for before, after in pairs])
    total, predecessor = 0.0, np.full(len(area), -1)
    for before, after in pairs:
        cost, mothers = _aligned(area[before] * np.exp(growth), area[after])
        total, predecessor[after] = total + cost, np.where(mothers >= 0, before[mothers], -1)
    return total, predecessor


def _aligned(grown: Array, seen: Array) -> tuple[float, Array]:
    """By dynamic programming, as for sequences (Needleman and Wunsch 1970). Rods past the last match have left."""

    def misfit(areas: Array) -> Array:
        deviation = np.log(areas / grown[:, None])
        deviation[:, -1:] = np.maximum(deviation[:, -1:], deviation[:, -1:] / 20)  # The image's edge may cut the last.
        return 2.5 * np.log1p((deviation / _GROWTH_NOISE) ** 2 / 4)

    single, double = misfit(seen), misfit(seen[1:] + seen[:-1]) + _DIVISION_COST
    cost, taken = np.full((len(grown) + 1, len(seen) + 1), np.inf), np.zeros((len(grown) + 1, len(seen) + 1), int)
    cost[0] = _LOSS_COST * np.arange(len(seen) + 1)
    for rod in range(len(grown)):
        ways = np.full((3, len(seen) + 1), np.inf)
        ways[0], ways[1, 1:], ways[2, 2:] = (
            cost[rod] + _LOSS_COST,
            cost[rod, :-1] + single[rod],
            cost[rod, :-2] + double[rod],
        )
        cost[rod + 1], taken[rod + 1] = ways.min(axis=0), ways.argmin(axis=0)
    used, end, mothers = int(cost[:, -1].argmin()), len(seen), np.full(len(seen), -1)
    for rod in range(used, 0, -1):
        mothers[end - taken[rod, end] : end] = rod - 1
        end -= taken[rod, end]
    return float(cost[used, -1]), mothers
