"""The simulator `colony`."""

import math

import attrs
import numpy as np

from trackkit.api import (
    Array,
    Context,
    Detections,
    Movie,
    Simulator,
    TrackkitError,
    Tracks,
    component,
    near_pairs,
    parameter,
)
from trackkit_plugins.simulators._population import MAX_POINTS
from trackkit_plugins.simulators.colony import drawing, outlining

_PUSHES = 4
_STEP_FREEDOM = 5
_CYCLE_SPREAD = 0.2
_SHARE_SPREAD = 0.08
_SIZE_ERROR = 0.04
_DAUGHTER_DISTANCE = 0.85
"""Between the centres of cells that touch, over the sum of their radii."""
_FULL = 0.9
"""The share of the field that cells cover when they stop growing."""


@attrs.define
class _Cells:
    """The living cells. `size` is 1 at an average birth, and a cell divides when `phase` reaches 1."""

    track_id: Array
    position: Array
    velocity: Array
    size: Array
    phase: Array
    cycle: Array

    def take(self, rows: Array) -> "_Cells":
        return _Cells(*(values[rows] for values in attrs.astuple(self, recurse=False)))


@component("colony")
class Colony(Simulator):
    """Cells that crawl, grow, push each other and divide. Its movie is their masks, numbered anew in each frame."""

    cells: int = parameter(default=20, at_least=1, help="Cells in the first frame.")
    frames: int = parameter(default=60, at_least=1, help="Length of the movie.")
    size: int = parameter(default=320, at_least=16, unit="px", help="Width and height of the field.")
    dimensions: int = parameter(default=2, at_least=2, at_most=3, help="2 or 3.")
    depth: int = parameter(default=32, at_least=4, unit="px", help="Depth of the field, in 3D.")
    radius: float = parameter(default=7.0, at_least=2, unit="px", help="Of a newborn cell.")
    cycle: float = parameter(
        default=20.0, at_least=2, unit="frames", help="Mean time between divisions. It lengthens as the field fills."
    )
    speed: float = parameter(default=2.0, at_least=0, unit="px/frame", help="Root mean square of a cell's own step.")
    persistence: float = parameter(default=0.5, at_least=0, below=1, help="Correlation of one step with the next.")
    death: float = parameter(default=0.002, at_least=0, below=1, help="A cell's chance of vanishing, a frame.")
    daughter_share: float = parameter(
        default=0.5, at_least=0.05, at_most=0.5, help="The smaller daughter's share of the size; 0.1 makes buds."
    )
    masks: bool = parameter(default=True, help="False gives a fluorescence movie of the same cells instead of masks.")
    watershed: bool = parameter(
        default=False,
        help="Make the masks by a plain watershed of the fluorescence movie, with its fused, cut, false and missed "
        "cells. A lower `snr` gives more faults.",
    )

    def check(self) -> None:
        if self.watershed and not self.masks:
            raise TrackkitError("The colony's watershed=true gives masks, so leave out masks=false.")

    def extent(self, truth: Tracks) -> tuple[Array, Array]:
        return np.zeros(self.dimensions), self._corner

    @property
    def _corner(self) -> Array:
        return np.array([self.size, self.size, self.depth][: self.dimensions]) - 1.0

    @property
    def _newborn_size(self) -> float:
        return math.pi * self.radius**2 * (1 if self.dimensions == 2 else 4 / 3 * self.radius)

    @property
    def _size_name(self) -> str:
        return "area" if self.dimensions == 2 else "volume"

    def _radii(self, size: Array) -> Array:
        return self.radius * size ** (1 / self.dimensions)

    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        cells = self._founders(random)
        parts, ids, graph, born, total = [], [], [np.empty((0, 2), int)], self.cells, 0
        for frame in context.progress(range(self.frames), "Simulating"):
            if frame:
                self._crawl_and_grow(cells, random)
                cells, edges = self._divided(cells, born, random)
                graph.append(edges)
                born += len(edges)
            self._push_apart(cells)
            is_inside = ((cells.position >= 0) & (cells.position <= self._corner)).all(axis=1)
            cells = cells.take(is_inside & (random.random(len(cells.size)) >= self.death))
            parts.append(self._seen(cells, frame, random))
            ids.append(cells.track_id)
            if (total := total + len(cells.size)) > MAX_POINTS:
                raise TrackkitError(f"The colony exceeds {MAX_POINTS:,} points. Simulate fewer frames.")
        track_id, edges = np.concatenate(ids), np.concatenate(graph)
        # A mother whose other daughter is never seen just goes on.
        edges = edges[np.isin(edges, track_id).all(axis=1)]
        is_only = np.bincount(edges[:, 0], minlength=born)[edges[:, 0]] == 1
        name = np.arange(born)
        for mother, daughter in edges[is_only]:
            name[daughter] = name[mother]
        return Tracks(Detections.concatenate(parts), name[track_id] + 1, graph=name[edges[~is_only]] + 1)

    def _founders(self, random: np.random.Generator) -> _Cells:
        phase = random.random(self.cells)
        position = random.uniform(0.1 * self._corner, 0.9 * self._corner, (self.cells, self.dimensions))
        velocity = self._kicks(self.cells, random)
        return _Cells(np.arange(self.cells), position, velocity, 1 + phase, phase, self._cycles(self.cells, random))

    def _cycles(self, count: int, random: np.random.Generator) -> Array:
        return self.cycle * random.lognormal(-(_CYCLE_SPREAD**2) / 2, _CYCLE_SPREAD, count)

    def _kicks(self, count: int, random: np.random.Generator) -> Array:
        """Student's t, since real cells' steps have heavy tails."""
        scale = np.sqrt((_STEP_FREEDOM - 2) / self.dimensions / random.chisquare(_STEP_FREEDOM, (count, 1)))
        return self.speed * scale * random.normal(size=(count, self.dimensions))

    def _crawl_and_grow(self, cells: _Cells, random: np.random.Generator) -> None:
        kicks = self._kicks(len(cells.size), random)
        cells.velocity = self.persistence * cells.velocity + math.sqrt(1 - self.persistence**2) * kicks
        cells.position = cells.position + cells.velocity
        cover = cells.size.sum() * self._newborn_size / np.prod(self._corner + 1)
        progress = max(0.0, 1 - (cover / _FULL) ** 4) / cells.cycle
        # Each cell adds one newborn's size in a cycle, which keeps sizes steady over generations.
        cells.phase, cells.size = cells.phase + progress, cells.size + progress

    def _divided(self, cells: _Cells, born: int, random: np.random.Generator) -> tuple[_Cells, Array]:
        """The cells with each ripe one replaced by two, and the new (mother, daughter) ids."""
        mothers = np.flatnonzero(cells.phase >= 1)
        cells = cells.take(np.concatenate([np.flatnonzero(cells.phase < 1), mothers, mothers]))
        new = np.arange(len(cells.size) - 2 * len(mothers), len(cells.size))
        edges = np.column_stack([cells.track_id[new], born + np.arange(len(new))])
        axis = random.normal(size=(len(mothers), self.dimensions))
        axis /= np.linalg.norm(axis, axis=1, keepdims=True)
        share = self.daughter_share * random.normal(1, _SHARE_SPREAD, len(mothers))
        shares = np.concatenate([share, 1 - share])
        cells.size[new] *= shares
        # The daughters touch, and their centre of mass stays where it was.
        apart = _DAUGHTER_DISTANCE * self._radii(cells.size[new]).reshape(2, -1).sum(axis=0)[:, None] * axis
        cells.position[new] += np.concatenate([apart, -apart]) * (1 - shares[:, None])
        cells.track_id[new], cells.cycle[new] = edges[:, 1], self._cycles(len(new), random)
        cells.phase[new] -= 1
        return cells, edges

    def _push_apart(self, cells: _Cells) -> None:
        radius, frame = self._radii(cells.size), np.zeros(len(cells.size), np.int64)
        for _ in range(_PUSHES if len(frame) else 0):
            one, other, distance = near_pairs(frame, cells.position, frame, cells.position, 2 * radius.max())
            overlap = np.maximum(_DAUGHTER_DISTANCE * (radius[one] + radius[other]) - distance, 0)
            away = (cells.position[one] - cells.position[other]) / np.maximum(distance, 1e-9)[:, None]
            np.add.at(cells.position, one, 0.3 * overlap[:, None] * away)
        if self.dimensions == 3:  # Between slide and coverslip.
            cells.position[:, 2] = cells.position[:, 2].clip(1, self._corner[2] - 1)

    def _seen(self, cells: _Cells, frame: int, random: np.random.Generator) -> Detections:
        count = len(cells.size)
        size = cells.size * self._newborn_size * random.lognormal(0, _SIZE_ERROR, count)
        return Detections(
            np.full(count, frame),
            cells.position.copy(),
            features={"label": 1 + random.permutation(count), self._size_name: size},
            units={self._size_name: "px²" if self.dimensions == 2 else "px³"},
        )

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        """The truth's positions and sizes become those of the masks, which neighbours and the field's edge cut."""
        points, shape = truth.detections, tuple((self._corner[::-1] + 1).astype(int).tolist())
        radius = self._radii(points.features[self._size_name] / self._newborn_size)
        label, rows_of, seed = points.features["label"], dict(points.by_frame()), int(random.integers(2**63))
        brightness = np.repeat(random.lognormal(0, 0.15, len(truth)), truth.lengths)

        def draw(frame: int) -> Array:
            rows = rows_of.get(frame, np.arange(0))
            owner, depth = drawing.territories(shape, points.position[rows], radius[rows])
            if self.masks and not self.watershed:
                return np.append(0, label[rows]).astype(np.uint16 if len(rows) < 2**16 else np.uint32)[owner]
            glow = np.append(0, brightness[rows])[owner] * np.sqrt(depth)
            image = drawing.photographed(glow, self.snr, np.random.default_rng([seed, frame]))
            return outlining.watershed(image, self.radius) if self.watershed else image

        position, size = points.position.copy(), np.zeros(len(points))
        for rows in rows_of.values():
            owner, _ = drawing.territories(shape, points.position[rows], radius[rows])
            position[rows], size[rows] = drawing.centroids(owner, len(rows))
        features = {**points.features, self._size_name: size}
        if self.watershed:  # Its numbers are not those of the true cells.
            del features["label"]
        drawn = attrs.evolve(points, position=position, features=features)
        return Movie(draw, self.frames, shape), truth.with_detections(drawn).take(size > 0)
