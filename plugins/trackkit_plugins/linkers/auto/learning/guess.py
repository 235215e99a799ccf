"""The first guess of the model, from the distances to the nearest point of the next frame."""

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers._scene import typical_step
from trackkit_plugins.linkers.auto.model.divisions import USUAL_SPREAD, Division
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Window

FIRST_LAGS = 3
_NARROWEST = 0.01
_FIRST_NEIGHBOURS = 10
_POINTS_FOR_ANISOTROPY = 100


def first_model(window: Window) -> Model:
    """Three diffusive and two directed regimes around the typical step; one more where some points are far faster."""
    scale, nearest = _first_scale(window)
    slow, fast = np.quantile(nearest, [0.15, 0.95]) if len(nearest) >= 20 else (1.0, 1.0)
    sigma, speed = [float(np.clip(0.7 * slow, 0.03, 0.3)), 0.7, 1.5, 0.6, 1.6], [0, 0, 0, 1.5, 4]
    usage = np.array([1.0, 1, 1, 1, 1, 0.1])
    if fast > 12:
        sigma, speed = [*sigma, fast / 3], [*speed, 0]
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
        narrowest=max(_NARROWEST, _rounding_error(window.position / scale, nearest)),
    )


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


def _first_scale(window: Window) -> tuple[Array, Array]:
    """The typical step along each axis, and the distances to the nearest next point in that unit."""
    dimensions = window.position.shape[1]
    lag = int(np.diff(np.unique(window.frame)).min(initial=window.longest_lag))
    stretch = np.ones(dimensions)
    for _ in range(3 if dimensions == 3 and len(window) >= _POINTS_FOR_ANISOTROPY else 0):
        source, target, _distance = _nearest(window, stretch, lag)
        moves = (
            np.median(np.abs(window.position[target] - window.expected(lag)[source]), axis=0)
            if len(source)
            else [0] * 3
        )
        if min(moves) > 0:
            stretch[2] = np.clip(moves[2] / np.sqrt(moves[0] * moves[1]), 0.1, 10)
    distance = _nearest(window, stretch, lag)[2] / np.sqrt(lag)
    step = typical_step(distance, window.position)
    return step * stretch, distance / step


def _nearest(window: Window, scale: Array, lag: int) -> tuple[Array, Array, Array]:
    return near_pairs(window.frame + lag, window.expected(lag) / scale, window.frame, window.position / scale, limit=1)


def _rounding_error(position: Array, nearest: Array) -> float:
    """Of a step between whole pixels. Unless it is allowed for, steps of exactly zero seem infinitely likely."""
    if not 0.02 * len(nearest) < np.count_nonzero(nearest == 0) < len(nearest):
        return 0.0
    pixel = min(np.diff(np.unique(column)).min(initial=np.inf) for column in position.T)
    return float(min(pixel, nearest[nearest > 0].min()) / np.sqrt(6))
