"""Wrong links that a tracker half believes. A few that are far too long would pass for a fast state."""

import numpy as np

from trackkit.api import Context
from trackkit_plugins.analyzers._steps import Steps

_KINDS, _ROUNDS, _SAMPLE = 4, 100, 20_000
_SURE = 0.75
"""A link is left out only if it is so surely a stray, since the true steps lose their tail with it."""
_RARE, _FAR, _DOUBTED = 0.12, 3.0, 0.85
"""Strays are under this share of the steps, have so many times the next kind's mean square, and a lower probability."""


def without_strays(steps: Steps, context: Context) -> Steps:
    """The steps' lengths are fitted by a mixture of Gaussians. Its widest kind is left out if it looks like strays."""
    if len(steps) < 100 or steps.probability.min() > _DOUBTED:
        return steps
    from scipy.special import softmax

    squares = np.maximum(steps.squares / steps.time / steps.dimensions, 1e-6)
    least, most = np.quantile(squares, [0.2, 0.998])
    every = -(-len(steps) // _SAMPLE)
    variance, share = np.geomspace(least, most, _KINDS), np.full(_KINDS, 1 / _KINDS)
    for round_ in range(_ROUNDS + 1):
        own = squares if round_ == _ROUNDS else squares[::every]
        kind = (
            softmax(np.log(share) - steps.dimensions / 2 * (np.log(variance) + own[:, None] / variance), axis=1) + 1e-12
        )
        variance, share = own @ kind / kind.sum(axis=0), kind.mean(axis=0)
    is_stray = kind[:, -1] > _SURE
    if not is_stray.any() or share[-1] > _RARE or variance[-1] < _FAR * variance[-2]:
        return steps
    if np.average(steps.probability, weights=kind[:, -1]) > _DOUBTED:
        return steps
    context.note(f"{is_stray.sum():,} doubtful links are far longer than the others, and are left out as wrong.")
    return steps.take(~is_stray)
