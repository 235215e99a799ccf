"""A frame made ready for detection: bright spots on a unit scale, bad pixels mended, the noise measured."""

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, compiled, compiled_part
from trackkit_plugins.detectors._image.clearing import cleared

GOOD, MISSING, SATURATED = 0, 1, 2
# The side of the squares in which noise is measured: enough pixels for a variance, whatever the spots' size.
_BLOCK = 16
# Noise is taken to be at least this share of the frame's range, which is well above float32's rounding.
_NOISE_FLOOR = 1e-5
_HOT_PIXEL_SIGMAS = 4.5


@attrs.frozen(eq=False)
class Frame:
    """`values`, `state` and `noise` have axes (z, y, x), with one plane in 2D. The image is `offset + gain * values`.

    `noise` is the standard deviation from one pixel to the next, and `typical_noise` that of the frame as a whole.
    """

    values: Array
    state: Array
    noise: Array
    typical_noise: float
    offset: float
    gain: float

    @classmethod
    def of(cls, image: Array, invert: bool, width: float = np.inf) -> "Frame":
        """`width` is the spots' σ: the narrower they are, the more they look like hot pixels."""
        volume = np.array(image, ndmin=3, order="C", copy=None)
        usable = np.isfinite(volume)
        known = volume if usable.all() else volume[usable]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        offset, gain = (high, low - high or -1.0) if invert else (low, high - low or 1.0)
        usable &= ~cleared(volume, low)
        exact = np.result_type(volume.dtype, np.float32)
        values = np.subtract(volume, offset, dtype=exact)
        values = np.divide(values, gain, out=values).astype(np.float32, copy=False)
        values[volume == (low if invert else high)] = high > low  # Exactly, whatever the rounding.
        state = ~usable * np.uint8(MISSING)
        values = filled(values, ~usable)
        noise, typical_noise = _local_noise(values, state)
        sigmas, room = _HOT_PIXEL_SIGMAS * (1 if width >= 1 else 2), np.empty(values.shape[2] + 1, bool)
        for _ in range(3 if width >= 0.6 else 0):
            if _mend_hot_pixels(values, state, noise, sigmas, room) < 2 * _HOT_PIXEL_SIGMAS:
                break
            noise, typical_noise = _local_noise(values, state)  # They inflated it, and so hid fainter ones.
        at_top = (values == 1) & usable
        is_clipped = np.count_nonzero(at_top[..., 1:] & at_top[..., :-1]) > 1
        if is_clipped and values[~at_top].any():  # A black and white mask is taken as it is.
            state[at_top] = SATURATED
        return cls(values, state, noise, typical_noise, offset, gain)

    def crop(self, box: tuple[slice, ...]) -> "Frame":
        values, state, noise = (np.ascontiguousarray(array[box]) for array in (self.values, self.state, self.noise))
        return attrs.evolve(self, values=values, state=state, noise=noise)


def filled(values: Array, unknown: Array) -> Array:
    """`values` with each unknown pixel replaced by the mean of the nearest known ones in its plane."""
    if not unknown.any():
        return values
    values, left = np.where(unknown, np.float32(0), values), unknown.copy()
    known_values, weight, size = values.copy(), (~unknown).astype(np.float32), 3
    while left.any() and size < 6 * max(values.shape):
        share = ndimage.uniform_filter(weight, (1, size, size))
        reached = left & (share > 0.5 / size**2)
        values[reached] = ndimage.uniform_filter(known_values, (1, size, size))[reached] / share[reached]
        left &= ~reached
        size *= 3
    return values


def _local_noise(values: Array, state: Array) -> tuple[Array, float]:
    squares, counts = _block_roughness(values, state)
    around = (min(3, len(values)), 3, 3)
    pooled = ndimage.uniform_filter(squares, around) / np.maximum(ndimage.uniform_filter(counts, around), 1e-3)
    # Pooling steadies the estimate, but must not hide a block that is clearly noisier than those around it.
    variance = np.maximum(pooled, squares / np.maximum(counts, 1) / 1.4)
    deviation = np.sqrt(np.maximum(variance, _NOISE_FLOOR**2)).astype(np.float32)
    typical = np.average(deviation, weights=counts) if counts.any() else _NOISE_FLOOR
    deviation[counts == 0] = np.maximum(deviation[counts == 0], typical)  # Nothing was measured there.
    full = deviation.repeat(_BLOCK, axis=2)[..., : values.shape[2]].repeat(_BLOCK, axis=1)
    return np.ascontiguousarray(full[:, : values.shape[1]]), float(typical)


