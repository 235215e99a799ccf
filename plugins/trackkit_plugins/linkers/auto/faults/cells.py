"""Linked points seen as cells with a size, and what one of them usually does from frame to frame."""

import functools

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers._scene import ball_volume
from trackkit_plugins.linkers.auto.frames.outliers import robust_deviation
from trackkit_plugins.linkers.auto.inference.decoding import Links
from trackkit_plugins.linkers.auto.model.divisions import student
from trackkit_plugins.linkers.auto.scene.points import Scene, spacing_of, window_of

_LEAST_SIZE_NOISE, _LEAST_SIZE_SPREAD = 0.03, 0.25
"""Of the logarithm of a size: from frame to frame, and from cell to cell."""
_OUTLINE_NOISE = 0.08
"""What redrawing an outline adds: to the logarithm of a size, and to a centroid, in radii."""
_LOSSY, _LOST_PART = 0.15, 0.3
_SIZE_CLASS = 0.25
_ESTABLISHED = 3
"""A track of more points than this is no false mask."""
_STRAY = 1e-3
"""The share of sizes that have nothing to do with the size before."""


@attrs.frozen(eq=False, slots=False)
class Cells:
    """A *chain* is a run of points in successive frames that neither a gap nor a division interrupts."""

    frame: Array
    position: Array
    expected: Array
    """Where each point would be a frame later. Both leave out the drift."""
    size: Array
    radius: Array
    has_sizes: bool
    links: Links

    @classmethod
    def of(cls, scene: Scene, links: Links, size: Array | None, has_masks: bool) -> "Cells":
        """A table's sizes may be in any unit, so there the radii are scaled until sisters touch."""
        window, dimensions = window_of(scene, [np.arange(len(scene))]), scene.position.shape[1]
        sizes = np.ones(len(scene)) if size is None else size
        radius = (sizes / ball_volume(1.0, dimensions)) ** (1 / dimensions)
        daughters = links.take(np.isfinite(links.division))
        one, other = daughters.target[np.argsort(daughters.source)].reshape(-1, 2).T
        apart = np.linalg.norm(scene.position[one] - scene.position[other], axis=1) / (radius[one] + radius[other])
        if not has_masks and (apart.any() or size is None):
            radius *= np.median(apart[apart > 0]) if apart.any() else spacing_of(window.frame, window.position) / 2 or 1
        return cls(window.frame, window.position, window.expected(1), sizes, radius, size is not None, links)

    def __len__(self) -> int:
        return len(self.frame)

    @functools.cached_property
    def lag(self) -> Array:
        return self.frame[self.links.target] - self.frame[self.links.source]

    @functools.cached_property
    def steps(self) -> Links:
        return self.links.take((self.lag == 1) & np.isnan(self.links.division))

    @functools.cached_property
    def next(self) -> Array:
        """In its chain, or −1."""
        return self._at(self.steps.source, self.steps.target, -1)

    @functools.cached_property
    def previous(self) -> Array:
        return self._at(self.steps.target, self.steps.source, -1)

    @functools.cached_property
    def first(self) -> Array:
        """Of its chain."""
        return _followed(self.previous)

    @functools.cached_property
    def last(self) -> Array:
        return _followed(self.next)

    @functools.cached_property
    def lag_out(self) -> Array:
        """Of its link out, or 0."""
        return self._at(self.links.source, self.lag, 0)

    @functools.cached_property
    def lag_in(self) -> Array:
        return self._at(self.links.target, self.lag, 0)

    @functools.cached_property
    def parent(self) -> Array:
        return self._at(self.links.target, self.links.source, -1)

    def _at(self, rows: Array, values: Array, otherwise: int) -> Array:
        filled = np.full(len(self), otherwise)
        filled[rows] = values
        return filled

    @functools.cached_property
    def death(self) -> float:
        """The chance that an established cell's track ends."""
        is_old = (self.frame - self.frame[self.first] >= _ESTABLISHED) & (self.frame < self.frame[-1])
        return float((np.sum(is_old & (self.lag_out == 0)) + 0.5) / (is_old.sum() + 10))

    def by_size(self, values: Array, weight: Array | float = 1.0) -> Array:
        """For each point, the mean of `values` among the points of about its size, drawn towards that of all."""
        place, weight = (
            (np.log(self.size / self.size.min()) / _SIZE_CLASS).astype(int),
            np.broadcast_to(weight, len(self)),
        )
        total, count = (
            np.convolve(np.bincount(place, each), [0.5, 1, 0.5])[1:-1] for each in (values * weight, weight)
        )
        return ((total + 2 * (total.sum() + 1) / (count.sum() + 4)) / (count + 2))[place]

    @functools.cached_property
    def ending(self) -> Array:
        """The chance that a mask of each point's size is its track's last. Specks and shrinking cells often are."""
        return self.by_size(self.lag_out == 0, self.frame < self.frame[-1])

    @functools.cached_property
    def beginning(self) -> Array:
        """The density, in place and log size, with which tracks begin with a mask of each point's size."""
        place = (np.log(self.size / self.size.min()) / _SIZE_CLASS).astype(int)
        sizes = np.bincount(place)[place] / len(self) / _SIZE_CLASS if self.has_sizes else 1
        return self.by_size(self.lag_in == 0, self.frame > 0) * sizes * self.density

    @functools.cached_property
    def density(self) -> float:
        """Of the points of a frame."""
        spacing = max(spacing_of(self.frame, self.position), float(np.median(self.radius)))
        return spacing ** -self.position.shape[1]

    @functools.cached_property
    def birth(self) -> float:
        """The density of new cells in a frame."""
        is_born = (self.lag_in == 0) & (self.frame > 0) & (self.frame[self.last] - self.frame >= _ESTABLISHED)
        return float((is_born.sum() + 0.5) / len(self) * self.density)

    @functools.cached_property
    def _step_scale(self) -> Array:
        steps = self.position[self.steps.target] - self.expected[self.steps.source]
        return 1.35 * np.median(np.abs(steps), axis=0)  # For Student's t with 4 degrees of freedom.

    @functools.cached_property
    def growth(self) -> tuple[float, float]:
        """The centre and the scale of the change in a size's logarithm."""
        changes = np.log(self.size[self.steps.target] / self.size[self.steps.source])
        return float(np.median(changes)), max(robust_deviation(changes), _LEAST_SIZE_NOISE)

    @functools.cached_property
    def _sizes(self) -> tuple[float, float]:
        return float(np.log(np.median(self.size))), max(robust_deviation(np.log(self.size)), _LEAST_SIZE_SPREAD)

    def step_density(self, step: Array, radius: Array | float = 0.0, lag: Array | int = 1) -> Array:
        """A step between masks of this `radius` that were drawn differently is wider."""
        least = _OUTLINE_NOISE * np.maximum(radius, 0.2 * np.median(self.radius[:1000]))
        variance = np.reshape(lag, (-1, 1)) * self._step_scale**2 + np.reshape(least, (-1, 1)) ** 2
        return student(np.sum(step**2 / variance, axis=1), step.shape[1]) / np.sqrt(variance.prod(axis=1))

    def growth_density(self, ratio: Array) -> Array:
        return (1 - _STRAY) * self.log_density(ratio, *self.growth) + _STRAY * self.log_density(ratio, 0, 1)

    def sum_density(self, ratio: Array, direction: int) -> Array:
        """Of the later size over the earlier, from a whole to its pieces (1) or back (−1). A cut may lose a part."""
        centre, scale = self.growth
        lossy = self.log_density(ratio, centre - direction * _LOST_PART, _LOST_PART)
        return (1 - _LOSSY) * self.log_density(ratio, centre, np.hypot(scale, _OUTLINE_NOISE)) + _LOSSY * lossy

    def size_density(self, rows: Array, is_false: bool = False) -> Array:
        """False masks tend to be small, but may have any size."""
        centre, scale = self._sizes
        return self.log_density(self.size[rows], *((centre - 1, 1.2) if is_false else (centre, scale)))

    def log_density(self, value: Array, centre: Array | float, scale: float) -> Array:
        """Student's density of the logarithm of a size or a ratio of sizes; 1 where there are no sizes."""
        return student(((np.log(value) - centre) / scale) ** 2, 1) / scale if self.has_sizes else np.ones(len(value))

    def link_density(self, source: Array, target: Array) -> Array:
        step, lag = (
            self.position[target] - self.expected[source],
            np.maximum(self.frame[target] - self.frame[source], 1),
        )
        return self.step_density(step, lag=lag) * self.growth_density(self.size[target] / self.size[source])

    def separation(self, one: Array, other: Array) -> Array:
        """In sums of the two radii, so about 1 for round cells that touch."""
        distance = np.linalg.norm(self.position[one] - self.position[other], axis=1)
        return np.maximum(distance / (self.radius[one] + self.radius[other]), 0.1)

    def centre(self, pairs: Array, position: Array) -> Array:
        """Of the mass of each pair of rows."""
        weight = self.size[pairs][..., None]
        return (weight * position[pairs]).sum(axis=1) / weight.sum(axis=1)


def _followed(pointer: Array) -> Array:
    """Each round doubles how far a row points."""
    end = np.where(pointer < 0, np.arange(len(pointer)), pointer)
    while not np.array_equal(further := end[end], end):
        end = further
    return end
