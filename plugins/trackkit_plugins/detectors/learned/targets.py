"""What the networks are to give on an example, and which of its voxels they learn from."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from trackkit.api import Array, Calibration, Example
from trackkit_plugins.detectors._image.filters import SpotFilter, at
from trackkit_plugins.detectors._image.grid import Grid

# The shares of the voxels that come from objects, from the rim around them, and from all the rest.
_SHARES, _RIM = (0.45, 0.25, 0.3), 3.0
# A click stands for a ball of this share of the objects' size, since it may be off centre.
_CLICKED = 0.8


@attrs.frozen(eq=False)
class Targets:
    """On a grid: the objects' `labels`, which voxels are `known`, the three `maps`, and each voxel's nearest object."""

    labels: Array
    known: Array
    maps: Array
    nearest: Array
    distance: Array

    @classmethod
    def of(cls, example: Example, grid: Grid, size: float) -> "Targets":
        known, spacing = grid.sampled(example.known), _spacing(example, grid.spacing)
        if example.labels is None:
            labels, maps = _around_clicks(example.points, grid, _CLICKED * max(size / grid.step[2], 3) / 2)
        else:
            labels = grid.sampled(example.labels)
            maps = _within_outlines(labels, spacing)
        distance, source = ndimage.distance_transform_edt(labels == 0, grid.spacing, return_indices=True)
        return cls(labels, known, maps.astype(np.float32), labels[tuple(source)], distance)

    def sample(self, count: int, structure: Array, random: np.random.Generator) -> Array:
        """Flat indices. Each object counts alike, and background counts more the more `structure` it has."""
        inside = self.labels > 0
        classes = (
            inside / np.sqrt(np.bincount(self.labels.ravel()).clip(1))[self.labels],
            ~inside & (self.distance <= _RIM),
            (self.distance > _RIM) * (structure + structure.mean() + 1e-9),
        )
        weight = np.zeros(self.labels.size)
        for share, each in zip(_SHARES, classes, strict=True):
            weight += share * (each * self.known).ravel() / (np.sum(each * self.known) or 1)
        return random.choice(weight.size, count, p=weight / weight.sum()) if weight.any() else np.zeros(0, int)


def typical_size(examples: Sequence[Example], images: Sequence[Array], calibration: Calibration) -> float:
    """The objects' diameter across their narrow side, in pixels. `images` has each example's channels."""
    voxel = calibration.voxel(3)[::-1] / calibration.voxel(3)[0]
    sizes = []
    for example, channels in zip(examples, images, strict=True):
        if example.labels is None:
            sizes += [_size_at_clicks(example.points, channels, voxel)] * len(example.points)
            continue
        labels = np.array(example.labels, ndmin=3)
        sizes += [2 * depth.max() for _, depth in _depths(labels, _spacing(example, voxel))]
    return round(max(float(np.median(sizes)), 2), 1)


def _size_at_clicks(points: Array, channels: Array, voxel: Array) -> float:
    """By the scale at which the Laplacian at the clicks is most alike and highest (Lindeberg 1998)."""
    places = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])[:, ::-1]
    spacing = np.median(KDTree(places * voxel).query(places * voxel, [2])[0])
    volumes = np.array(channels, np.float32).reshape(len(channels), -1, *channels.shape[-2:])
    planes, plane = np.unique(np.rint(places[:, 0]).astype(int), return_inverse=True)
    volumes, places, shrunk, width, heights = volumes[:, planes], np.column_stack([plane, places[:, 1:]]), 1, 1.0, {}
    # A disc of diameter d answers most at σ = d / √8, and objects are at most as large as their distance.
    while np.sqrt(8) * width <= max(min(spacing, min(channels.shape[-2:]) / 3), 3):
        if width / shrunk > 3:
            volumes, shrunk = ndimage.uniform_filter(volumes, (1, 1, 3, 3))[..., ::2, ::2], shrunk * 2
        voxels = np.rint(places / [1, shrunk, shrunk]).astype(int)
        answers = []
        for volume in volumes:
            smooth = SpotFilter.average(np.array([0, 1, 1]) * width / shrunk)(np.ascontiguousarray(volume))
            slopes = (ndimage.correlate1d(smooth, [-0.5, 0, 0.5], axis) for axis in (1, 2))
            curve = ndimage.laplace(smooth, axes=(1, 2)) * (width / shrunk) ** 2
            answers += [at(curve, voxels), *(at(each, voxels) * width / shrunk for each in slopes)]
        heights[np.sqrt(8) * width] = np.linalg.norm(np.median(answers, axis=1))
        width *= 2**0.25
    return max(heights, key=heights.__getitem__)


def _spacing(example: Example, spacing: Array) -> Array:
    """Outlines in single planes say nothing about the next plane."""
    return np.asarray(spacing * [1e3 if example.is_flat else 1, 1, 1])


def _depths(labels: Array, spacing: Array) -> list[tuple[tuple[slice, ...], Array]]:
    """Each object's box, and each voxel's distance from its outline. The image's edge is no outline."""
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box is not None:
            box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            depth = ndimage.distance_transform_edt(labels[box] == label, spacing)
            found.append((box, depth.clip(0, max(labels.shape))))
    return found


def _within_outlines(labels: Array, spacing: Array) -> Array:
    """1 inside; the depth over the object's greatest; and a bell about the middle of its deepest part."""
    maps = np.zeros((3, *labels.shape))
    for box, depth in _depths(labels, spacing):
        place = np.argwhere(depth > 0) * spacing
        middle = np.average(place, axis=0, weights=depth[depth > 0] ** 2)
        squares = np.sum((place - middle) ** 2, axis=1)
        bell = np.exp(-0.5 * (squares - squares.min()) / (0.5 * squares.mean() + 0.5))
        share = depth[depth > 0] / depth.max()
        maps[:, *box][:, depth > 0] = np.ones(len(bell)), share, bell * np.minimum(2 * share, 1)
    return maps


def _around_clicks(points: Array, grid: Grid, radius: float) -> tuple[Array, Array]:
    """A ball about each click, cut where the next is nearer."""
    places = (np.pad(points, [(0, 0), (0, 3 - points.shape[1])])[:, ::-1] + 0.5) / grid.step - 0.5
    voxels = np.indices(grid.shape).reshape(3, -1).T
    distance, click = KDTree(places * grid.spacing).query(voxels * grid.spacing, 2, distance_upper_bound=3 * radius)
    near, other = np.minimum(distance, 3 * radius).T.reshape(2, *grid.shape)
    inside = near < radius
    cone = np.clip(1 - near / np.minimum(1.3 * radius, (near + other) / 2 + 1e-9), 0, 1)
    return (click[:, 0].reshape(grid.shape) + 1) * inside, np.array([inside, cone, np.sin(np.pi / 2 * cone) ** 2])
