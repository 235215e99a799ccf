"""How often tracks meet by chance, counted with the other channel shifted aside.

That keeps the tracks' crowding, flow and pauses, and breaks only their bonds. A stretch's probability is 1 less the
ratio of such decoys to real stretches at its score: the local false discovery rate of Efron et al. (2001).
"""

import attrs
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import bdtrc

from trackkit.api import Array
from trackkit_plugins.analyzers.partners.meetings import REACH, Bond, Channel, meetings

DECOYS = 24
_SHIFTS = (2.0, 4.0)
"""In the reach of a bond: beyond any partner, yet among the same neighbours."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_LEAST_INSIDE = 0.2
"""Along an axis, for a field that is hardly wider than the shift."""
_SIGNIFICANCE = 0.05
_PRIOR_DECOYS = 0.5
"""Jeffreys' prior, so that a score above all decoys is not certain."""


def probabilities(one: Channel, other: Channel, bond: Bond, density: float, sides: Array, score: Array) -> Array:
    """For the real stretches, whose scores descend. All are 0 unless they outnumber the decoys beyond doubt.

    `sides` are those of the field.
    """
    if not len(score):
        return np.zeros(0)
    against = np.zeros(len(score) + 1)
    for number, size in enumerate(np.linspace(*_SHIFTS, DECOYS)):
        direction = [np.cos(number * _GOLDEN_ANGLE), np.sin(number * _GOLDEN_ANGLE), 0][: len(bond.offset)]
        aside = size * REACH * bond.sigma * direction
        decoys = meetings(one, other, attrs.evolve(bond, offset=bond.offset + aside), density)[0]["score"].to_numpy()
        # Each counts against the best real stretch that does not beat it, and for those shifted out of the field too.
        inside = np.prod(1 - np.abs(aside) / np.maximum(sides, np.abs(aside) / (1 - _LEAST_INSIDE)))
        against += np.bincount(np.searchsorted(-score, -decoys), minlength=len(against)) / inside
    against = against[:-1]
    # The test is tried at each doubling of the count, so each try gets a share of the significance.
    tries = np.unique(np.minimum(2 ** np.arange(len(score).bit_length() + 1), len(score)))
    chance = bdtrc(tries - 1, tries + np.cumsum(against)[tries - 1].round().astype(int), 1 / (DECOYS + 1))
    if chance.min() * len(tries) > _SIGNIFICANCE:
        return np.zeros(len(score))
    false_share = isotonic_regression((against + _PRIOR_DECOYS * (np.arange(len(score)) == 0)) / DECOYS).x
    return np.clip(1 - false_share, 0, 1)
