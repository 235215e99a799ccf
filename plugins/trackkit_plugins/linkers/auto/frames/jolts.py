"""Fits the displacement field between two frames, from several starts."""

from collections.abc import Iterator

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.field.consensus import LOOSENESS, agreed_steps
from trackkit_plugins.linkers.auto.field.flow import STRONG, coherence
from trackkit_plugins.linkers.auto.field.growing import Growth, crowded_rows
from trackkit_plugins.linkers.auto.field.kriging import Scales, Steps, best_scales, predicted
from trackkit_plugins.linkers.auto.frames.pair import FramePair, Matching
from trackkit_plugins.linkers.auto.scene.points import thinned

_FEWEST_STEPS = 6
_PILOT_POINTS = 120
_NEAR_CHANCE = 0.02
"""A gain in log likelihood, per point."""
_MOST_ROUNDS = 12
_AGREEING = 0.3
"""The share of the points that must agree on their steps before a field is grown from them."""


@attrs.frozen(eq=False)
class Field:
    """The steps that predict it, the variance that it leaves, and its log likelihood over unrelated frames."""

    steps: Steps
    scales: Scales
    variance: float
    gain: float


def best_field(pair: FramePair, plain: Matching, usual_variance: float) -> Field | None:
    if plain.gain < _NEAR_CHANCE * len(pair.before) and len(pair.before) > 2 * _PILOT_POINTS:
        # It looks like a cut, which the middle of the field confirms far sooner.
        pilot = pair.middle(_PILOT_POINTS)
        if pilot is not None and best_field(pilot, pilot.matched(plain.variance), usual_variance) is None:
            return None
    fields = [field for steps in _starts(pair, plain) if (field := _followed(pair, steps, usual_variance)) is not None]
    return max(fields, key=lambda field: field.gain, default=None)


def _starts(pair: FramePair, plain: Matching) -> Iterator[Steps]:
    """The matches under no field, under the stretch of the whole cloud, and those that neighbours agree on."""
    if plain.gain > 0:
        yield plain.steps
    stretched = pair.matched(plain.variance, _stretch(pair.before, pair.after))
    if stretched.gain > max(plain.gain, 0):
        yield stretched.steps
    frame, position, rows = pair.frame, pair.position, crowded_rows(pair.frame)
    for looseness in LOOSENESS if len(rows) else ():
        seeds = agreed_steps(frame, position, rows, position[rows], looseness)
        if len(seeds.rows) > _AGREEING * len(rows) and coherence(frame, position, seeds) > STRONG:
            scales = best_scales(frame, position, seeds, pair.spacing, may_be_steady=False)
            growth = Growth(frame, position, rows, scales, pair.spacing)
            yield growth.regrown(growth.grown(seeds))


def _stretch(before: Array, after: Array) -> Array:
    """The shifts that give the earlier points the mean and the spread of the later ones."""
    centred = before - before.mean(axis=0)
    ratio = np.sqrt(after.var(axis=0).sum() / (before.var(axis=0).sum() or np.inf))
    return after.mean(axis=0) + ratio * centred - before


def _followed(pair: FramePair, steps: Steps, usual_variance: float) -> Field | None:
    """The field and the matches are refitted in turn, while the likelihood rises."""
    best, rows = None, np.arange(len(pair.before))
    for _ in range(_MOST_ROUNDS):
        if len(steps.rows) < _FEWEST_STEPS:
            break
        scales = best_scales(pair.frame, pair.position, steps, pair.spacing, may_be_steady=False)
        own_variance = max(scales.variance * scales.nugget, usual_variance)
        shift, doubt = predicted(pair.frame, pair.position, rows, steps, scales)
        matching = pair.matched(own_variance, shift, doubt)
        gain = pair.matched(own_variance, *_predicted_in_turn(pair, steps, scales)).gain
        if best is not None and gain < best.gain + 1:
            break
        if gain < 0:  # A start that is no better than chance would only chase it.
            break
        best, steps = Field(steps, scales, matching.variance + float(doubt.mean()), gain), matching.steps
    return best


def _predicted_in_turn(pair: FramePair, steps: Steps, scales: Scales) -> tuple[Array, Array]:
    """Each point's step from those of a sparser set, which doubles in turn (Vecchia 1988).

    Predicted from all other points, a patch that slipped by one neighbour would cost nothing but its rim.
    """
    count = len(pair.before)
    shift, doubt, known = np.zeros(pair.before.shape), np.zeros(count), np.arange(0)
    for halvings in range(count.bit_length(), -1, -1):
        rows = np.setdiff1d(thinned(pair.frame[:count], pair.before, 0.5**halvings), known)
        earlier = steps.take(np.isin(steps.rows, known))
        shift[rows], doubt[rows] = predicted(pair.frame, pair.position, rows, earlier, scales)
        known = np.union1d(known, rows)
    return shift, doubt
