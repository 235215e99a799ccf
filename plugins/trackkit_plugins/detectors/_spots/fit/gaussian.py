"""What a fit tells of a Gaussian spot, and how the spot is drawn.

A spot is a row of the columns below. `widths` (z, y, x) is the movie's typical σ, with 0 along z in 2D; a spot's own
is that times the exponential of its stretch.
"""

import math

import numpy as np

from trackkit.api import Array, compiled, compiled_part

# Fitted: amplitude, stretch in the plane, position, and stretch along z. A 2D fit uses the first four.
AMPLITUDE, STRETCH, X, Y, Z, STRETCH_Z = range(6)
# Measured after the fit. Errors are for noise of 1; the misfits are mean squared residuals.
BACKGROUND, AMPLITUDE_ERROR, ERROR, ERROR_Z, WINDOW_MISFIT, CORE_MISFIT, ENERGY = range(6, 13)
# The residual's second moments (3 × 3, in widths) under the spot, which betray a pair fitted as one.
MOMENTS = 13
# The amplitude in standard errors under the local noise and texture.
QUALITY = MOMENTS + 9
# What stood out of the peak that the fit began with.
SEED_HEIGHT = QUALITY + 1
COLUMNS = SEED_HEIGHT + 1
POSITION = slice(Z, X - 1, -1)

MIN_STRETCH, MAX_STRETCH = math.log(0.4), math.log(3.0)
DRAWN_WIDTHS = 4.5


def draw(image: Array, spots: Array, widths: Array, sign: float) -> None:
    """Add the spots to the image, or with a sign of -1 take them out."""
    if len(spots):
        _draw(image, spots, widths, sign, np.empty((3, 2), np.int64), np.empty((3, 1, max(image.shape))))


@compiled
def _draw(image: Array, spots: Array, widths: Array, sign: float, box: Array, bells: Array) -> None:
    draw_rows(image, spots, 0, len(spots), widths, sign, box, bells)


@compiled_part
def draw_rows(
    image: Array, spots: Array, first: int, stop: int, widths: Array, sign: float, box: Array, bells: Array
) -> None:
    """`box` and `bells` are room to work in."""
    for row in range(first, stop):
        set_box(box, spots, row, row + 1, widths, DRAWN_WIDTHS, 3 * DRAWN_WIDTHS, image.shape)
        set_bells(bells, 0, spots, row, widths, box)
        for z in range(box[0, 1] - box[0, 0]):
            for y in range(box[1, 1] - box[1, 0]):
                height = sign * spots[row, AMPLITUDE] * bells[0, 0, z] * bells[1, 0, y]
                plane, line, left = box[0, 0] + z, box[1, 0] + y, max(box[2, 0], 0)
                for x in range(box[2, 1] - left):
                    image[plane, line, left + x] += height * bells[2, 0, x]


@compiled_part
def width_of(spots: Array, row: int, widths: Array, axis: int) -> float:
    return widths[axis] * math.exp(spots[row, STRETCH if axis else STRETCH_Z]) if widths[axis] else 0.0


@compiled_part
def set_box(
    box: Array, spots: Array, first: int, stop: int, widths: Array, reach: float, widest: float, shape: tuple[int, ...]
) -> None:
    """The first and past-the-last voxel (3, 2) within `reach` widths of these rows, up to `widest` typical ones."""
    for axis in range(3):
        box[axis, 0], box[axis, 1] = shape[axis], 0
        for row in range(first, stop):
            radius = min(reach * max(width_of(spots, row, widths, axis), widths[axis]), widest * widths[axis])
            box[axis, 0] = min(box[axis, 0], max(math.floor(spots[row, Z - axis] - radius + 0.25), 0))
            box[axis, 1] = max(box[axis, 1], min(math.ceil(spots[row, Z - axis] + radius + 0.75), shape[axis]))


@compiled_part
def set_bells(bells: Array, slot: int, spots: Array, row: int, widths: Array, box: Array) -> None:
    """Put the spot's Gaussian along each axis of the box into `bells[axis, slot]`."""
    for axis in range(3):
        length, centre = box[axis, 1] - box[axis, 0], spots[row, Z - axis] - box[axis, 0]
        if length <= 0 or not widths[axis]:
            bells[axis, slot, 0] = 1.0
            continue
        # From one voxel to the next, a Gaussian falls by a ratio that itself falls by a constant one. That saves
        # most exponentials, and outward from the top it cannot overflow.
        top, sharpness = min(max(math.floor(centre + 0.5), 0), length - 1), 1 / width_of(spots, row, widths, axis) ** 2
        bells[axis, slot, top], fall = math.exp(-0.5 * sharpness * (top - centre) ** 2), math.exp(-sharpness)
        for way in (-1, 1):
            value, ratio = bells[axis, slot, top], math.exp(-sharpness * (0.5 + way * (top - centre)))
            for step in range(top if way < 0 else length - 1 - top):
                value, ratio = value * ratio, ratio * fall
                bells[axis, slot, top + way * (step + 1)] = value
