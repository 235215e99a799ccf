"""Keeps only the regimes and gaps that the data pay for, and joins in those of a second search."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.learning.criterion import price_of, price_of_a_regime, score
from trackkit_plugins.linkers.auto.model.parameters import PER_REGIME, Model

_LIKELY = 0.003
"""Simpler models are tried on the edges with these odds, which is several times as quick."""
_HOPELESS_LOSS = 5


def simplest(fit: Fit) -> Fit:
    """Backward elimination. Each round looks briefly at every simpler model, and follows up the best."""
    hopeless = _HOPELESS_LOSS * price_of_a_regime(len(fit.window))
    fit = fit.with_model(fit.model, _LIKELY).improved(4)
    if fit.model.regimes > 2:  # The commonest answer is tried first, which spares the rounds that lead to it.
        plain = fit.with_model(_one_diffusion(fit.model), 0).improved(3)
        if plain.log_likelihood > fit.log_likelihood - price_of(0, 0, len(fit.window)) * 2:
            fit = plain.improved(3)
    while trials := [fit.with_model(model, 0).improved(2) for model in _simpler(fit.model)]:
        best = max(trials, key=score)
        for _ in range(3):
            if 0 < score(fit) - score(best) < hopeless:
                best.improved(4)
        if score(best) < score(fit):
            break
        fit = best.improved(3)
    if fit.model.gaps.shape[1] > 1 and fit.model.gap[0] > 0.9:
        return max(fit.with_model(fit.model.with_lags(1), 0).improved(4), fit, key=score)
    return fit


def _simpler(model: Model) -> Iterator[Model]:
    for regime in range(model.regimes):
        others = np.delete(np.arange(model.regimes), regime)
        # Some regime must be able to take a step in any direction, of any small length.
        if not model.is_directed[others].all():
            yield _merged(model, regime, others)
        if model.is_directed[regime] and model.jitter[regime] > 0.35 * model.speed[regime]:
            yield _as_diffusion(model, regime)


def _one_diffusion(model: Model) -> Model:
    sigma = np.sqrt([model.usage @ model.step_variance])
    motion: dict[str, Any] = {"is_directed": [False], "speed": [0], "memory": [0], "sigma": sigma, "jitter": sigma}
    return attrs.evolve(model.with_regimes(np.array([model.usage.argmax()])), **motion, deaths=[model.death])


def _merged(model: Model, regime: int, others: np.ndarray) -> Model:
    """Without the regime: the one that is most like it takes its share."""
    size = np.log(model.step_variance)
    unlike = np.abs(size[others] - size[regime]) + 2.0 * (model.is_directed[others] != model.is_directed[regime])
    heir, changed = others[unlike.argmin()], {name: getattr(model, name).copy() for name in ("first", "usage", "jump")}
    for values in changed.values():
        values[..., heir] += values[..., regime]
    return attrs.evolve(model, **changed).with_regimes(others)


def _as_diffusion(model: Model, regime: int) -> Model:
    is_other, sigma = np.arange(model.regimes) != regime, np.sqrt(model.step_variance)
    return attrs.evolve(
        model,
        is_directed=model.is_directed & is_other,
        speed=model.speed * is_other,
        sigma=np.where(is_other, model.sigma, sigma),
        memory=np.where(is_other, model.memory, 0.2),
        jitter=np.where(is_other, model.jitter, sigma),
    )


def joined(model: Model, found: Model, share: float) -> Model:
    """With the regimes of `found` too, for this share of the steps."""
    found, stretch = found.with_lags(model.gaps.shape[1]), float(np.exp(np.log(found.scale / model.scale).mean()))
    found = attrs.evolve(found, **{name: getattr(found, name) * stretch for name in ("speed", "sigma", "jitter")})
    both: dict[str, Any] = {name: np.concatenate([getattr(model, name), getattr(found, name)]) for name in PER_REGIME}
    for name in ("first", "usage"):
        both[name] = np.concatenate([getattr(model, name) * (1 - share), getattr(found, name) * share])
    jump = np.full((len(both["sigma"]),) * 2, 1e-3)
    jump[: model.regimes, : model.regimes], jump[model.regimes :, model.regimes :] = model.jump, found.jump
    if (division := model.division) is not None:
        rate = np.insert(division.rate, -1, [division.mean_rate] * found.regimes)
        division = attrs.evolve(division, rate=rate, first=np.append(division.first, share * found.usage))
    neighbours = max(model.neighbours, found.neighbours, 20)
    whole = attrs.evolve(model, **both, jump=jump, neighbours=neighbours, division=division)
    return whole.with_regimes(np.arange(whole.regimes))
