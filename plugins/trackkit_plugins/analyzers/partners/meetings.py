"""The stretches in which two tracks stay together, and the evidence for each.

Let d be the partner's position less the track's and the channels' offset. Together, d is a stationary Gaussian with
standard deviation σ and correlation φ from one frame to the next. Apart, it begins anywhere, at the other channel's
density ρ, and then takes both tracks' steps, of variance v. A stretch scores the logarithm of

    N(d₀; 0, σ²) / ρ × ∏ N(dₜ; φ dₜ₋₁, σ² (1 − φ²)) / N(dₜ; dₜ₋₁, v)
"""

import functools

import attrs
import numpy as np
import pandas as pd

from trackkit.api import Array, Tracks, near_pairs

REACH = 4.5
"""In σ. Of a pair's points in 2D, 1 in 25,000 lies further apart."""
LEAST_SCORE = 3.0
"""Twenty times as likely together as apart, which Kass and Raftery (1995) call strong."""
_EVENT_COST = 2.0
"""For each track that is seen before a stretch or after it, and each frame left out within it: all are rare."""
_POOLED_STEPS = 3
"""A track's own steps count as much as those of its whole channel once it has this many."""


@attrs.frozen(eq=False, slots=False)
class Channel:
    tracks: Tracks

    @functools.cached_property
    def track(self) -> Array:
        """The place of each point's track."""
        return np.repeat(np.arange(len(self.tracks)), self.tracks.lengths)

    @functools.cached_property
    def step_variance(self) -> Array:
        """(tracks, axes), for one frame. A motion that all share does not change their distances, and is left out."""
        points, steps = self.tracks.detections, self.tracks.steps()
        moves, lag = pd.DataFrame(np.diff(points.position, axis=0)[steps]), np.diff(points.frame)[steps]
        alike = moves.groupby([points.frame[steps], lag])
        count = alike[0].transform("size").to_numpy()[:, None]
        own_moves = np.where(count > 1, (moves - alike.transform("mean")) * np.sqrt(count / (count - 1).clip(1)), moves)
        squares = own_moves**2 / lag[:, None]
        own = np.column_stack([np.bincount(self.track[steps], axis, len(self.tracks)) for axis in squares.T])
        return (own + _POOLED_STEPS * squares.mean(axis=0)) / (self.tracks.lengths[:, None] - 1 + _POOLED_STEPS)

    def is_seen(self, rows: Array, direction: int) -> Array:
        """Whether the track has a point before or after each."""
        return np.append(self.track, -1)[rows + direction] == self.track[rows]


@attrs.frozen(eq=False)
class Bond:
    """`offset` and `sigma` have a value an axis; `memory` is φ."""

    offset: Array
    sigma: Array
    memory: float = 0.0


def neighbours(one: Channel, other: Channel, offset: Array, scale: Array, reach: float, most: int) -> pd.DataFrame:
    """The `row` and `partner_row` of points within `reach` × `scale`, in order of pair and frame, with their `pair`."""
    here, there = one.tracks.detections, other.tracks.detections
    row, partner, _ = near_pairs(
        here.frame, (here.position + offset) / scale, there.frame, there.position / scale, reach, most
    )
    pair = one.track[row] * len(other.tracks) + other.track[partner]
    order = np.lexsort((row, pair))
    return pd.DataFrame({"row": row[order], "partner_row": partner[order], "pair": pair[order]})


def apart(one: Channel, other: Channel, near: pd.DataFrame) -> Array:
    return other.tracks.detections.position[near["partner_row"]] - one.tracks.detections.position[near["row"]]


def meetings(one: Channel, other: Channel, bond: Bond, density: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stretches that score well and do not take each other's points, best first; and their pairs of points."""
    near = neighbours(one, other, bond.offset, bond.sigma, REACH, most=8)
    rows, partners, pair = (near[name].to_numpy() for name in near)
    d = apart(one, other, near) - bond.offset
    skipped = np.minimum(np.diff(rows, prepend=0), np.diff(partners, prepend=0)) - 1
    episode = np.cumsum((np.diff(pair, prepend=-1) != 0) | (skipped > 1))
    lag, before = np.diff(one.tracks.detections.frame[rows], prepend=0).clip(1)[:, None], np.roll(d, 1, axis=0)
    steps = lag * (one.step_variance[one.track[rows]] + other.step_variance[other.track[partners]])
    together = bond.sigma**2 * (1 - bond.memory ** (2 * lag))
    # Steps below the noise are those of tracks that stand still.
    gain = _log_normal(d - bond.memory**lag * before, together) - _log_normal(d - before, np.maximum(steps, together))
    total = np.cumsum(np.where(np.diff(episode, prepend=0) == 0, gain - _EVENT_COST * skipped, 0))
    seen_before, seen_after = (1.0 * one.is_seen(rows, way) + other.is_seen(partners, way) for way in (-1, 1))
    opening = _log_normal(d, bond.sigma**2) - np.log(density) - _EVENT_COST * seen_before - total
    best_opening = pd.Series(opening).groupby(episode).cummax().to_numpy()
    start = np.maximum.accumulate(np.where(opening == best_opening, np.arange(len(d)), 0))
    score = pd.Series(best_opening + total - _EVENT_COST * seen_after)
    stop = score.groupby(episode).idxmax().to_numpy(int)
    found = pd.DataFrame({"start": start[stop], "stop": stop, "score": score.to_numpy()[stop]})
    found = found[found["score"] >= LEAST_SCORE].sort_values("score", ascending=False, kind="stable")
    return _exclusive(found, near, len(one.track), len(other.track))


def _log_normal(value: Array, variance: Array) -> Array:
    return -0.5 * np.sum(value**2 / variance + np.log(2 * np.pi * variance), axis=1)


def _exclusive(found: pd.DataFrame, near: pd.DataFrame, count: int, others: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A point has one partner. A stretch is dropped if better ones have half of its points."""
    rows, partners = near["row"].to_numpy(), near["partner_row"].to_numpy()
    is_taken, is_partner_taken, meeting = np.zeros(count, bool), np.zeros(others, bool), np.full(len(near), -1)
    kept: list[int] = []
    for place, (start, stop) in enumerate(found[["start", "stop"]].to_numpy().tolist()):
        span = slice(start, stop + 1)
        if 2 * np.count_nonzero(is_taken[rows[span]] | is_partner_taken[partners[span]]) <= stop - start:
            is_taken[rows[span]], is_partner_taken[partners[span]], meeting[span] = True, True, len(kept)
            kept.append(place)
    return found.iloc[kept].reset_index(drop=True), near.assign(meeting=meeting)[meeting >= 0]
