"""Measures the regions of a label image: where each is, its size and shape, and how bright."""

from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration


@attrs.frozen(eq=False)
class _Runs:
    """A label image as stretches of one label along x, which are far fewer than its pixels."""

    labels: Array
    region: Array
    length: Array
    centre: Array
    edges: Array
    is_inside: Array

    @classmethod
    def of(cls, image: Array) -> "_Runs":
        begins = np.ones(image.shape, bool)
        begins[..., 1:] = image[..., 1:] != image[..., :-1]
        edges = np.flatnonzero(begins)
        value = image.ravel()[edges]
        is_inside = value != 0
        length = np.diff(edges, append=image.size)[is_inside]
        centre = np.array(np.unravel_index(edges[is_inside], image.shape)[::-1], float)
        centre[0] += (length - 1) / 2
        labels, region = np.unique(value[is_inside], return_inverse=True)
        return cls(labels.astype(np.int64), region, length, centre, edges, is_inside)

    def total(self, values: Array) -> Array:
        return np.bincount(self.region, values, len(self.labels)).astype(float)

    def intensities(self, channels: Sequence[Array]) -> dict[str, Array]:
        names = ["intensity"] if len(channels) == 1 else [f"intensity_{number + 1}" for number in range(len(channels))]
        sums = (np.add.reduceat(channel.ravel(), self.edges, dtype=float)[self.is_inside] for channel in channels)
        return {name: self.total(runs) / self.total(self.length) for name, runs in zip(names, sums, strict=True)}


def measure_regions(
    labels: Array, calibration: Calibration, channels: Sequence[Array] = ()
) -> tuple[Array, dict[str, Array], dict[str, str]]:
    """The centroid of each label but 0, in ascending order of `label`; the features; and their units.

    The axes are those of the ellipse or ellipsoid with the region's second moments. `orientation`, in 2D, is the long
    axis's angle from x towards y. Intensities are means over the region.
    """
    runs, dimensions = _Runs.of(labels), labels.ndim
    size = runs.total(runs.length)
    position = np.array([runs.total(runs.length * axis) / size for axis in runs.centre])
    offset = runs.centre - position[:, runs.region]
    moments = np.array([[runs.total(runs.length * one * other) for one in offset] for other in offset])
    moments[0, 0] += runs.total(runs.length * (runs.length**2.0 - 1) / 12)
    aspect = calibration.voxel(dimensions) / calibration.voxel(dimensions)[0]
    covariance = (moments / size).T * np.outer(aspect, aspect)
    axes = 2 * np.sqrt((dimensions + 2) * np.linalg.eigvalsh(covariance).clip(0))
    size_name, size_unit = ("area", "px²") if dimensions == 2 else ("volume", "px³")
    features = {"label": runs.labels, size_name: size, "major_axis": axes[:, -1], "minor_axis": axes[:, 0]}
    units = {size_name: size_unit, "major_axis": "px", "minor_axis": "px"}
    if dimensions == 2:
        angle = np.arctan2(2 * covariance[:, 0, 1], covariance[:, 0, 0] - covariance[:, 1, 1]) / 2
        features["orientation"], units["orientation"] = np.degrees(angle), "degrees"
    return position.T, {**features, **runs.intensities(channels)}, units


def measure_intensities(labels: Array, channels: Sequence[Array]) -> dict[str, Array]:
    """Each channel's mean over each region, in the order of `measure_regions`."""
    return _Runs.of(labels).intensities(channels)
