"""The M step for the motion. Pseudo-counts keep it sane on a handful of points."""

from typing import Any

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.inference.e_step import Counts
from trackkit_plugins.linkers.auto.model.divisions import Division
from trackkit_plugins.linkers.auto.model.parameters import Model

_PSEUDO_STEPS = 1.0
_BORROWED_STEPS = 5.0
_BORROWED_FATES = 30.0
"""A regime's deaths, gaps and divisions are taken to be like the others' until it has about this many steps."""
_DEATHS = 1e-9, 0.95
"""The range of a regime's chance to end. Where no track ends, survival must not round to 1."""
_POINTS_FOR_ANISOTROPY = 100


def maximised(model: Model, counts: Counts) -> Model:
    """The parameters that make the expected counts likeliest."""
    regimes = model.regimes
    jumps, stays = counts.jumps[:regimes] + 0.2 * model.usage, counts.continued + 0.8
    ways_on = stays + jumps.sum(axis=1)
    first = counts.births + model.usage + 0.01
    steps = counts.gaps.sum(axis=1)
    usage = steps + 0.1 / regimes
    gap = counts.gaps.sum(axis=0) + 0.5 ** np.arange(counts.gaps.shape[1])
    death = (counts.deaths.sum() + 0.5) / (steps.sum() + 5)
    return attrs.evolve(
        model,
        **_fresh_steps(model, counts),
        **_continuing_steps(model, counts),
        first=first / first.sum(),
        stay=stays / ways_on,
        jump=jumps / ways_on[:, None],
        usage=usage / usage.sum(),
        gaps=(counts.gaps + _BORROWED_FATES * gap / gap.sum()) / (steps + _BORROWED_FATES)[:, None],
        deaths=np.clip((counts.deaths[:regimes] + _BORROWED_FATES * death) / (steps + _BORROWED_FATES), *_DEATHS),
        division=None if model.division is None else _division_rates(model.division, model, counts),
    )


def _division_rates(division: Division, model: Model, counts: Counts) -> Division:
    survivors = counts.jumps.sum(axis=1) + np.append(counts.continued, 0) + counts.divisions
    rate = min((counts.divisions.sum() + 0.5) / (survivors.sum() + 5), 0.5)
    first = counts.jumps[-1] + model.usage
    return attrs.evolve(
        division,
        rate=(counts.divisions + _BORROWED_FATES * rate) / (survivors + _BORROWED_FATES),
        mean_rate=rate,
        first=first / first.sum(),
    )


def _fresh_steps(model: Model, counts: Counts) -> dict[str, Any]:
    steps, lengths, squares = counts.fresh.T
    count = steps + _PSEUDO_STEPS
    speed = (lengths + _PSEUDO_STEPS * model.speed) / count * model.is_directed
    squares = np.maximum(squares - 2 * speed * lengths + speed**2 * steps, 0)
    squares = np.maximum(squares / np.where(model.is_directed, 1, model.dimensions), steps * _floor(model).mean())
    # Where first steps are few, diffusion's are taken to be like its later ones.
    borrowed = np.where(model.is_directed, 0, _BORROWED_STEPS)
    sigma = np.sqrt((squares + _PSEUDO_STEPS * model.sigma**2 + borrowed * model.wander**2) / (count + borrowed))
    return {"speed": speed, "sigma": np.maximum(sigma, np.maximum(model.narrowest, 0.05 * speed))}


def _continuing_steps(model: Model, counts: Counts) -> dict[str, Any]:
    before, product, _ = counts.moments.sum(axis=1).T
    prior = _PSEUDO_STEPS * model.dimensions * model.jitter**2
    memory = (product + prior * model.memory) / (before + prior)
    # These ranges let each regime keep its meaning.
    memory = np.where(model.is_directed, np.clip(memory, 0.5, 1), np.clip(memory, -0.6, 0.3))
    squares = _squared_errors(model, counts, memory).sum(axis=0) + prior
    jitter = np.sqrt(squares / (model.dimensions * (counts.continued + _PSEUDO_STEPS)))
    return {"memory": memory, "jitter": np.maximum(jitter, np.maximum(model.narrowest, 0.02 * model.speed))}


def _floor(model: Model) -> Array:
    return model.rounding / model.scale**2


def _squared_errors(model: Model, counts: Counts, memory: Array) -> Array:
    """(axes, regimes): their sums over the continuing steps, but no less than rounding alone would give."""
    before, product, after = counts.moments[:, : model.dimensions].T
    return np.maximum(after - 2 * memory * product + memory**2 * before, np.outer(_floor(model), counts.continued))


def axis_stretch(model: Model, counts: Counts) -> Array:
    """How much wider than the others each axis's prediction errors are; 1 where the evidence is weak."""
    spread = (_squared_errors(model, counts, model.memory) / model.jitter**2).sum(axis=1)
    steps = counts.continued.sum()
    if steps < _POINTS_FOR_ANISOTROPY or spread.min() <= 1e-3 * steps:
        return np.ones(model.dimensions)
    log_stretch = np.log(spread) / 2 - np.log(spread).mean() / 2
    is_clear = np.abs(log_stretch).max() > 2.5 / np.sqrt(steps)
    return np.exp(np.clip(log_stretch, -0.7, 0.7) * is_clear)


def error_variance(model: Model, squares: Array, errors: Array, chance: Array) -> float:
    """The worth of the points' own errors, from steps of one frame: squared lengths, errors and (steps, regimes)."""
    sigma = model.wander[~model.is_directed]
    chance, best, most = chance[:, : model.regimes][:, ~model.is_directed], 0.0, -np.inf
    count = chance.sum(axis=0) + 1e-9
    for candidate in sigma.min() ** 2 * np.array([0, 0.06, 0.12, 0.25, 0.37, 0.5]):
        variance = np.maximum(1 + candidate * errors[:, None] / sigma**2, 0.25)
        width = (squares @ (chance / variance) + 1e-9) / count
        fit = -model.dimensions / 2 * ((chance * np.log(variance)).sum() + count @ np.log(width)) - 4 * (candidate > 0)
        if fit > most:
            best, most = float(candidate), fit
    return best
