"""The time over which a velocity is forgotten, from the mean products C(k) of velocities k frames apart.

For a persistent random walk C(k) ∝ exp(−k Δt / P) from k = 1 on. Localisation error lowers only C(1), so the ensemble's
P comes from the later ones. A single track needs C(1) too, and gets back what the ensemble has lost there.
"""

import attrs
import numpy as np
from scipy.special import stdtrit

from trackkit.api import Array

LAGS = 12
_USED_LAGS = 5
_FEWEST_PAIRS = 8
_BLOCKS = 50


@attrs.frozen(eq=False)
class Memory:
    sums: Array
    """(lags from 0, pieces of track)"""
    pairs: Array
    track: Array
    """Of each piece."""

    @classmethod
    def of(cls, velocity: Array, row: Array, track: Array) -> "Memory":
        """From the steps of one frame: the row of the point that each leaves, and its track's number."""
        place = np.arange(len(row))
        is_new = np.diff(track, prepend=-1) > 0
        # The scatter among pieces gives the interval, so a few long tracks are cut.
        is_new = (place - np.maximum.accumulate(place * is_new)) % max(len(row) // _BLOCKS, 2 * LAGS) == 0
        piece, sums, pairs = np.cumsum(is_new) - 1, [], []
        for lag in range(LAGS + 1):
            one = place[: max(len(row) - lag, 0)]
            one = one[row[one + lag] - row[one] == lag]
            sums.append(np.bincount(piece[one], (velocity[one] * velocity[one + lag]).sum(axis=1), is_new.sum()))
            pairs.append(np.bincount(piece[one], minlength=is_new.sum()))
        return cls(np.array(sums), np.array(pairs), track[is_new])

    @property
    def correlation(self) -> Array:
        return _ratio(self.sums.sum(axis=1), self.pairs.sum(axis=1))

    def decay(self) -> Array:
        """The ensemble's C(k + 1) / C(k), low and high, by the jackknife; NaN unless C(2) is clearly above 0."""
        count = self.sums.shape[1]
        if count < 2:
            return np.full(3, np.nan)
        without = _ratio(*(part.sum(axis=1, keepdims=True) - part for part in (self.sums, self.pairs)))
        factor = stdtrit(count - 1, 0.975) * np.sqrt(count - 1)
        is_clear = (self.correlation > 1.5 * factor * without.std(axis=1))[2 : 2 + _USED_LAGS]
        lags = np.arange(2, 2 + np.cumprod(is_clear).sum())
        if not len(lags):
            return np.full(3, np.nan)
        value = self.correlation[lags + 1].sum() / self.correlation[lags].sum()
        return value + factor * np.std(without[lags + 1].sum(axis=0) / without[lags].sum(axis=0)) * np.array([0, -1, 1])

    def decays(self, tracks: int) -> Array:
        """Each track's (C(2) + C(3)) / (C(1) + C(2)); NaN if it is too short, or if the ensemble shows no memory."""
        sums, pairs = (
            np.array([np.bincount(self.track, row, tracks) for row in part[1:4]]) for part in (self.sums, self.pairs)
        )
        first, second, third = _ratio(sums, pairs)
        decay = self.decay()[0]
        lost = np.maximum(self.correlation[2] / decay - self.correlation[1], 0) if decay > 0 else np.nan
        return np.where(pairs[2] >= _FEWEST_PAIRS, _ratio(second + third, first + lost + second), np.nan)


def persistence_time(decay: Array) -> Array:
    """In frames: 0 where nothing of a velocity is left, and infinite where all is."""
    with np.errstate(divide="ignore"):
        return 1 / np.abs(np.log(np.clip(decay, 0, 1)))


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)
