"""The one criterion by which whole models are compared: the log likelihood, less a price for each part.

A part of k parameters that explains m of the n points costs ½ log n for its share, and (k/2) log m for the rest. This
is the Bayesian information criterion (Schwarz 1978), with each parameter charged by the points that determine it.
"""

import math

import numpy as np

from trackkit_plugins.linkers.auto.inference.fit import Fit

_REGIME_PARAMETERS, _DIVISION_PARAMETERS, _GAP_PARAMETERS = 7, 4, 3
FIELD_PRICE_A_POINT = 0.05
"""Each step is held out of its own prediction, but serves its neighbours', which flatters a field by about this."""
_LINK_PRICE = 0.3
"""No map of births is exact, and long links between unrelated neighbours would gain about this by mending it."""
CLOSE = 5.0
"""A lead that is this small, or odds of 150 to 1, is within what the model's own faults can give."""


def score(fit: Fit) -> float:
    model, points = fit.model, len(fit.window)
    steps = model.usage * (points - fit.beliefs.fates.starts.sum())
    price = _LINK_PRICE * steps.sum() + sum(price_of(_REGIME_PARAMETERS, count, points) for count in steps)
    if len(model.gap) > 1:
        price += price_of(_GAP_PARAMETERS, steps.sum() * (1 - model.gap[0]), points)
    if model.division is not None:
        price += price_of(_DIVISION_PARAMETERS, fit.beliefs.fates.divides.sum(), points)
    if fit.window.flow is not None:
        price += FIELD_PRICE_A_POINT * points
    return float(fit.log_likelihood - price)


def price_of(parameters: int, explained: float, points: int) -> float:
    return (math.log(points) + parameters * float(np.log1p(max(explained, 0)))) / 2


def price_of_a_regime(points: int) -> float:
    """The most that one can cost."""
    return price_of(_REGIME_PARAMETERS, points, points)
