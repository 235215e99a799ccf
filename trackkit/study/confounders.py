"""Localisation error and crowding, each of which changes a measured speed though the motion is the same."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.tracks import Tracks

_Z = 1.96
_MUCH_SPEED = 0.02
"""A change of speed that is worth a warning, even where no difference was found."""
_MUCH_CROWDING = 0.05
"""Between the shares of points that have a neighbour within reach."""
_REACH = 2.0
"""In root mean squared steps. A neighbour so near is a rival for the link."""
_MOST_FRAMES = 200
_MOST_STEPS = 100_000
_QUANTILES = np.linspace(0.005, 0.995, 100)


@attrs.frozen(eq=False)
class Recording:
    """What one movie's steps say of how it was recorded.

    An error σ enters two neighbouring steps with opposite signs, and no others. So with C(k), the mean product along an
    axis of steps k apart, σ² = 2 C(2) − C(3) − C(1) for any motion whose own C is a straight line from 1 to 3.
    """

    variance: float
    """σ², less what motion blur takes away."""
    standard_error: float
    slope: float
    """The relative change of speed with σ²."""
    step: float
    neighbour: Array
    """Quantiles of the distance to the nearest point of the same frame."""

    @classmethod
    def of(cls, tracks: Tracks) -> Self | None:
        rows = tracks.steps()
        vector = np.diff(tracks.detections.position, axis=0)[rows]
        if len(rows) < 4 or not vector.any():
            return None
        vector, lag = vector[:, vector.any(axis=0)], np.diff(tracks.detections.frame)[rows]
        products = [(vector[k:] * vector[:-k]).mean(axis=1)[rows[k:] - rows[:-k] == k] for k in (1, 2, 3)]
        terms = [(factor, own) for factor, own in zip((-1, 2, -1), products, strict=True) if len(own)]
        if len(terms) < 3:
            return None
        # Without memory, the other two terms only add scatter.
        if abs(products[1].mean()) < 3 * products[1].std() / np.sqrt(len(products[1])):
            terms = terms[:1]
        variance = sum(factor * own.mean() for factor, own in terms)
        error = np.sqrt(sum(factor**2 * own.var() / len(own) for factor, own in terms))
        step = np.sqrt((vector[lag == lag.min()] ** 2).sum(axis=1).mean())
        return cls(variance, error, _slope(vector[:_MOST_STEPS]), step, _neighbours(tracks))


def _slope(vector: Array) -> float:
    """By adding a little error. Slow particles gain most, so no formula of the mean step would do."""
    length = np.linalg.norm(vector, axis=1)
    if not length.any():
        return 0.0
    variance = np.median(length[length > 0]) ** 2 / 20
    noise = np.random.default_rng(0).normal(0, np.sqrt(2 * variance), vector.shape)
    longer = np.linalg.norm([vector + noise, vector - noise], axis=2).mean()
    return float((longer / length.mean() - 1) / variance)


def _neighbours(tracks: Tracks) -> Array:
    from scipy.spatial import KDTree

    points = tracks.detections
    frames = np.unique(points.frame)
    frames = frames[:: -(-len(frames) // _MOST_FRAMES)]
    is_used = np.isin(points.frame, frames)
    position = points.position[is_used]
    # Frames lie so far apart along one more axis that no neighbour is of another.
    apart = 2 * np.linalg.norm(np.ptp(position, axis=0)) + 1
    places = np.column_stack([position, 2 * apart * np.searchsorted(frames, points.frame[is_used])])
    distance = KDTree(places).query(places, [2], distance_upper_bound=apart)[0]
    return np.quantile(distance, _QUANTILES, method="lower")


def confounders(recordings: Mapping[str, Sequence[Recording]], faster: Mapping[str, float], unit: str) -> Iterator[str]:
    """Each condition against the first. `faster` has the relative differences of speed that a reader might believe."""
    (control, first), *others = recordings.items()
    for name, own in others:
        if not first or not own:
            continue
        change, pair = faster.get(name, 0.0), f"'{control}' and '{name}'"
        (before, unsure_before), (after, unsure_after) = _variance(first), _variance(own)
        slope = np.mean([one.slope for one in (*first, *own)])
        effect, reach = slope * (after - before), slope * _Z * np.hypot(unsure_before, unsure_after)
        errors = f"about {np.sqrt(before):.2g} and {np.sqrt(after):.2g} {unit}".strip()
        if abs(effect) > max(reach, _MUCH_SPEED):
            yield (
                f"The localisation error seems to differ between {pair} ({errors}). That alone would change speed by "
                f"about {effect:+.0%}, and fast_share and straightness with it. Prefer diffusion, which allows for it."
            )
        elif change and np.sign(change) * effect + reach > abs(change) / 2:
            yield (
                f"A difference in localisation error between {pair} ({errors}) could explain much of that in speed. "
                "Prefer diffusion, which allows for it."
            )
        within = _REACH * np.mean([one.step for one in first])
        crowded = [np.mean([one.neighbour < within for one in movies]) for movies in (first, own)]
        if np.ptp(crowded) > _MUCH_CROWDING + _Z * _scatter([first, own], within):
            yield (
                f"The density differs between {pair}: {crowded[0]:.0%} and {crowded[1]:.0%} of the points have a "
                f"neighbour within {within:.2g} {unit}. In a crowd a tracker loses long steps, so a difference in "
                "speed or diffusion may come from density alone."
            )


def _variance(movies: Sequence[Recording]) -> tuple[float, float]:
    """The mean σ² and its standard error. Below zero it shows blur, which is part of the motion."""
    error = np.linalg.norm([one.standard_error for one in movies]) / len(movies)
    return max(float(np.mean([one.variance for one in movies])), 0.0), float(error)


def _scatter(conditions: Sequence[Sequence[Recording]], within: float) -> float:
    """The standard error of the difference in crowding."""
    shares = [[np.mean(one.neighbour < within) for one in movies] for movies in conditions]
    return float(np.sqrt(sum(np.var(own) / len(own) for own in shares)))
