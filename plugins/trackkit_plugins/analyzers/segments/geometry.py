"""What each state and segment is called, how fast a run is, and how wide a confinement. In the units of `Steps`."""

import attrs
import numpy as np
from scipy.special import expit

from trackkit.api import Array
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.cutting import Cut
from trackkit_plugins.analyzers.segments.laws import CONFINED, DIRECTED, RUN, TETHERED, WINDOW
from trackkit_plugins.analyzers.segments.model import SHAPE, VARIANCE, VARIANCE_Z, Model

MOTIONS = ("immobile", "confined", "diffusive", "directed")
_FLAT = 0.1
_EXPLORED = 2.0
"""In a tether's τ. Shorter segments have shown no limit to their range, but only steps that turn back."""
_CLEAR_CHORD = 8
"""In localisation errors."""


def state_motions(model: Model, cut: Cut, steps: Steps) -> Array:
    """A state is immobile if, over a segment of its mean length, it moves by less than the localisation error."""
    count = len(model.laws)
    frames = np.bincount(cut.state[cut.segment], steps.lag, count) / np.maximum(np.bincount(cut.state, None, count), 1)
    growth = [law.growth(time, row[SHAPE]) for law, time, row in zip(model.laws, frames + 1, model.states, strict=True)]
    is_still = model.diffusion * growth < model.values[VARIANCE] + 2 * possible_error(model)
    is_run, is_tethered = (np.array([law is kind for law in model.laws]) for kind in (RUN, TETHERED))
    is_tethered &= frames > _EXPLORED * np.exp(model.states[:, SHAPE])
    return np.select(
        [is_still, is_run, is_tethered], ["immobile", "directed", "confined"], _by_exponent(model.exponent)
    )


def possible_error(model: Model) -> float:
    """The slowest state's K, if its MSD does not grow: an error that varies among particles looks the same."""
    slowest = np.argmin(model.diffusion)
    return float(model.diffusion[slowest]) if model.exponent[slowest] < _FLAT and VARIANCE not in model.given else 0.0


def segment_motions(model: Model, cut: Cut, motions: Array, steps: Steps) -> Array:
    """That of the state. But a diffusive state may be so broad that some of its segments are something else, and where
    pauses are too few for a state of their own, they pass for runs that get nowhere."""
    motion = np.where(motions[cut.state] == "diffusive", _by_exponent(cut.exponent), motions[cut.state])
    is_long = np.diff(cut.first, append=len(steps)) >= WINDOW
    is_still = radii(model, cut, steps) ** 2 < (steps.dimensions + 2) * _mean_variance(model, steps) / 2
    return np.where((motion == "directed") & is_long & is_still, "immobile", motion)


def _by_exponent(exponent: Array) -> Array:
    return np.select([exponent < CONFINED, exponent > DIRECTED], ["confined", "directed"], "diffusive")


def _mean_variance(model: Model, steps: Steps) -> float:
    return float(model.values[[VARIANCE, VARIANCE, VARIANCE_Z][: steps.dimensions]].mean())


def speeds(model: Model, cut: Cut, steps: Steps) -> Array:
    """Each segment's speed as a run.

    Its length is summed over chords, which follow a bent path but not the jitter. Scatter across the path still adds
    (d − 1) times its variance to a chord's square, and that is taken off.
    """
    variance, segment, size = _mean_variance(model, steps), cut.segment, np.bincount(cut.stretch)[cut.stretch]
    speed = np.sqrt(2 * steps.dimensions * model.diffusion[np.argmax(model.exponent)])
    longest = int(np.clip(_CLEAR_CHORD * np.sqrt(variance) / (speed + 1e-9), WINDOW, 10 * WINDOW))
    # The step in which a switch falls is only partly run.
    is_new = np.diff(cut.stretch, prepend=-1) > 0
    is_switch = is_new & ~steps.is_first
    is_edge = (is_switch | np.roll(is_switch, -1)) & (size > 2)
    parts = attrs.evolve(steps, is_first=is_new | is_edge | np.roll(is_edge, 1))
    first = np.flatnonzero(parts.in_pieces(longest).is_first)
    chord, time, owner = np.add.reduceat(steps.vector, first), np.add.reduceat(steps.time, first), segment[first]
    about_path = model.diffusion * expit(-model.states[:, SHAPE]) * [law is RUN for law in model.laws]
    scatter = (steps.dimensions - 1) * 2 * (variance + about_path[cut.state[owner]] * time)
    length, counts = np.sqrt(np.maximum((chord**2).sum(axis=1) - scatter, 0)), (cut.counts & ~is_edge)[first]
    return np.bincount(owner, length * counts) / np.bincount(owner, time * counts)


def radii(model: Model, cut: Cut, steps: Steps) -> Array:
    """Of the ball that, evenly filled, has the variance of each segment's positions: R² = (d + 2) · variance.

    The localisation error is taken off. A tethered segment of n steps has shown only the share
    1 − 2 (x − 1 + e⁻ˣ) / x² of its variance, where x = n / τ.
    """
    segment, count = cut.segment, np.diff(cut.first, append=len(steps))
    place = np.cumsum(steps.vector, axis=0)
    place -= (place - steps.vector)[cut.first][segment]  # So each segment's first point is at 0.
    mean = np.add.reduceat(place, cut.first) / (count + 1)[:, None]
    squares = np.add.reduceat((place**2).sum(axis=1), cut.first) - (count + 1) * (mean**2).sum(axis=1)
    variance = squares / (steps.dimensions * count) - _mean_variance(model, steps)
    x = (count + 1) / np.exp(model.states[cut.state, SHAPE])
    shown = (1 - 2 * (x + np.expm1(-x)) / x**2) * (count + 1) / count
    is_tethered = np.array([law is TETHERED for law in model.laws])[cut.state]
    return np.sqrt((steps.dimensions + 2) * np.maximum(variance, 0) / np.where(is_tethered, shown, 1))
