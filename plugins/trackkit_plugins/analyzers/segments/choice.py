"""Each state's law and the exposure: a change is kept if it improves the Bayesian information criterion."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.fitting import Fit, fitted, log_likelihoods
from trackkit_plugins.analyzers.segments.laws import BROWNIAN, FRACTIONAL, IMMOBILE, RUN, TETHERED, WINDOW, Law
from trackkit_plugins.analyzers.segments.model import EXPOSURE, FIRST_SWITCH, SHAPE, VARIANCE, VARIANCE_Z, Model

_CLEAR_GAIN, _STRONG_GAIN = 2.0, 5.0
"""In log-likelihood: about two and three standard errors."""
_NEAR_BROWNIAN = 0.25


def with_best_laws(fit: Fit, steps: Steps, fits_exposure: bool) -> Fit:
    """Most movies are lit by a short pulse or all the time; else it costs a value."""
    if fits_exposure and (blurred := _better(fit, _with_exposure(fit.model, 1), steps, _CLEAR_GAIN)) is not fit:
        fit = _better(blurred, attrs.evolve(blurred.model, given=fit.model.given - {EXPOSURE}), steps)
    for state in np.flatnonzero([law is FRACTIONAL for law in fit.model.laws]).tolist():
        for law, shape in list(_other_laws(fit.model, state)):
            model = _with_law(fit.model, state, law, shape)
            # A run is a claim about the cause, which a tie with the plain power law does not support.
            margin = _STRONG_GAIN * (law is RUN)
            fit = _tethered_if_better(fit, model, steps) if law is TETHERED else _better(fit, model, steps, margin)
    if fits_exposure and fit.model.values[EXPOSURE]:  # Blur may have stood in for a law.
        fit = _better(fit, _with_exposure(fit.model, 0), steps, -_CLEAR_GAIN)
    return fit


def _better(fit: Fit, model: Model, steps: Steps, margin: float = 0.0) -> Fit:
    other = fitted(model, steps, fit.price, goal=fit.merit + margin)
    return other if other.merit > fit.merit + margin else fit


def _tethered_if_better(fit: Fit, model: Model, steps: Steps) -> Fit:
    """A wide confinement shows only beyond the window, so strides of a window's length count too."""
    other = fitted(model, steps, fit.price, goal=fit.merit - _STRONG_GAIN)
    first = np.flatnonzero(steps.in_pieces(WINDOW).is_first)
    sums: dict[str, Any] = {name: np.add.reduceat(getattr(steps, name), first) for name in ("vector", "time", "lag")}
    strides = attrs.evolve(steps, row=first, probability=np.ones(len(first)), is_first=steps.is_first[first], **sums)

    def merit(fit: Fit) -> float:
        states = fit.model.states.copy()
        states[:, FIRST_SWITCH:] += np.log(WINDOW)
        values = np.append(fit.model.values[: -states.size], states)
        return fit.merit + log_likelihoods(attrs.evolve(fit.model, values=values), strides).sum()

    return other if merit(other) > merit(fit) + _STRONG_GAIN else fit


def _other_laws(model: Model, state: int) -> Iterator[tuple[Law, float]]:
    """The laws that might pass for this fractional state, each with the shape that has about the same exponent."""
    exponent, is_slow = model.exponent[state], model.diffusion[state] < model.values[VARIANCE]
    if is_slow or abs(exponent - 1) < _NEAR_BROWNIAN:
        yield BROWNIAN, 0.0
    if is_slow:
        yield IMMOBILE, 0.0
    law = TETHERED if exponent < 1 else RUN
    yield law, law.shape_for(exponent)


def _with_law(model: Model, state: int, law: Law, shape: float) -> Model:
    states = model.states.copy()
    states[state, SHAPE] = shape
    return model.with_states([*model.laws[:state], law, *model.laws[state + 1 :]], states)


def _with_exposure(model: Model, exposure: float) -> Model:
    change = np.zeros(len(model.values))
    change[EXPOSURE] = exposure - model.values[EXPOSURE]
    change[list({VARIANCE, VARIANCE_Z} - model.given)] = change[EXPOSURE] * model.diffusion.min() / 3  # Blur hides σ².
    return attrs.evolve(model.moved(change), given=model.given | {EXPOSURE})
