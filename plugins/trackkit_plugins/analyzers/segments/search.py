"""The number of states: one more is kept if it improves the Bayesian information criterion."""

from collections.abc import Iterator

import numpy as np

from trackkit.api import Array
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.choice import with_best_laws
from trackkit_plugins.analyzers.segments.fitting import Fit, fitted
from trackkit_plugins.analyzers.segments.laws import BROWNIAN, FRACTIONAL, TETHERED, WINDOW
from trackkit_plugins.analyzers.segments.model import (
    EXPOSURE,
    FIRST_SWITCH,
    LEAST_VARIANCE,
    LEVEL,
    LEVEL_SPREAD,
    SHAPE,
    SHAPE_SPREAD,
    START,
    VARIANCE,
    VARIANCE_Z,
    Model,
)

_SEARCH_STEPS, _FIT_STEPS = 10_000, 50_000
_LONGEST_PIECE, _SHORTEST_PIECE, _FEWEST_PIECES = 100, 20, 100
"""Scoring needs many independent pieces, and the nodes are spaced for the longest."""
_FIRST_ODDS = np.log(0.02)
_FIRST_SPREAD = np.log(0.5)
_HALF_MEAN, _HALF_SPREAD = 0.8, 0.6
"""Of each half of a Gaussian, in its standard deviations."""
_NEW_SHARE = 0.1
_HINDERED = 0.55, 0.97
"""The exponents that a mixture of free and tethered motion may show."""
_DISTINCT_SIZE, _DISTINCT_EXPONENT = np.log(1.6), 0.3
"""Two states differ by so much in their log mean squared step, or in α."""
_GREAT_GAIN = 0.01
"""In log-likelihood a step. The shape of a spread gives less."""
_MOST_LEAVING = 2 / 3
"""A state lasts a step and a half at least."""
_LEAST_PRICE = 2.5
"""Five times what a useless value gains by chance."""


def best_fit(steps: Steps, counts: range, variance: float | None, exposure: float | None) -> tuple[Fit, Steps]:
    """The fit, and the pieces of track that it was made on."""
    sample, whole = _pieces(steps, _SEARCH_STEPS), _pieces(steps, _FIT_STEPS)
    # Schwarz's (1978) price for the whole, in the sample's terms.
    price = max(np.log(len(whole)) / 2 * len(sample) / len(whole), _LEAST_PRICE)
    fit = fitted(_guess(sample, variance, exposure), sample, price)
    for count in range(2, counts.stop):
        goal = -np.inf if count <= counts.start else fit.merit
        fits = (fitted(model, sample, price, goal=goal) for model in _with_one_more(fit.model))
        if (more := next((one for one in fits if goal == -np.inf or _is_worth_it(one, fit, sample)), None)) is None:
            break
        fit = more
    fit = with_best_laws(fit, sample, fits_exposure=exposure is None)
    return fitted(fit.model, whole, price, enough=0.2), whole


