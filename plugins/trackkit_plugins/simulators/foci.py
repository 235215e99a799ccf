"""Spots that diffuse within nuclei that crawl and turn."""

import math

import attrs
import numpy as np

from trackkit.api import Array, Context, Detections, Movie, Simulator, TrackkitError, Tracks, component, parameter
from trackkit_plugins.simulators._population import MAX_POINTS
from trackkit_plugins.simulators.colony.drawing import photographed

_ROOM = 3.2
"""The side of a nucleus's own square, in its long radii."""
_WALL = 0.8
"""Foci stay within this share of the nucleus's radius."""
_PULL = 0.1
"""The share of its distance from its square's middle that a nucleus goes back in a frame."""
_NUCLEAR_GLOW = 0.15
"""In the foci's channel, in their amplitudes."""


@component("foci")
class Foci(Simulator):
    """Foci that diffuse within nuclei that crawl and turn. Channel 1 has the foci, and channel 2 the nuclei.

    The truth's `cell` numbers the nuclei, and `cell_x`, `cell_y` and `cell_angle` give their poses.
    """

    cells: int = parameter(default=9, at_least=1, at_most=2500, help="Nuclei in the field.")
    foci: int = parameter(default=4, at_least=1, help="Foci in each nucleus.")
    frames: int = parameter(default=30, at_least=1, help="Length of the movie.")
    radius: float = parameter(default=24.0, at_least=4, at_most=200, unit="px", help="Of a nucleus's long axis.")
    roundness: float = parameter(default=0.8, at_least=0.2, at_most=1, help="Its short axis over its long one.")
    diffusion: float = parameter(default=0.05, at_least=0, unit="px²/frame", help="D of the foci within a nucleus.")
    shift: float = parameter(default=1.0, at_least=0, unit="px/frame", help="A nucleus's typical step along an axis.")
    turn: float = parameter(default=2.0, at_least=0, unit="degrees/frame", help="A nucleus's typical turn.")
    persistence: float = parameter(default=0.5, at_least=0, below=1, help="Correlation of its motion with the next.")
    snr: float = parameter(default=15.0, above=0, at_most=200, help="A spot's amplitude over the noise at its peak.")
    masks: bool = parameter(default=False, help="True gives the nuclei's masks, numbered anew in each frame.")

    @property
    def _across(self) -> int:
        return math.ceil(math.sqrt(self.cells))

    @property
    def _radii(self) -> Array:
        return self.radius * np.array([1, self.roundness])

    def extent(self, truth: Tracks) -> tuple[Array, Array]:
        return np.zeros(2), np.full(2, round(self._across * _ROOM * self.radius) - 1.0)

    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        count = self.cells * self.foci
        if count * self.frames > MAX_POINTS:
            raise TrackkitError(f"{count:,} foci in {self.frames:,} frames exceed {MAX_POINTS:,} points.")
        home = (np.column_stack(np.divmod(np.arange(self.cells), self._across)) + 0.5) * _ROOM * self.radius
        pose = np.column_stack([home, random.uniform(0, np.pi, self.cells)])
        scale = np.array([self.shift, self.shift, math.radians(self.turn)])
        velocity, cell = scale * random.normal(size=pose.shape), np.repeat(np.arange(self.cells), self.foci)
        start = np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
        inside = _WALL * self._radii * np.column_stack([start.real, start.imag])
        rows = []
        for frame in range(self.frames):
            turned = (inside @ [1, 1j]) * np.exp(1j * pose[cell, 2])
            position = pose[cell, :2] + np.column_stack([turned.real, turned.imag])
            rows.append(np.column_stack([np.full(count, frame), position, pose[cell]]))
            kick = math.sqrt(1 - self.persistence**2) * scale * random.normal(size=pose.shape)
            velocity = self.persistence * velocity + kick
            pose = pose + velocity - _PULL * np.pad(pose[:, :2] - home, ((0, 0), (0, 1)))
            moved = inside + random.normal(0, math.sqrt(2 * self.diffusion), inside.shape)
            inside = np.where(np.linalg.norm(moved / self._radii, axis=1, keepdims=True) < _WALL, moved, inside)
        table = np.concatenate(rows)
        features = dict(zip(("cell_x", "cell_y", "cell_angle"), table[:, 3:].T, strict=True))
        points = Detections(table[:, 0], table[:, 1:3], features={"cell": np.tile(cell + 1, self.frames), **features})
        return Tracks(points, np.tile(np.arange(count), self.frames))

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        spots, truth = super().render(truth, random)
        points, seed = truth.detections, int(random.integers(2**63))
        rows_of, (y, x) = dict(points.by_frame()), np.ogrid[: spots.shape[0], : spots.shape[1]]

        def masks(frame: int) -> Array:
            image = np.zeros(spots.shape, np.uint16)
            labels = 1 + np.random.default_rng([seed, frame]).permutation(self.cells)
            for label, row in zip(labels, rows_of[frame][:: self.foci], strict=True):
                across, down, angle = (points.features[f"cell_{name}"][row] for name in ("x", "y", "angle"))
                box = tuple(
                    slice(max(int(at - self.radius), 0), max(int(at + self.radius) + 2, 0)) for at in (down, across)
                )
                own = (x[:, box[1]] - across + 1j * (y[box[0]] - down)) * np.exp(-1j * angle)
                image[box][np.hypot(own.real, own.imag / self.roundness) < self.radius] = label
            return image

        def foci(frame: int) -> Array:
            glow = np.random.default_rng([seed, frame, 1]).poisson(_NUCLEAR_GLOW * self.snr**2 * (masks(frame) > 0))
            return (spots[frame] + glow).clip(max=65535).astype(np.uint16)

        def nuclei(frame: int) -> Array:
            return photographed(1.0 * (masks(frame) > 0), self.snr, np.random.default_rng([seed, frame, 2]))

        first, second, labelled = (Movie(draw, self.frames, spots.shape) for draw in (foci, nuclei, masks))
        return labelled if self.masks else attrs.evolve(first, channels=(first, second)), truth
