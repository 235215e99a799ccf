"""Linear filters that answer to spots, and the peaks of their response. Widths and axes are (z, y, x)."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.api import Array, compiled, compiled_part

# How many widths a spot's window reaches to each side.
WINDOW = 3.5
# Noise may make this many spots in so many pixels of a frame.
FALSE_SPOTS, FALSE_SPOTS_AREA = 0.15, 256**2
_NO_STEP = np.zeros((1, 3), np.int64)


@attrs.frozen(eq=False, slots=False)
class SpotFilter:
    """A sum of separable kernels. But for `average`, a spot of its width gives its amplitude and a plane gives 0."""

    terms: Sequence[Sequence[Array]]

    @classmethod
    def least_squares(cls, widths: Array) -> "SpotFilter":
        """The amplitude of a Gaussian that is fitted, with a constant background, around each pixel."""
        bells = [_bell(width) for width in widths]
        mean = np.prod([bell.mean() for bell in bells])
        flats = [np.ones_like(bell) for bell in bells]
        return cls._scaled([(1.0, bells), (-mean, flats)], bells)

    @classmethod
    def laplacian(cls, widths: Array, scale: float = 1.0) -> "SpotFilter":
        """Minus the Laplacian of a Gaussian, `scale` times as wide as the spots, with each axis in its own width."""
        bells = [_bell(scale * width) for width in widths]
        terms = []
        for axis in np.flatnonzero(widths):
            squares = (np.arange(len(bells[axis])) - len(bells[axis]) // 2) ** 2
            curvature = (np.average(squares, weights=bells[axis]) - squares) * bells[axis] / widths[axis] ** 2
            terms.append((1.0, [*bells[:axis], curvature, *bells[axis + 1 :]]))
        return cls._scaled(terms, [bell ** (scale**2) for bell in bells])

    @classmethod
    def average(cls, widths: Array) -> "SpotFilter":
        """The Gaussian-weighted mean."""
        return cls([[bell / bell.sum() for bell in map(_bell, widths)]])

    @classmethod
    def _scaled(cls, terms: Sequence[tuple[float, list[Array]]], bells: list[Array]) -> "SpotFilter":
        answer = sum(weight * np.prod(list(map(np.dot, kernels, bells))) for weight, kernels in terms)
        return cls([[*kernels[:2], kernels[2] * weight / answer] for weight, kernels in terms])

    @property
    def kernel(self) -> Array:
        return np.sum([functools.reduce(np.multiply.outer, kernels) for kernels in self.terms], axis=0)

    @functools.cached_property
    def noise_gain(self) -> float:
        """The response's standard deviation under white noise of 1."""
        return float(np.linalg.norm(self.kernel))

    def __call__(self, values: Array) -> Array:
        out = np.zeros(values.shape, np.float32)
        for kernels in self.terms:
            deep, down, across = (kernel.astype(np.float32) for kernel in kernels)
            rows, columns = _mirrored(values.shape[1], len(down) // 2), _mirrored(values.shape[2], len(across) // 2)
            padded = np.empty(len(columns), np.float32)
            _add_filtered_planes(out, _along_z(values, deep), down, across, rows, columns, padded)
        return out

    def border_gain(self, voxels: Array, shape: tuple[int, ...]) -> Array:
        """How much noisier than elsewhere the response is at `voxels` (n, 3), as mirroring counts pixels twice."""
        products = np.ones((len(self.terms), len(self.terms), len(voxels)))
        for axis, size in enumerate(shape):
            kernels = np.array([term[axis] for term in self.terms])
            places, which = np.unique(voxels[:, axis], return_inverse=True)
            sources = _mirrored(size, kernels.shape[1] // 2)[places[:, None] + np.arange(kernels.shape[1])]
            same_pixel = sources[:, :, None] == sources[:, None, :]
            products *= np.einsum("ai,pib->abp", kernels, same_pixel @ kernels.T)[:, :, which]
        return np.sqrt(np.maximum(products.sum(axis=(0, 1)) / self.noise_gain**2, 1))


def white_threshold(kernel: Array, depth: int) -> float:
    """The height that `FALSE_SPOTS` peaks of filtered white noise exceed, by the expected Euler characteristic."""
    kernel = np.pad(kernel, 1) / np.linalg.norm(kernel)
    z, y, x = (np.linalg.norm(np.diff(kernel, axis=axis)) / np.sqrt(2 * np.pi) for axis in range(3))
    cells, layers, level = FALSE_SPOTS_AREA * y * x, (depth - 1) * z, 4.0
    for _ in range(5):
        level = np.sqrt(2 * np.log(cells * (level + layers * (level**2 - 1)) / np.sqrt(2 * np.pi) / FALSE_SPOTS))
    return float(level)


def peaks(response: Array, floor: Array) -> Array:
    """The voxels (n, 3) above `floor` that no neighbour exceeds. Of equal neighbours the first counts."""
    above = np.flatnonzero(response > floor)
    is_peak = np.zeros(len(above), bool)
    depth, height, width = response.shape
    _mark_peaks(response.ravel(), depth, height, width, above, is_peak)
    return np.column_stack(np.unravel_index(above[is_peak], response.shape))


def _bell(width: float) -> Array:
    reach = int(np.ceil(WINDOW * width))
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width or 1)) ** 2)


