"""The parts of maximum likelihood by scoring (Berndt et al. 1974)."""

import numpy as np

from trackkit.api import Array

_RANGE_INFORMATION = 0.1
"""Stands for the values' ranges, where the data say nothing of them."""


def information_of(scores: Array) -> Array:
    """From `scores` (values, blocks), the slopes of the log-likelihoods of independent blocks of data."""
    centred = scores - scores.mean(axis=1, keepdims=True)
    return centred @ centred.T + _RANGE_INFORMATION * np.eye(len(scores))


def newton_step(slope: Array, information: Array, low: Array, high: Array, free: Array) -> Array:
    """The best change of the values at the places `free`, each between its `low` and `high`."""
    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(information[np.ix_(free, free)])
    change = np.zeros(len(slope))
    change[free] = lsq_linear(root.T, np.linalg.solve(root, slope[free]), (low[free], high[free]), method="bvls").x
    return change
