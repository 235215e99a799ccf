"""The normal equations of a group of Gaussian spots on a tilted background, without their Jacobian.

Each derivative of the model is one or two *terms*: a weight times a *factor* along each axis. A spot's three factors
are its Gaussian times the distance from it, in widths, to the powers 0, 1 and 2. So the sum over the window of a
product of two terms is the product of three short sums.

A `group` has a row for each of `count` spots. Its next row is the background: its level, and tilts along x, y and z.
"""

from typing import NamedTuple

import numpy as np

from trackkit.api import Array, compiled_part
from trackkit_plugins.detectors._image.frame import GOOD, SATURATED
from trackkit_plugins.detectors._spots.fit.gaussian import (
    AMPLITUDE,
    CORE_MISFIT,
    MOMENTS,
    STRETCH,
    STRETCH_Z,
    X,
    Y,
    Z,
    set_bells,
    width_of,
)

# For each term, its parameter and its powers along z, y and x. In 2D the last two of a spot's are left out, and the
# last of the background's.
_TERMS = np.array([
    [AMPLITUDE, 0, 0, 0], [STRETCH, 0, 2, 0], [STRETCH, 0, 0, 2], [X, 0, 0, 1], [Y, 0, 1, 0], [Z, 1, 0, 0],
    [STRETCH_Z, 2, 0, 0],
    [0, 0, 0, 0], [1, 0, 0, 1], [2, 0, 1, 0], [3, 1, 0, 0],
])  # fmt: skip
_FIRST_OF_BACKGROUND = 7
# An ignored voxel keeps a trace of weight, so that rounding cannot leave a sum of squares below zero.
_IGNORED = 1 - 1e-9


class Room(NamedTuple):
    """The arrays to work in. Making them in compiled code would slow both its compilation and its run."""

    factors: Array
    products: Array
    terms: Array
    weights: Array
    sums: Array
    slopes: Array
    residual: Array

    @classmethod
    def of(cls, most_spots: int, image: Array) -> "Room":
        factors, terms = 3 * (most_spots + 1), _FIRST_OF_BACKGROUND * (most_spots + 1)
        tables = np.empty((3, factors, max(image.shape))), np.empty((3, factors, factors))
        vectors = np.empty(terms), np.empty((3, 3, 3)), np.empty(terms), np.empty(image.size)
        return cls(*tables, np.empty((terms, 4), np.int64), *vectors)


@compiled_part
def linearise(
    normal: Array, image: Array, state: Array, box: Array, group: Array, count: int, widths: Array, room: Room
) -> None:
    """Fill `normal` with [J r]ᵀ[J r], and each spot's `MOMENTS` and `CORE_MISFIT` with their sums over the window."""
    factors, products, terms, weights, sums, slopes, residual = room
    free, tilts = (6, 4) if widths[0] else (4, 3)
    size, used = count * free + tilts, 0
    for row in range(size + 1):
        for column in range(size + 1):
            normal[row, column] = 0.0
    _set_factors(factors, products, group, count, widths, box)
    for row in range(count + 1):
        for kind in range(free + 1 if row < count else tilts):
            term = kind if row < count else _FIRST_OF_BACKGROUND + kind
            terms[used, 0] = row * free + _TERMS[term, 0]
            weights[used] = group[row, AMPLITUDE] if row < count and kind else 1.0
            for axis in range(3):
                terms[used, 1 + axis] = 3 * row + _TERMS[term, 1 + axis]
                if row < count and _TERMS[term, 1 + axis] == 1:
                    weights[used] /= width_of(group, row, widths, axis)
            used += 1
    for one in range(used):
        row, z, y, x = terms[one, 0], terms[one, 1], terms[one, 2], terms[one, 3]
        for other in range(used):
            product = products[0, z, terms[other, 1]] * products[1, y, terms[other, 2]]
            normal[row, terms[other, 0]] += weights[one] * weights[other] * product * products[2, x, terms[other, 3]]
    cost, has_flaws = _set_residual(residual, image, state, box, group, count, factors)
    if has_flaws:
        cost = _ignore_flaws(normal, size, residual, state, box, factors, terms, weights, used, slopes)
    normal[size, size], term = cost, 0
    for row in range(count + 1):
        group[row, CORE_MISFIT] = _set_sums(sums, residual, box, factors, 3 * row)
        for _ in range(free + 1 if row < count else tilts):
            z, y, x = terms[term, 1] - 3 * row, terms[term, 2] - 3 * row, terms[term, 3] - 3 * row
            normal[terms[term, 0], size] += weights[term] * sums[z, y, x]
            term += 1
        for one in range(3):
            for other in range(3):
                z, y = (one == 0) + (other == 0), (one == 1) + (other == 1)
                group[row, MOMENTS + 3 * one + other] = sums[z, y, 2 - z - y]