def _block_roughness(values: Array, state: Array) -> tuple[Array, Array]:
    """Per block, the sum and count of squared second differences (Immerkær 1996), which spots barely touch."""
    depth, height, width = values.shape
    squares, counts = np.zeros((2, depth, (height - 1) // _BLOCK + 1, (width - 1) // _BLOCK + 1))
    lines = np.zeros((_BLOCK + 3, width), np.float32)
    _sum_blocks(values, state, squares, counts, lines[3:], *lines[:3])
    return squares, counts


@compiled
def _sum_blocks(
    values: Array, state: Array, squares: Array, counts: Array, found: Array, cap: Array, total: Array, count: Array
) -> None:
    """`found` is room for a row of blocks; `cap`, `total` and `count` for a line each."""
    depth, height, width = values.shape
    for z in range(depth):
        for row in range(squares.shape[1]):
            first, stop = max(row * _BLOCK, 1), min((row + 1) * _BLOCK, height - 1)
            for x in range(width):
                count[x], cap[x] = 0, np.inf
            for y in range(first, stop):
                _square_line(values[z, y - 1 : y + 2], state[z, y], found[y - first], count)
            for x in range(width):
                counts[z, row, x // _BLOCK] += count[x]
            for _ in range(4):  # Cap outliers, such as hot pixels, at 3.5 standard deviations.
                for x in range(width):
                    total[x] = 0
                for line in range(stop - first):
                    for x in range(width):
                        total[x] += min(found[line, x], cap[x])
                for column in range(squares.shape[2]):
                    block, summed = range(column * _BLOCK, min((column + 1) * _BLOCK, width)), np.float32(0)
                    for x in block:
                        summed += total[x]
                    squares[z, row, column] = summed
                    highest = 12 * squares[z, row, column] / max(counts[z, row, column], 1.0)
                    for x in block:
                        cap[x] = highest


@compiled_part
def _square_line(lines: Array, state: Array, squares: Array, count: Array) -> None:
    """The squared second differences along the middle of three lines, but for its ends."""
    for x in range(lines.shape[1] - 2):
        above = (lines[0, x] - lines[0, x + 1]) + (lines[0, x + 2] - lines[0, x + 1])
        level = (lines[1, x] - lines[1, x + 1]) + (lines[1, x + 2] - lines[1, x + 1])
        below = (lines[2, x] - lines[2, x + 1]) + (lines[2, x + 2] - lines[2, x + 1])
        # Flat areas are padding or clipping, and say nothing about the noise beside them.
        tells = np.float32((state[x + 1] == GOOD) & ((above != 0) | (level != 0) | (below != 0)))
        squares[x + 1] = tells * ((above - level) + (below - level)) ** 2 * np.float32(1 / 36)
        count[x + 1] += tells


@compiled
def _mend_hot_pixels(values: Array, state: Array, noise: Array, sigmas: float, towers: Array) -> float:
    """Replace each pixel that towers over neighbours which are themselves hardly raised: no optics can make that.

    Gives the height of the worst one over the noise. `towers` is room for a line and one more pixel.
    """
    depth, height, width = values.shape
    worst = 0.0
    for z in range(depth if min(height, width) > 3 else 0):
        plane = values[z]
        for y in range(height):
            above, below = plane[abs(y - 1)], plane[height - 1 - abs(height - 2 - y)]
            # A loop without branches is many times as quick, and leaves few pixels to look at.
            towers[0] = towers[width - 1] = True
            for x in range(width - 2):
                rise = plane[y, x + 1] - _median(above[x + 1], below[x + 1], plane[y, x], plane[y, x + 2])
                towers[x + 1] = rise >= np.float32(0.999 * sigmas) * noise[z, y, x + 1]
            for x in range(width):
                if not towers[x]:
                    continue
                near = _median(above[x], below[x], plane[y, abs(x - 1)], plane[y, width - 1 - abs(width - 2 - x)])
                if plane[y, x] - near < sigmas * noise[z, y, x]:
                    continue
                total, squares, count = 0.0, 0.0, 0
                for v in range(max(y - 2, 0), min(y + 3, height)):
                    for u in range(max(x - 2, 0), min(x + 3, width)):
                        if max(abs(v - y), abs(u - x)) == 2:
                            over = plane[v, u] - near
                            total, squares, count = total + over, squares + over**2, count + 1
                excess, ring = plane[y, x] - near, total / count
                if excess > -4 * ring and excess**2 > 9 * (squares / count - ring**2):
                    worst = max(worst, excess / noise[z, y, x])
                    plane[y, x], state[z, y, x], towers[x + 1] = near, MISSING, True
    return worst


@compiled_part
def _median(a: float, b: float, c: float, d: float) -> float:
    return (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) * np.float32(0.5)  # type: ignore[return-value]