def _mirrored(size: int, reach: int) -> Array:
    """The pixel that stands at each place of an axis that is extended by `reach` at both ends."""
    place = np.arange(-reach, size + reach) % (2 * size)
    return np.minimum(place, 2 * size - 1 - place)


def _along_z(values: Array, kernel: Array) -> Array:
    if len(kernel) == 1:
        return values
    out, planes = np.zeros_like(values), values.reshape(len(values), -1)
    sources = _mirrored(len(values), len(kernel) // 2)
    for plane, target in enumerate(out.reshape(planes.shape)):
        _add_weighted_rows(target, planes, sources[plane:], kernel)
    return out


# These run several times as fast as scipy.ndimage, because their inner loops follow the memory and stay in the cache.
@compiled
def _add_weighted_rows(target: Array, rows: Array, sources: Array, kernel: Array) -> None:
    """The kernel must be symmetric."""
    last = len(kernel) - 1
    for tap in range(0, last // 2 + 1, 2):
        inner, weight, inner_weight = _two_taps(kernel, tap)
        a, b, c, d = sources[tap], sources[last - tap], sources[inner], sources[last - inner]
        for x in range(len(target)):
            target[x] += weight * (rows[a, x] + rows[b, x]) + inner_weight * (rows[c, x] + rows[d, x])


@compiled_part
def _two_taps(kernel: Array, tap: int) -> tuple[int, float, float]:
    """The next tap, and the weights of both for a sum with their mirror images. Two a pass halve the writes."""
    middle, half = len(kernel) // 2, np.float32(0.5)
    if tap == middle:
        return tap, half * half * kernel[tap], half * half * kernel[tap]
    return tap + 1, kernel[tap], kernel[tap + 1] if tap + 1 < middle else half * kernel[tap + 1]


@compiled
def _add_filtered_planes(
    out: Array, values: Array, down: Array, across: Array, rows: Array, columns: Array, padded: Array
) -> None:
    """Filter by the symmetric kernels `down` and `across`. `rows` and `columns` are the mirrored axes.

    `padded` is room for one mirrored line.
    """
    reach, width = len(across) // 2, values.shape[2]
    for line in range(len(values) * values.shape[1]):
        z, y = divmod(line, values.shape[1])
        for index in range(len(padded)):
            padded[index] = 0
        _add_weighted_rows(padded[reach : reach + width], values[z], rows[y:], down)
        for index in range(reach):
            padded[index], padded[-1 - index] = padded[reach + columns[index]], padded[reach + columns[-1 - index]]
        target = out[z, y]
        for tap in range(0, reach + 1, 2):
            inner, weight, inner_weight = _two_taps(across, tap)
            a, b, c, d = padded[tap:], padded[2 * reach - tap :], padded[inner:], padded[2 * reach - inner :]
            for x in range(width):
                target[x] += weight * (a[x] + b[x]) + inner_weight * (c[x] + d[x])


@compiled
def _mark_peaks(values: Array, depth: int, height: int, width: int, flat_indices: Array, is_peak: Array) -> None:
    for row in range(len(flat_indices)):
        flat = flat_indices[row]
        x = flat % width
        if (x > 0 and values[flat - 1] > values[flat]) or (x + 1 < width and values[flat + 1] > values[flat]):
            continue  # Most end here, which saves the full search.
        z, y, is_highest = flat // (height * width), flat // width % height, True
        for w in range(max(z - 1, 0), min(z + 2, depth)):
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    other = (w * height + v) * width + u
                    is_highest &= (values[other] < values[flat]) | ((values[other] == values[flat]) & (other >= flat))
        is_peak[row] = is_highest


def vertices(response: Array, voxels: Array) -> tuple[Array, Array]:
    """Where a parabola along each axis puts the peaks (n, 3), and its curvature there (n, 3)."""
    before, after = (around(response, voxels, way * np.eye(3, dtype=int)) for way in (-1, 1))
    curvature = np.maximum(2 * at(response, voxels)[:, None] - before - after, np.float32(1e-12))
    is_inside = (voxels > 0) & (voxels < np.array(response.shape) - 1)
    return voxels + is_inside * (after - before) / (2 * curvature), curvature


def at(volume: Array, voxels: Array) -> Array:
    """The values at `voxels` (..., 3), or at the nearest ones inside."""
    return around(volume, voxels.reshape(-1, 3), _NO_STEP).reshape(voxels.shape[:-1])


def around(volume: Array, voxels: Array, steps: Array) -> Array:
    """The values (n, m) at `steps` (m, 3) from `voxels` (n, 3), or at the nearest ones inside."""
    values = np.empty((len(voxels), len(steps)), volume.dtype)
    _look_up(volume, np.ascontiguousarray(voxels, np.int64), np.ascontiguousarray(steps, np.int64), values)
    return values


@compiled
def _look_up(volume: Array, voxels: Array, steps: Array, values: Array) -> None:
    depth, height, width = volume.shape
    for row in range(len(voxels)):
        for step in range(len(steps)):
            z, y, x = voxels[row, 0] + steps[step, 0], voxels[row, 1] + steps[step, 1], voxels[row, 2] + steps[step, 2]
            z, y, x = max(min(z, depth - 1), 0), max(min(y, height - 1), 0), max(min(x, width - 1), 0)
            values[row, step] = volume[z, y, x]
