"""Describes each voxel by the image around it, at several scales."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter
from trackkit_plugins.detectors._image.grid import Grid
from trackkit_plugins.detectors._image.texture import second_differences

# Gaussian σ, in pixels of the grid: from a seam's width to a whole object's.
_SCALES = (0.7, 1.4, 2.8, 5.6, 11.2)
_RAY_LENGTHS = (3, 6, 11)
_RAYS = [(np.sin(angle), np.cos(angle)) for angle in np.arange(8) * np.pi / 4]
REACH = 36
"""How far, in pixels of the grid, a voxel's features look."""
# In units of the movie's contrast. Ratios are damped below it, and features are linear below it and logarithmic above.
_FAINT = np.float32(0.01)


def layers_of(channels: Array, grid: Grid) -> Array:
    """(channel, 2, z, y, x): the light on the grid, and the texture that is too fine for the grid."""
    layers = []
    for image in channels:
        image = np.ascontiguousarray(image.reshape(grid.full), np.float32)
        detail = image - SpotFilter.average(np.array([0, 1, 1]) * max(grid.step[2] / 2, 1))(image)
        layers.append([grid.shrunk(image), grid.shrunk(abs(detail))])
    return np.array(layers)


def features_of(layers: Array, spacing: Array, voxels: Array | slice) -> tuple[Array, Array]:
    """At these flat indices, (feature, voxel): those that grow with the contrast, and those that do not."""
    found: tuple[list[Array], list[Array]] = [], []
    for light, texture in layers:
        for is_ratio, feature in _features(np.ascontiguousarray(light), np.ascontiguousarray(texture), spacing):
            found[is_ratio].append(feature.ravel()[voxels])
    return np.array(found[0], np.float32), np.array(found[1], np.float32)


def inputs_of(contrasts: Array, ratios: Array, gain: Array | float = 1.0) -> Array:
    """The network's inputs (voxel, feature), as if the image had `gain` times its contrast."""
    size = np.log1p(abs(contrasts) * (np.float32(gain) / _FAINT))
    return np.concatenate([np.copysign(size, contrasts), ratios]).T


def _features(light: Array, texture: Array, spacing: Array) -> Iterator[tuple[bool, Array]]:
    def blurred(values: Array, scale: float) -> Array:
        return SpotFilter.average(scale / spacing * [len(values) > 1, 1, 1])(values)

    levels = [blurred(light, scale) for scale in _SCALES]
    edges = _length(*_slopes(levels[0]))
    yield False, levels[1]
    for scale, smooth, wider in zip(_SCALES, levels, levels[1:], strict=False):
        spread = np.sqrt(blurred((levels[0] - wider) ** 2, 2 * scale))
        down, across = (slope * np.float32(scale) for slope in _slopes(smooth))
        # The slopes keep their direction, since DIC and oblique light show an object by its lit side.
        shape = [smooth - wider, _length(down, across), *_curvatures(smooth, scale)]
        yield from ((False, each) for each in (*shape, down, across, spread, blurred(texture, scale)))
        yield from ((True, each / (spread + _FAINT / 3)) for each in shape)
        if scale > _SCALES[0]:  # Where edges lie all around, the voxel is inside something.
            outlines = blurred(edges, scale)
            yield False, outlines
            yield from ((True, each / (outlines + _FAINT / 10)) for each in _curvatures(outlines, scale))
        if len(light) > 1:
            padded, planes = np.pad(smooth, [(1, 1), (0, 0), (0, 0)], "edge"), np.float32(max(scale / spacing[0], 1))
            for each in (abs(padded[2:] - padded[:-2]) * planes, (padded[2:] + padded[:-2] - 2 * smooth) * planes**2):
                yield False, each
                yield True, each / (spread + _FAINT / 3)
    yield from _surroundings(levels[0])
    floor = ndimage.minimum_filter(levels[1], (1, REACH | 1, REACH | 1))
    yield False, levels[0] - floor


def _surroundings(smooth: Array) -> Iterator[tuple[bool, Array]]:
    """How far the light rises and falls along eight rays. The least rise is high only within a closed halo or wall."""
    reach, (_, height, width) = _RAY_LENGTHS[-1], smooth.shape
    padded = np.pad(smooth, [(0, 0), (reach, reach), (reach, reach)], "symmetric")
    highest, lowest = (np.repeat(smooth[None], len(_RAYS), axis=0) for _ in range(2))
    for step in range(1, reach + 1):
        for ray, (down, across) in enumerate(_RAYS):
            y, x = reach + round(step * down), reach + round(step * across)
            there = padded[:, y : y + height, x : x + width]
            np.maximum(highest[ray], there, out=highest[ray])
            np.minimum(lowest[ray], there, out=lowest[ray])
        if step in _RAY_LENGTHS:
            span = highest.max(axis=0) - lowest.min(axis=0)
            yield False, span
            for each in (highest.min(axis=0), highest.mean(axis=0), lowest.max(axis=0), lowest.mean(axis=0)):
                yield True, (each - smooth) / (span + _FAINT)


def _slopes(smooth: Array) -> tuple[Array, Array]:
    padded = np.pad(smooth, [(0, 0), (1, 1), (1, 1)], "edge")
    return padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1], padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]


def _curvatures(smooth: Array, scale: float) -> tuple[Array, Array]:
    """Twice the Hessian's eigenvalues within the planes, times σ²."""
    down, across, twist = second_differences(smooth)
    apart = _length(down - across, twist)
    return (down + across + apart) * np.float32(scale**2), (down + across - apart) * np.float32(scale**2)


def _length(first: Array, second: Array) -> Array:
    return np.sqrt(first * first + second * second)
