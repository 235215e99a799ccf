"""Masks that were saved with a colour for each cell. Averaged to grey, two cells could get one value."""

import numpy as np

from trackkit.data.arrays import Array

_MOST_PIXELS = 2**20
# Masks are flat up to their edges, where the colour jumps. A picture's noise breaks up its patches, and where
# compression has flattened it, neighbouring patches differ by a level or two.
_LEAST_FLAT_SHARE = 0.9
_LEAST_JUMP = 6


def colour_numbers(image: Array) -> Array:
    """Each colour along the last axis as the number 0xRRGGBB, so that black is 0."""
    red, green, blue = np.moveaxis(_in_bytes(image).astype(np.int32), -1, 0)
    return red << 16 | green << 8 | blue


def are_coloured_masks(image: Array) -> bool:
    """Whether an image of shape ([z,] y, x, 3) has flat patches of true colour, with sharp edges."""
    plane = image[len(image) // 2] if image.ndim == 4 else image
    step = int(np.sqrt(plane.size / 3 / _MOST_PIXELS)) + 1
    colours = _in_bytes(plane[np.arange(len(plane)) // 64 % step**2 == 0]).astype(np.int16)  # Bands of 64 rows.
    if not np.any(colours[..., 1:] != colours[..., :1]):
        return False
    jumps = np.abs(np.diff(colours, axis=1)).max(axis=-1)
    return _are_flat(colour_numbers(colours)) and bool(jumps.any() and np.median(jumps[jumps > 0]) >= _LEAST_JUMP)


def _are_flat(plane: Array) -> bool:
    """Whether nearly all pixels, but for those of the commonest value, lie in a 2 × 2 square of one value."""
    values, counts = np.unique(plane, return_counts=True)
    corner = plane[:-1, :-1]
    square = np.pad((corner == plane[1:, :-1]) & (corner == plane[:-1, 1:]) & (corner == plane[1:, 1:]), 1)
    is_flat = square[:-1, :-1] | square[1:, :-1] | square[:-1, 1:] | square[1:, 1:]
    return len(values) > 1 and bool(is_flat[plane != values[counts.argmax()]].mean() >= _LEAST_FLAT_SHARE)


def _in_bytes(image: Array) -> Array:
    if image.dtype.kind == "f":
        return np.nan_to_num(image * (255 if image.max() <= 1 else 1)).round().clip(0, 255)
    return image >> 8 if image.max() > 255 else image
