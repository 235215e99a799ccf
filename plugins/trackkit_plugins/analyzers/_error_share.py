"""The share of each track's mean squared step that is localisation error."""

import numpy as np

from trackkit.api import Array, Context, Tracks

_MOST_SHARE = 0.85
"""A track that is nearly all error counts as standing still, unless most tracks are as slow."""
_MOST_BLUR = -0.5
"""The share for a sample that is lit all the time and has no error (Berglund 2010)."""
_LAGS = 10


def error_shares(tracks: Tracks, dimensions: int, error: float | None, context: Context) -> Array:
    """(2, tracks): a high and a low estimate, about a standard error apart. Blur counts as a negative error."""
    rows, track = tracks.steps(), np.repeat(np.arange(len(tracks)), tracks.lengths - 1)
    vector = np.diff(tracks.detections.position, axis=0)[rows]
    squares = (vector**2).sum(axis=1) / dimensions
    if error == 0 or not squares.any():
        return np.zeros((2, len(tracks)))
    variance = error**2 if error is not None else _estimate(tracks, vector, dimensions, context)
    count = np.maximum(tracks.lengths - 1, 1)
    share = 2 * variance * count / np.maximum(np.bincount(track, squares, len(tracks)), 1e-300)
    # Blur grows with D, so its share is the same in each track.
    share = share if variance > 0 else np.full(len(tracks), 2 * variance / squares.mean())
    # The track's mean squared step is unsure, and so is an estimate of the error.
    unsure = np.abs(share) * np.sqrt((2 + share.clip(-1, 1) ** 2) / (dimensions * count))
    unsure += (error is None) * bool(variance) * np.sqrt(8 / (dimensions * len(rows)))
    most = np.clip(0.5 + variance / squares.mean(), _MOST_SHARE, 1)  # Half of the way from the mean share to all.
    return np.clip([share + unsure, np.minimum(share, 1) - unsure], _MOST_BLUR, most)


def _estimate(tracks: Tracks, vector: Array, dimensions: int, context: Context) -> float:
    """σ², from all tracks; 0 unless it stands out.

    It is C(2) − C(1), with C(k) the mean product of steps k apart. Subdiffusion raises that, but not the offset of a
    power law through the MSD. So where the exponent is well below 1, the smaller of the two is taken.
    """
    from trackkit_plugins.analyzers.msd.curves import pooled_curve, power_law, track_curves

    rows = tracks.steps()
    first, second = (((vector[k:] * vector[:-k]).sum(axis=1) / dimensions)[rows[k:] - rows[:-k] == k] for k in (1, 2))
    if len(second) < 2:
        return 0.0
    variance, unsure = second.mean() - first.mean(), np.sqrt(first.var() / len(first) + second.var() / len(second))
    if abs(variance) < unsure or (variance < 0 and second.mean() > first.mean() / 4):  # Persistence is no blur.
        return 0.0
    if variance < 0:
        context.note("The tests allow for motion blur.")
        return float(variance)
    curve = pooled_curve(track_curves(tracks, _LAGS))
    later = curve[curve["lag"] > curve["lag"].median()]
    growth = np.average(later["msd"], weights=later["pairs"]) / curve["msd"].iloc[0] - 1 if len(later) else 0
    if growth < 4 / np.sqrt(len(rows)):
        context.note(
            "The tracks stay in place, so localisation error cannot be told from motion and is not allowed for."
        )
        return 0.0
    exponent, offset = power_law(curve)
    variance = min(variance, offset / (2 * dimensions)) if exponent < 0.8 else variance
    unit = tracks.detections.calibration.unit("length")
    context.note(f"The tests allow for a localisation error of {np.sqrt(variance):.2g} {unit}.")
    return float(variance)