def _pieces(steps: Steps, count: int) -> Steps:
    sample = steps.sample(count)
    return sample.in_pieces(int(np.clip(len(sample) // _FEWEST_PIECES, _SHORTEST_PIECE, _LONGEST_PIECE)))


def _is_worth_it(more: Fit, fit: Fit, steps: Steps) -> bool:
    """Enough steps pay for states that only mend the shape of another's spread, or the step in which a switch falls."""
    gain = (more.merit - fit.merit) / len(steps)
    lasts = more.model.switches.sum(axis=1).max() < _MOST_LEAVING
    return bool(lasts and gain > (0 if _are_distinct(more.model) else _GREAT_GAIN))


def _are_distinct(model: Model) -> bool:
    size, exponent = np.log(model.diffusion + model.values[VARIANCE]), model.exponent
    apart = np.hypot((size[:, None] - size) / _DISTINCT_SIZE, (exponent[:, None] - exponent) / _DISTINCT_EXPONENT)
    # Gaussians that overlap (Ashman et al. 1994) are two states only if the tracks switch between them.
    mean, variance = model.states[:, [LEVEL, SHAPE]], np.exp(2 * model.states[:, [LEVEL_SPREAD, SHAPE_SPREAD]])
    is_clear = ((mean[:, None] - mean) ** 2 / (2 * (variance[:, None] + variance))).sum(axis=2) > 1
    is_distinct = (apart > 1) & (is_clear | (model.switches + model.switches.T > 1 / _LONGEST_PIECE))
    is_distinct |= np.array([[one is not other for one in model.laws] for other in model.laws])
    return bool(is_distinct[np.triu_indices(len(size), 1)].all())


def _guess(steps: Steps, variance: float | None, exposure: float | None) -> Model:
    """One broad state, from the sizes of the steps in short windows."""
    squares = np.convolve(steps.squares / steps.lag, np.ones(WINDOW // 2) / (WINDOW // 2), "valid")
    level = np.log(np.maximum(squares / (2 * steps.dimensions), LEAST_VARIANCE))
    error = np.exp(np.quantile(level, 0.1)) / 2
    is_given = {VARIANCE: variance is not None, VARIANCE_Z: steps.dimensions < 3, EXPOSURE: True}
    values = np.array([error if variance is None else variance, error, exposure or 0.0])
    state = np.array([level.mean(), 0, np.log(max(level.std(), 0.1)), _FIRST_SPREAD, 0, _FIRST_ODDS])
    given = frozenset(place for place in is_given if is_given[place])
    return Model((), values, given).with_states([FRACTIONAL], state)


def _with_one_more(model: Model) -> Iterator[Model]:
    """The widest state cut in two; a rare and broad one beside the others; a hindered one as free and tethered."""
    spreads = np.exp(model.states[:, [LEVEL_SPREAD, SHAPE_SPREAD]]) * [[1, law is not BROWNIAN] for law in model.laws]
    # What lies below the localisation error is not seen, however wide it is.
    seen = model.diffusion / (model.diffusion + model.values[VARIANCE])
    widths = spreads**2 * (seen * model.shares(np.array([_LONGEST_PIECE])))[:, None]
    state, coordinate = divmod(int(np.argmax(widths)), 2)
    states = _repeated(model, state, 0.5)
    states[[state, -1], coordinate] += _HALF_MEAN * spreads[state, coordinate] * np.array([-1, 1])
    states[[state, -1], LEVEL_SPREAD + coordinate] += np.log(_HALF_SPREAD)
    states[[state, -1], [FIRST_SWITCH + state, -1]] -= 2  # The changes within the whole were mostly between the halves.
    yield model.with_states([*model.laws, model.laws[state]], states)
    states = _repeated(model, int(np.argmax(model.start)), _NEW_SHARE)
    states[-1, :START] = model.start @ model.states[:, LEVEL], 0, 0, 0
    yield model.with_states([*model.laws, FRACTIONAL], states)
    for state in np.flatnonzero((_HINDERED[0] < model.exponent) & (model.exponent < _HINDERED[1]))[-1:].tolist():
        states = _repeated(model, state, 0.5)
        states[-1, SHAPE] = TETHERED.shape_for(2 * model.exponent[state] - 1)
        yield model.with_states([*model.laws[:state], BROWNIAN, *model.laws[state + 1 :], TETHERED], states)


def _repeated(model: Model, state: int, share: float) -> Array:
    """The states, with a copy of one that takes this share of what enters it."""
    states = np.vstack([model.states, model.states[state]])
    states = np.column_stack([states, states[:, FIRST_SWITCH + state]])
    parts = np.log([1 - share, share])
    states[[state, -1], START] += parts
    states[:, [FIRST_SWITCH + state, -1]] += parts
    # Odds that have sunk to nothing would take many rounds to rise again.
    states[:, FIRST_SWITCH:] = np.maximum(states[:, FIRST_SWITCH:], _FIRST_ODDS - 3)
    return states
