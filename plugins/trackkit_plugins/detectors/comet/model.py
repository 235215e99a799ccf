"""A comet's shape, and its least-squares fit.

With u the offset from the head in the movie's typical widths, s its part along the tail and r the rest, the light is
A exp(−|r|² / 2w² − h). Ahead of the head h = s² / 2w²; behind it h = (s / L)^p, from an exponential tail at p = 1 to
a Gaussian one at p = 2.
"""

import math

import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.detectors._spots.fit.groups import sweep

# A comet is a row of these. The head, the unit vector along the tail and the background's tilt are (z, y, x) each.
AMPLITUDE, LOG_WIDTH, LOG_LENGTH, POWER, BACKGROUND, HEAD, TAIL, TILT, COLUMNS = 0, 1, 2, 3, 4, 5, 8, 11, 14
# The usual value and the standard deviation of the shape's three columns; and the bounds of the first four.
USUAL_SHAPE, _SHAPE_SPREAD = (-0.2, 1.0, 1.5), (0.2, 0.7, 0.4)
_LOWEST, _HIGHEST = (1e-9, -1.2, -0.5, 1.0), (math.inf, 0.8, 2.7, 2.0)
MAX_LOG_WIDTH = _HIGHEST[LOG_WIDTH]
_MAX_STEPS = 15


@compiled
def linearise(comet: Array, voxels: Array, values: Array, scale: Array) -> Array:
    """The model's derivative by each column, then the residual, at `voxels` (n, 3): shape (COLUMNS + 1, n)."""
    system, offset = np.zeros((COLUMNS + 1, len(voxels))), np.zeros(3)
    sharpness, length, power = math.exp(-2 * comet[LOG_WIDTH]), math.exp(comet[LOG_LENGTH]), comet[POWER]
    for index in range(len(voxels)):
        along, squared, background = 0.0, 0.0, comet[BACKGROUND]
        for axis in range(3):
            system[TILT + axis, index] = voxels[index, axis] - comet[HEAD + axis]
            background += comet[TILT + axis] * system[TILT + axis, index]
            offset[axis] = system[TILT + axis, index] / scale[axis]
            along += offset[axis] * comet[TAIL + axis]
            squared += offset[axis] ** 2
        gaussian_part, decay, log_ratio, fall = squared * sharpness, 0.0, 0.0, along * sharpness
        if along > 1e-9:
            log_ratio = math.log(along / length)
            decay = math.exp(power * log_ratio)
            gaussian_part, fall = (squared - along**2) * sharpness, power * decay / along
        shape = math.exp(-gaussian_part / 2 - decay)
        light = comet[AMPLITUDE] * shape
        system[AMPLITUDE, index], system[BACKGROUND, index] = shape, 1.0
        system[LOG_WIDTH, index] = light * gaussian_part
        system[LOG_LENGTH, index] = light * power * decay
        system[POWER, index] = -light * decay * log_ratio
        for axis in range(3):
            across = offset[axis] - along * comet[TAIL + axis]
            slope = light * (across * sharpness + fall * comet[TAIL + axis]) / scale[axis]
            system[HEAD + axis, index] = slope - comet[TILT + axis]
            system[TAIL + axis, index] = light * (along * sharpness - fall) * across
        system[COLUMNS, index] = values[index] - background - light
    return system


@compiled
def _normal_equations(comet: Array, system: Array, variance: float) -> Array:
    """[J r]ᵀ[J r] with the priors on the shape. The last entry is the cost."""
    normal = np.dot(system, system.T)
    for index in range(3):
        column, stiffness = LOG_WIDTH + index, variance / _SHAPE_SPREAD[index] ** 2
        normal[column, column] += stiffness
        normal[column, -1] += stiffness * (USUAL_SHAPE[index] - comet[column])
        normal[-1, -1] += stiffness * (USUAL_SHAPE[index] - comet[column]) ** 2
        normal[TAIL + index, TAIL + index] += variance  # The data say nothing on the length of a unit vector.
    return normal


@compiled
def fit(start: Array, voxels: Array, values: Array, scale: Array, variance: float) -> tuple[float, Array, Array]:
    """By Levenberg-Marquardt: the cost, the comet, and its parameters' covariance under noise of 1."""
    comet, damping = start, 1e-2
    normal = _normal_equations(comet, linearise(comet, voxels, values, scale), variance)
    for _ in range(_MAX_STEPS):
        solved, trial, promised = normal.copy(), comet.copy(), 0.0
        for column in range(COLUMNS):
            solved[column, column] *= 1 + damping
        for column in range(len(_LOWEST)):  # Hold still what presses against a bound.
            if comet[column] == (_HIGHEST[column] if normal[column, -1] > 0 else _LOWEST[column]):
                solved[column, column] *= 1e9
        for column in range(COLUMNS):
            sweep(solved, COLUMNS, column)
        for column in range(COLUMNS):
            trial[column] += solved[column, -1]
            promised += solved[column, -1] * normal[column, -1]
        if not promised > 0.1 * normal[-1, -1] / len(values):
            break
        for column in range(len(_LOWEST)):
            trial[column] = min(max(trial[column], _LOWEST[column]), _HIGHEST[column])
        norm = math.sqrt(trial[TAIL] ** 2 + trial[TAIL + 1] ** 2 + trial[TAIL + 2] ** 2)
        for axis in range(3):
            trial[TAIL + axis] /= norm
        tried = _normal_equations(trial, linearise(trial, voxels, values, scale), variance)
        if tried[-1, -1] < normal[-1, -1]:
            comet, normal, damping = trial, tried, damping / 4
        else:
            damping = max(10 * damping, 0.05)
    cost = normal[-1, -1]
    for column in range(COLUMNS):
        sweep(normal, COLUMNS, column)
    return cost, comet, normal


def turned(comet: Array, scale: Array) -> Array:
    """A comet that covers the same light but points the other way."""
    other, tail = comet.copy(), comet[TAIL : TAIL + 3]
    other[HEAD : HEAD + 3] += 0.5 * math.exp(comet[LOG_LENGTH]) * tail * scale
    other[TAIL : TAIL + 3] = -tail
    return other


@compiled
def support(comet: Array, scale: Array, shape: tuple[int, ...]) -> Array:
    """The voxels (n, 3) within four widths of the comet's axis, as far back as 5% of its light reaches."""
    radius, length = 4 * math.exp(max(comet[LOG_WIDTH], -0.2)), math.exp(comet[LOG_LENGTH]) * 3 ** (1 / comet[POWER])
    low, size = np.zeros(3, np.int64), np.zeros(3, np.int64)
    for axis in range(3):
        tip = length * comet[TAIL + axis]
        low[axis] = max(math.ceil(comet[HEAD + axis] + (min(tip, 0) - radius) * scale[axis]), 0)
        high = min(math.floor(comet[HEAD + axis] + (max(tip, 0) + radius) * scale[axis]) + 1, shape[axis])
        size[axis] = max(high - low[axis], 0)
    voxels, count = np.zeros((size[0] * size[1] * size[2], 3), np.int64), 0
    for place in np.ndindex((size[0], size[1], size[2])):
        along, squared = 0.0, 0.0
        for axis in range(3):
            voxels[count, axis] = low[axis] + place[axis]
            offset = (voxels[count, axis] - comet[HEAD + axis]) / scale[axis]
            along, squared = along + offset * comet[TAIL + axis], squared + offset**2
        nearest = min(max(along, 0.0), length)
        count += squared - 2 * along * nearest + nearest**2 <= radius**2
    return voxels[:count]
