"""Least-squares fits of groups of Gaussian spots on a tilted background, by Levenberg-Marquardt."""

import math

import numpy as np

from trackkit.api import Array, compiled, compiled_part
from trackkit_plugins.detectors._image.filters import WINDOW
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.fit.gaussian import AMPLITUDE, COLUMNS, STRETCH, STRETCH_Z, X, Y, Z
from trackkit_plugins.detectors._spots.fit.normal_equations import Room, linearise

_MAX_STEPS = 12


def fit_groups(
    residual: Array, state: Array, spots: Array, starts: Array, noise: Array, widths: Array, spread: float
) -> None:
    """Refit the groups `spots[starts[i]:starts[i + 1]]` in turn.

    `residual` is the image less all spots, and stays so. `noise` is each spot's, and `spread` the standard
    deviation of the prior on stretches.
    """
    most = int((starts[1:] - starts[:-1]).max(initial=0))
    (best, trial), (normal, tried) = np.zeros((2, most + 1, COLUMNS)), np.empty((2, 6 * most + 5, 6 * most + 5))
    room = best, trial, normal, tried, np.empty((3, 2), np.int64), Room.of(most, residual)
    _fit_groups(residual, state, spots, starts, (noise / spread) ** 2, widths, *room)


@compiled
def _fit_groups(
    residual: Array, state: Array, spots: Array, starts: Array, stiffness: Array, widths: Array,
    best: Array, trial: Array, normal: Array, tried: Array, box: Array, room: Room,
) -> None:  # fmt: skip
    free, tilts = (6, 4) if widths[0] else (4, 3)
    for index in range(len(starts) - 1):
        first, stop = starts[index], starts[index + 1]
        count, damping = stop - first, 1e-3
        size = count * free + tilts
        fit.draw_rows(residual, spots, first, stop, widths, 1.0, box, room.factors)
        fit.set_box(box, spots, first, stop, widths, WINDOW, 1.6 * WINDOW, residual.shape)
        voxels = (box[0, 1] - box[0, 0]) * (box[1, 1] - box[1, 0]) * (box[2, 1] - box[2, 0])
        _copy(best, 0, spots, first, count, COLUMNS)
        best[count, 0], best[count, 1], best[count, 2], best[count, 3] = best[0, fit.BACKGROUND], 0.0, 0.0, 0.0
        for step in range(_MAX_STEPS):
            _copy(trial, 0, best, 0, count + 1, COLUMNS)
            # A step within the standard errors is as good as linear: it needs no check, and is the last.
            if step and _step(normal, tried, size, damping, trial, count, widths, box) < (
                normal[size, size] / voxels + 1e-14
            ):
                _copy(best, 0, trial, 0, count + 1, COLUMNS)
                break
            linearise(tried, residual, state, box, trial, count, widths, room)
            _add_prior(tried, size, trial, count, free, stiffness[first])
            if step == 0 or tried[size, size] < normal[size, size]:
                _copy(best, 0, trial, 0, count + 1, COLUMNS)
                normal, tried, damping = tried, normal, damping / 4
            else:
                damping = max(10 * damping, 0.05)
        _measure(normal, size, box, best, count, free)
        _copy(spots, first, best, 0, count, COLUMNS)
        fit.draw_rows(residual, spots, first, stop, widths, -1.0, box, room.factors)


@compiled_part
def _copy(target: Array, target_row: int, source: Array, source_row: int, rows: int, columns: int) -> None:
    for row in range(rows):
        for column in range(columns):
            target[target_row + row, column] = source[source_row + row, column]


@compiled_part
def _add_prior(normal: Array, size: int, group: Array, count: int, free: int, stiffness: float) -> None:
    """A Gaussian prior pulls each stretch to 0. It is no part of the `WINDOW_MISFIT`, which is noted first."""
    squares = normal[size, size]
    for row in range(count):
        group[row, fit.WINDOW_MISFIT] = squares
        for column in range(STRETCH, free, STRETCH_Z - STRETCH):
            normal[row * free + column, row * free + column] += stiffness
            normal[row * free + column, size] -= stiffness * group[row, column]
            normal[size, size] += stiffness * group[row, column] ** 2


@compiled_part
def sweep(matrix: Array, size: int, pivot: int) -> None:
    """One Gauss-Jordan step on `size` equations. Swept pivots hold the inverse, and column `size` their solution."""
    if not matrix[pivot, pivot] > 1e-30:  # Nothing in the window depends on this parameter: leave it be.
        matrix[pivot, pivot] = 1e30
    scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
    for column in range(size + 1):
        matrix[pivot, column] *= scale
    for row in range(size):
        if row != pivot:
            factor, matrix[row, pivot] = matrix[row, pivot], 0.0
            for column in range(size + 1):
                matrix[row, column] -= factor * matrix[pivot, column]


@compiled_part
def _step(
    normal: Array, solved: Array, size: int, damping: float, group: Array, count: int, widths: Array, box: Array
) -> float:
    """Take one damped Gauss-Newton step in place; gives the fall in cost that it promises."""
    free, promised = 6 if widths[0] else 4, 0.0
    _copy(solved, 0, normal, 0, size, size + 1)
    for pivot in range(size):
        solved[pivot, pivot] *= 1 + damping
    for pivot in range(size):
        sweep(solved, size, pivot)
    for pivot in range(size):
        promised += solved[pivot, size] * normal[pivot, size]
        row = pivot // free
        column = pivot - row * free
        old = group[row, column]
        if row == count:
            low, high = -math.inf, math.inf
        elif column == AMPLITUDE:
            low, high = 0.2 * old, math.inf
        elif X <= column <= Z:
            axis = Z - column
            low, high = max(old - widths[axis], box[axis, 0] - 2.0), min(old + widths[axis], box[axis, 1] + 1.0)
        else:
            low, high = max(old - 0.3, fit.MIN_STRETCH), min(old + 0.3, fit.MAX_STRETCH)
        group[row, column] = min(max(old + solved[pivot, size], low), high)
    return promised


@compiled_part
def _measure(normal: Array, size: int, box: Array, group: Array, count: int, free: int) -> None:
    """Fill the spots' measured columns from the converged fit."""
    level = count * free
    for row in range(count):
        weight, group[row, fit.ENERGY] = normal[row * free, level], normal[row * free, row * free]
        group[row, fit.CORE_MISFIT] /= max(weight - free / 2, weight / 2)
        group[row, fit.WINDOW_MISFIT] /= max(normal[level, level] - (level + 4), 1.0)
        group[row, fit.BACKGROUND] = group[count, 0]
        for axis in range(3):
            middle = (box[axis, 0] + box[axis, 1] - 1) / 2
            group[row, fit.BACKGROUND] += group[count, 3 - axis] * (group[row, Z - axis] - middle)
    # With only the linear parameters swept, the inverse gives the amplitudes' errors at fixed places and widths.
    for linear in (True, False):
        for pivot in range(size):
            if (pivot >= level or pivot % free == AMPLITUDE) == linear:
                sweep(normal, size, pivot)
        for row in range(count):
            own = row * free
            if linear:
                group[row, fit.AMPLITUDE_ERROR] = math.sqrt(normal[own, own])
            else:
                group[row, fit.ERROR] = math.sqrt((normal[own + X, own + X] + normal[own + Y, own + Y]) / 2)
                group[row, fit.ERROR_Z] = math.sqrt(normal[own + Z, own + Z]) if free == 6 else 0.0
