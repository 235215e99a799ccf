"""Learns from examples. Each network is kept from a share of them, and is then tested on that share."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array, Calibration, Context, Example
from trackkit_plugins.detectors._image.grid import Grid
from trackkit_plugins.detectors.learned.features import features_of, layers_of
from trackkit_plugins.detectors.learned.network import predicted, trained
from trackkit_plugins.detectors.learned.objects import Landscape
from trackkit_plugins.detectors.learned.targets import Targets

_NETWORKS = 3
_MOST_VOXELS, _VOXELS_AN_OBJECT = 45_000, 3_000
# The examples are also shown smaller and larger, since cells grow; unless they fill more than this many voxels.
_ZOOMS, _MOST_ZOOMED = (0.8, 1.25), 400_000
_SMOOTHINGS, _PROMINENCES = (0.7, 1.4, 2.4), (0.03, 0.06, 0.12, 0.2, 0.32, 0.5)
_THRESHOLDS = [step / 20 for step in range(3, 15)]


@attrs.frozen(eq=False)
class Lesson:
    """The networks, the settings that find the examples best, and how those do where a network was not shown them."""

    networks: Array
    smoothing: float
    threshold: float
    prominence: float
    examples: int
    found: int
    false: int


def lesson_from(
    examples: Sequence[Example], images: Sequence[Array], calibration: Calibration, size: float, context: Context
) -> Lesson:
    """`images` has each example's channels."""
    random, count = np.random.default_rng(0), sum(len(example.points) for example in examples)
    grids = [Grid.of(example.known.shape, calibration, size) for example in examples]
    zooms = (1, *_ZOOMS) if sum(np.prod(grid.shape) for grid in grids) <= _MOST_ZOOMED else (1,)
    voxels_each = min(_VOXELS_AN_OBJECT * count, _MOST_VOXELS) // (len(zooms) * len(examples))
    folds, parts, shown, earlier = min(_NETWORKS, count), [], [], 0
    for example, channels in zip(examples, images, strict=True):
        for zoom in zooms:
            grid = Grid.of(example.known.shape, calibration, size, zoom)
            layers, targets = layers_of(channels, grid), Targets.of(example, grid, size)
            fold = (targets.nearest + earlier) % folds
            voxels = targets.sample(voxels_each, layers[:, 1].sum(axis=0) ** 2, random)
            wanted = targets.maps.reshape(len(targets.maps), -1)[:, voxels]
            parts.append((*features_of(layers, grid.spacing, voxels), wanted, fold.ravel()[voxels]))
            if zoom == 1:
                shown.append((layers, grid, targets, fold, example.is_flat))
        earlier += len(example.points)
    contrasts, ratios, wanted, fold = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))

    def train(left_out: int) -> Array:
        seen = (fold != left_out) | np.all(fold == left_out)
        return trained(contrasts[:, seen], ratios[:, seen], np.ascontiguousarray(wanted[:, seen].T), left_out)

    networks = np.array([train(each) for each in context.progress(range(folds), "Learning")])
    counts = sum(
        _counts(predicted(networks, layers, grid.spacing, fold), grid, targets, is_flat)
        for layers, grid, targets, fold, is_flat in shown
    )
    return _best(networks, np.asarray(counts), count)


def _best(networks: Array, counts: Array, examples: int) -> Lesson:
    """The settings amid the best F1, since with few examples many tie, and a lone best one is luck."""
    found, false = counts
    f1 = ndimage.gaussian_filter(2 * found / (examples + found + false), (0.5, 1.2, 1), mode="nearest")
    # A setting at the end of its range must be better by about one example.
    off_centre = sum(axis**2 for axis in np.ix_(*(np.linspace(-1, 1, size) for size in f1.shape)))
    best = np.unravel_index(np.argmax(f1 - off_centre / (2 * examples + 20)), f1.shape)
    settings = _SMOOTHINGS[best[0]], _THRESHOLDS[best[1]], _PROMINENCES[best[2]]
    return Lesson(networks, *settings, examples, int(found[best]), int(false[best]))


def _counts(maps: Array, grid: Grid, targets: Targets, is_flat: bool) -> Array:
    """(2, smoothing, threshold, prominence): the examples that are found, and the other objects in the known part.

    An example is found if an object's centre lies in it, or within a pixel of it.
    """
    counts = np.zeros((2, len(_SMOOTHINGS), len(_THRESHOLDS), len(_PROMINENCES)))
    near = targets.nearest * (targets.distance <= 1)
    planes = np.flatnonzero(targets.known.any(axis=(1, 2)))
    for part in [slice(plane, plane + 1) for plane in planes] if is_flat else [slice(None)]:
        for first, smoothing in enumerate(_SMOOTHINGS):
            landscape = Landscape.of(maps[:, part], grid.spacing, smoothing)
            basins = landscape.basins
            voxels = np.nonzero(basins.labels)
            basin, weight = basins.labels[voxels], basins.height[voxels].clip(1e-6) ** 2
            sums = [np.bincount(basin, weight * axis, len(basins.peaks)) for axis in (1, *voxels)]
            for second, third in np.ndindex(counts.shape[2:]):
                owner = landscape.owners(_THRESHOLDS[second], _PROMINENCES[third])
                mass, *moments = (np.bincount(owner, each)[1:] for each in sums)
                centres = tuple(np.rint(np.divide(moments, mass)).astype(int))
                hits = near[part][centres][targets.known[part][centres]]
                found = np.count_nonzero(np.unique(hits))
                counts[:, first, second, third] += found, len(hits) - found
    return counts
