"""The first guess of the model, from the distances to the nearest point of the next frame."""

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers._scene import typical_step
from trackkit_plugins.linkers.auto.model.divisions import USUAL_SPREAD, Division
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Window, spacing_of

FIRST_LAGS = 3
_TAIL_USAGE, _TAIL_WIDTH = 0.05, 0.2
"""The tail's first share of the steps, beside 1 for each other regime, and its σ in spacings of the points."""
_RARE_MOVES = 0.03
"""Fewer moves than this share may be new points, and set the grid only in part."""
_EXACT = 2e-3
"""A step this far below the mean one is a repeat of a coordinate."""
_FIRST_NEIGHBOURS = 10
_POINTS_FOR_ANISOTROPY = 100


def first_model(window: Window) -> Model:
    """Three diffusive and two directed regimes around the typical step, and a rare one for the tail of long steps."""
    rounding = _rounding_variance(window)
    scale, nearest = _first_scale(window, rounding)
    slow = np.quantile(nearest, 0.15) if len(nearest) >= 20 else 1.0
    sigma, speed = [float(np.clip(0.7 * slow, 0.03, 0.3)), 0.7, 1.5, 0.6, 1.6], [0, 0, 0, 1.5, 4]
    usage = np.array([1.0, 1, 1, 1, 1, _TAIL_USAGE])
    if (tail := _TAIL_WIDTH * spacing_of(window.frame, window.position / scale)) > 2 * sigma[2]:
        sigma, speed = [*sigma, tail], [*speed, 0]
    usage, is_directed = usage[: len(sigma)] / usage[: len(sigma)].sum(), np.greater(speed, 0)
    gap = 0.15 ** np.arange(min(FIRST_LAGS, window.longest_lag))
    return Model(
        scale=scale,
        is_directed=is_directed,
        speed=speed,
        sigma=sigma,
        memory=np.where(is_directed, 0.95, 0),
        jitter=np.where(is_directed, 0.2 * np.array(speed), sigma),
        first=usage,
        stay=np.full(len(sigma), 0.8),
        jump=np.tile(0.2 * usage, (len(sigma), 1)),
        usage=usage,
        deaths=np.full(len(sigma), 0.08),
        gaps=np.tile(gap / gap.sum(), (len(sigma), 1)),
        neighbours=_FIRST_NEIGHBOURS,
        rounding=rounding,
    )


def plain_model(window: Window) -> Model:
    """The first guess's middle diffusion, and its widest."""
    model = first_model(window)
    return model.with_regimes(np.array([1, np.flatnonzero(~model.is_directed)[-1]]))


def with_first_divisions(model: Model, window: Window, starts: Array, lean: float) -> Model:
    """Sisters are taken to lie as far apart as a new point, of the rows `starts`, is from its nearest neighbour."""
    position = window.position / model.scale
    distance = near_pairs(window.frame[starts], position[starts], window.frame, position, limit=2)[2]
    step = float(np.sqrt(np.exp(model.usage @ np.log(model.speed**2 / model.dimensions + model.sigma**2))))
    rate = float(np.clip(0.5 * len(starts) / len(window), 0.003, 0.1))
    division = Division(
        rate=np.full(model.regimes + 1, rate),
        mean_rate=rate,
        first=model.usage,
        offset=step,
        lean=lean,
        separation=float(np.median(distance[distance > 0])) if distance.any() else 4 * step,
        spread=USUAL_SPREAD,
    )
    return attrs.evolve(model, division=division)


def _first_scale(window: Window, rounding: Array) -> tuple[Array, Array]:
    """The typical step along each axis, and the distances to the nearest next point in that unit."""
    dimensions, lag = window.position.shape[1], _first_lag(window)
    stretch = np.ones(dimensions)
    for _ in range(3 if dimensions == 3 and len(window) >= _POINTS_FOR_ANISOTROPY else 0):
        steps = _nearest_steps(window, stretch, lag)
        moves = np.maximum(np.median(np.abs(steps), axis=0), 0.67 * np.sqrt(rounding)) if len(steps) else np.zeros(3)
        if min(moves) > 0:
            stretch[2] = np.clip(moves[2] / np.sqrt(moves[0] * moves[1]), 0.1, 10)
    distance = _nearest(window, stretch, lag)[2] / np.sqrt(lag)
    step = max(typical_step(distance, window.position), float(np.linalg.norm(np.sqrt(rounding) / stretch)))
    return step * stretch, distance / step


def _nearest(window: Window, scale: Array, lag: int) -> tuple[Array, Array, Array]:
    return near_pairs(window.frame + lag, window.expected(lag) / scale, window.frame, window.position / scale, limit=1)


def _first_lag(window: Window) -> int:
    return int(np.diff(np.unique(window.frame)).min(initial=window.longest_lag))


def _nearest_steps(window: Window, scale: Array, lag: int) -> Array:
    source, target, _ = _nearest(window, scale, lag)
    return window.position[target] - window.expected(lag)[source]


def _rounding_variance(window: Window) -> Array:
    """q² / 6 along each axis: that of a step between two coordinates that were each rounded to a grid of q.

    A coordinate that repeats is known no better than the smallest moves that are seen. So q is taken from those: the
    more repeats, the further up among them. It needs no true grid, and is 0 where nothing repeats.
    """
    source, target, distance = _nearest(window, np.ones(window.position.shape[1]), _first_lag(window))
    # A point that lost its successor makes no step to its neighbour's.
    order = np.argsort(distance, kind="stable")
    nearest = order[np.unique(target[order], return_index=True)[1]]
    steps = np.abs(window.measured[target[nearest]] - window.measured[source[nearest]])
    variance = np.zeros(steps.shape[1])
    for axis, moves in enumerate(steps.T if len(steps) else ()):
        is_repeat = moves <= _EXACT * steps.mean()
        if 0 < (share := is_repeat.mean()) < 1:
            grid = np.quantile(moves[~is_repeat], min(share, 0.5))
            variance[axis] = grid**2 / 6 * min((1 - share) / _RARE_MOVES, 1)
    return variance
