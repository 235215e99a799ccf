"""Keeps one of several peaks that lie close together."""

import numpy as np
from scipy.spatial import KDTree

from trackkit.api import Array


def is_apart(position: Array, widths: Array, separation: float) -> Array:
    """False for each position (n, 3) within `separation` widths of one before it. A width is 0 along z in 2D."""
    too_close = KDTree(position / np.where(widths, widths, 1)).query_pairs(separation, output_type="ndarray")
    return np.bincount(too_close[:, 1], minlength=len(position)) == 0
