"""The light on a circle around a voxel."""

import numpy as np

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import around

# Half a circle of unit steps (z, y, x).
DIRECTIONS = np.array([[0, np.sin(angle), np.cos(angle)] for angle in np.arange(12) * np.pi / 12])


def step_across(values: Array, voxels: Array, radius: float) -> Array:
    """How much brighter one half of a circle around each voxel is than the other, by the circle's first harmonic."""
    steps = np.rint(radius * DIRECTIONS).astype(int)
    rise = around(values, voxels, steps) - around(values, voxels, -steps)
    return np.linalg.norm(rise @ DIRECTIONS, axis=1) * np.pi / (2 * len(DIRECTIONS))