@compiled_part
def _set_factors(factors: Array, products: Array, group: Array, count: int, widths: Array, box: Array) -> None:
    """The factors along each axis, and the sums of their products. The background's Gaussian is flat."""
    for row in range(count):
        set_bells(factors, 3 * row, group, row, widths, box)
    for axis in range(3):
        length = box[axis, 1] - box[axis, 0]
        for index in range(length):
            factors[axis, 3 * count, index] = 1.0
        for row in range(count + 1):
            centre, per_voxel = (length - 1) / 2, 1.0
            if row < count and widths[axis]:
                centre, per_voxel = group[row, Z - axis] - box[axis, 0], 1 / width_of(group, row, widths, axis)
            for index in range(length):
                offset, bell = (index - centre) * per_voxel, factors[axis, 3 * row, index]
                factors[axis, 3 * row + 1, index], factors[axis, 3 * row + 2, index] = bell * offset, bell * offset**2
        for one in range(3 * count + 2):
            for other in range(one + 1):
                total = 0.0
                for index in range(length):
                    total += factors[axis, one, index] * factors[axis, other, index]
                products[axis, one, other] = products[axis, other, one] = total


@compiled_part
def _set_residual(
    residual: Array, image: Array, state: Array, box: Array, group: Array, count: int, factors: Array
) -> tuple[float, bool]:
    """The window less the model, flattened. Gives its sum of squares, and whether any voxel is not good."""
    left, flat = max(box[2, 0], 0), 3 * count + 1
    height, width, cost, has_flaws = box[1, 1] - box[1, 0], box[2, 1] - left, 0.0, False
    for z in range(box[0, 1] - box[0, 0]):
        for y in range(height):
            plane, line, start = box[0, 0] + z, box[1, 0] + y, max((z * height + y) * width, 0)
            level = group[count, 0] + group[count, 2] * factors[1, flat, y] + group[count, 3] * factors[0, flat, z]
            for x in range(width):
                residual[start + x] = image[plane, line, left + x] - level - group[count, 1] * factors[2, flat, x]
                has_flaws |= state[plane, line, left + x] != GOOD
            for row in range(count):
                light = group[row, AMPLITUDE] * factors[0, 3 * row, z] * factors[1, 3 * row, y]
                for x in range(width):
                    residual[start + x] -= light * factors[2, 3 * row, x]
            squares = 0.0
            for x in range(width):
                squares += residual[start + x] ** 2
            cost += squares
    return cost, has_flaws


@compiled_part
def _ignore_flaws(
    normal: Array, size: int, residual: Array, state: Array, box: Array,
    factors: Array, terms: Array, weights: Array, used: int, slopes: Array,
) -> float:  # fmt: skip
    """Take each voxel that tells nothing out of `normal` and `residual`. Gives the sum of squares that is left."""
    voxel, cost = 0, 0.0
    for z in range(box[0, 1] - box[0, 0]):
        for y in range(box[1, 1] - box[1, 0]):
            for x in range(box[2, 1] - box[2, 0]):
                kind = state[box[0, 0] + z, box[1, 0] + y, box[2, 0] + x]
                # A saturated pixel only says that the truth is at least that bright.
                if kind != GOOD and not (kind == SATURATED and residual[voxel] > 0):
                    residual[voxel] = 0.0
                    for row in range(size):
                        slopes[row] = 0.0
                    for term in range(used):
                        across = factors[1, terms[term, 2], y] * factors[2, terms[term, 3], x]
                        slopes[terms[term, 0]] += weights[term] * factors[0, terms[term, 1], z] * across
                    for row in range(size):
                        slope = _IGNORED * slopes[row]
                        for column in range(size):
                            normal[row, column] -= slope * slopes[column]
                voxel, cost = voxel + 1, cost + residual[voxel] ** 2
    return cost


@compiled_part
def _set_sums(sums: Array, residual: Array, box: Array, factors: Array, first: int) -> float:
    """Sum the residual times the factors from `first` on, for all powers (z, y, x) that add up to 2 at most.

    Gives the sum of the squared residual under the Gaussian.
    """
    height, width = box[1, 1] - box[1, 0], box[2, 1] - box[2, 0]
    s000 = s001 = s002 = s010 = s011 = s020 = s100 = s101 = s110 = s200 = core = 0.0
    for z in range(box[0, 1] - box[0, 0]):
        z0, z1, z2 = factors[0, first, z], factors[0, first + 1, z], factors[0, first + 2, z]
        for y in range(height):
            start, x0, x1, x2, squares = max((z * height + y) * width, 0), 0.0, 0.0, 0.0, 0.0
            for x in range(width):
                left = residual[start + x]
                under = left * factors[2, first, x]
                x1, x2 = x1 + left * factors[2, first + 1, x], x2 + left * factors[2, first + 2, x]
                x0, squares = x0 + under, squares + under * left
            y0, y1, y2 = factors[1, first, y], factors[1, first + 1, y], factors[1, first + 2, y]
            s000, s001, s002 = s000 + z0 * y0 * x0, s001 + z0 * y0 * x1, s002 + z0 * y0 * x2
            s010, s011, s020 = s010 + z0 * y1 * x0, s011 + z0 * y1 * x1, s020 + z0 * y2 * x0
            s100, s101, s110 = s100 + z1 * y0 * x0, s101 + z1 * y0 * x1, s110 + z1 * y1 * x0
            s200, core = s200 + z2 * y0 * x0, core + z0 * y0 * squares
    sums[0, 0, 0], sums[0, 0, 1], sums[0, 0, 2], sums[0, 1, 0], sums[0, 1, 1] = s000, s001, s002, s010, s011
    sums[0, 2, 0], sums[1, 0, 0], sums[1, 0, 1], sums[1, 1, 0], sums[2, 0, 0] = s020, s100, s101, s110, s200
    return core
