"""What counts as an odd frame."""

import numpy as np

from trackkit.api import Array

SIGNIFICANT = 4.0
"""In standard deviations. One usual frame in 30,000 lies so far out."""


def robust_deviation(values: Array) -> float:
    """The median absolute deviation, scaled to a Gaussian's σ."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))
