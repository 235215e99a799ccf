"""The simulator `molecules`."""

import math
from typing import cast

import attrs
import numpy as np

from trackkit.api import (
    Array,
    Calibration,
    Context,
    Detections,
    Movie,
    Simulator,
    TrackkitError,
    Tracks,
    component,
    parameter,
)
from trackkit_plugins.simulators._population import MAX_POINTS
from trackkit_plugins.simulators.molecules.camera import with_molecules
from trackkit_plugins.simulators.molecules.cell import Cell

_GLIMPSES = 8
"""Instants that stand for one exposure."""
_LEAD_IN = 6
"""Lifetimes before the first frame, so that the movie starts in a steady state."""
_PITCH = 4.0
"""Between the centres of neighbouring cells, in their radii."""


@component("molecules")
class Molecules(Simulator):
    """Single molecules that light up anywhere in a cell, diffuse through the focus, blink and bleach. In µm and s.

    A track is one molecule, however long it is out of focus. The column `state` is its place in `diffusion`.
    """

    diffusion: tuple[float, ...] = parameter(default=(0.005, 3.0), at_least=0, unit="µm²/s", help="D of each state.")
    fractions: tuple[float, ...] = parameter(
        default=(0.4, 0.6), above=0, help="Each state's share of the molecules, in focus or not."
    )
    switching: float = parameter(
        default=0.0,
        at_least=0,
        unit="1/s",
        help="How often a molecule draws its state anew. The rate into a state is this times its fraction.",
    )
    molecules: float = parameter(default=2.0, above=0, help="Mean number in focus, in each cell and frame.")
    frames: int = parameter(default=2000, at_least=1, help="Length of the movie.")
    cells: int = parameter(default=1, at_least=1, help="Cells, with empty field between them.")
    radius: float = parameter(default=4.0, above=0, unit="µm", help="Of a round cell.")
    outline: tuple[tuple[float, float], ...] = parameter(
        default=(), unit="µm", help="The corners of a cell of any other shape, as [[x, y], ...]."
    )
    walls: bool = parameter(default=False, help="Whether molecules stay inside the outline. That lowers the D seen.")
    depth: float = parameter(default=4.0, above=0, unit="µm", help="Of a cell.")
    slab: float = parameter(default=0.7, above=0, unit="µm", help="The depth that is in focus.")
    defocus: float | None = parameter(
        default=None,
        above=0,
        unit="µm",
        help="In a movie, the height at which a spot is √2 times as wide; else only the slab shows, and sharply.",
    )
    lifetime: float = parameter(default=10.0, at_least=1, unit="frames", help="Mean time until a molecule bleaches.")
    blinking: float = parameter(default=0.07, at_least=0, below=1, help="Share of frames in which a molecule is dark.")
    dark_time: float = parameter(default=1.1, at_least=1, unit="frames", help="Mean length of a blink.")
    exposure: float = parameter(
        default=0.0, at_least=0, at_most=1, help="Share of the frame interval that is lit, which blurs motion."
    )
    localisation_error: float = parameter(
        default=0.035, at_least=0, unit="µm", help="Standard deviation added to each coordinate in a table."
    )
    error_spread: float = parameter(
        default=0.0,
        at_least=0,
        at_most=2,
        help="Standard deviation of the error's logarithm among points. Above 0, a column gives each point's error.",
    )
    clutter: float = parameter(
        default=0.0, at_least=0, at_most=100, help="Stray points per true point in a table. They lie in the cells."
    )
    frame_interval: float = parameter(default=0.0075, above=0, unit="s", help="Time between frames.")
    pixel_size: float = parameter(default=0.16, above=0, unit="µm", help="Of a movie.")

    def check(self) -> None:
        if not self.diffusion or len(self.diffusion) != len(self.fractions):
            raise TrackkitError(f"{self.title()}: 'diffusion' and 'fractions' need one value each for every state.")
        if self.blinking / (1 - self.blinking) > self.dark_time:
            raise TrackkitError(f"{self.title()}: so much 'blinking' needs a longer 'dark_time'.")

    def extent(self, truth: Tracks) -> tuple[Array, Array]:
        return np.zeros(2), self._centres.max(axis=0) + _PITCH / 2 * self._cell.reach

    @property
    def _cell(self) -> Cell:
        return Cell.outlined(np.array(self.outline)) if self.outline else Cell.round(self.radius)

    @property
    def _centres(self) -> Array:
        row, column = np.divmod(np.arange(self.cells), math.ceil(math.sqrt(self.cells)))
        return (np.column_stack([column, row]) + 0.5) * _PITCH * self._cell.reach

    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        molecule, frame, state, position = self._sightings(random, context, self.slab, keeps_paths=False)
        calibration = Calibration(
            pixel_size=self.pixel_size, frame_interval=self.frame_interval, length_unit="µm", time_unit="s"
        )
        points = Detections(frame, position[:, 0, :2], features={"state": state}, calibration=calibration)
        return Tracks(points, np.unique(molecule, return_inverse=True)[1])

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        if not self.exposure and self.defocus is None:
            return super().render(truth, random)
        if self.spot_shape != "gaussian" or self.dark_spots:
            raise TrackkitError(f"{self.title()}: with 'exposure' or 'defocus', spots can only be bright Gaussians.")
        # The truth has no paths within frames, nor molecules out of focus. The same draws give both.
        replay = np.random.default_rng(cast(np.random.SeedSequence, random.bit_generator.seed_seq))
        slab = self.slab if self.defocus is None else np.inf
        _, frame, _, paths = self._sightings(replay, Context(), slab, keeps_paths=True)
        widths = self.spot_width * np.hypot(1, paths[..., 2] / (self.defocus or np.inf))
        empty, seed = super().render(truth.take(slice(0)), random)[0], int(random.integers(2**63))
        places = paths[..., :2] / self.pixel_size
        return with_molecules(empty, self.frames, frame, places, widths, self.spot_width, self.snr, seed), truth

    def _sightings(self, random: np.random.Generator, context: Context, slab: float, keeps_paths: bool) -> list[Array]:
        """The molecule, frame and state of each bright molecule in the slab; and (sightings, instants, 3) its path
        during the exposure, or only its mean place. Heights are from the focus."""
        lit = self.molecules * self.cells * max(self.depth / self.slab, 1)
        lead_in = math.ceil(_LEAD_IN * self.lifetime)
        if lit * (self.frames + lead_in) > MAX_POINTS:
            raise TrackkitError(f"{lit:,.0f} lit molecules in {self.frames:,} frames exceed {MAX_POINTS:,} points.")
        count = random.poisson(lit * (self.frames + lead_in) / self.lifetime)
        first = random.integers(-lead_in, self.frames, count)
        # Longest first, so that those still lit at any age are the first rows.
        life = np.minimum(random.geometric(1 / self.lifetime, count), self.frames - first)
        first, life = first[np.argsort(-life, kind="stable")], -np.sort(-life)
        centre = self._centres[random.integers(self.cells, size=count)]
        place = np.column_stack([self._cell.places(count, random), random.uniform(0, self.depth, count)])
        state, is_dark = self._states(count, random), random.random(count) < self.blinking
        origin, parts = np.column_stack([centre, np.full(count, -self.depth / 2)]), []
        for age in context.progress(range(life.max(initial=1)), "Simulating"):
            left = np.count_nonzero(life > age)
            place, state, is_dark = place[:left], state[:left], is_dark[:left]
            shown_state = state.copy()
            path = self._one_frame(place, state, random) + origin[:left, None]
            shown = np.trapezoid(path, dx=1 / _GLIMPSES, axis=1)[:, None] if self.exposure else path
            seen = np.flatnonzero((np.abs(shown[:, 0, 2]) <= slab / 2) & ~is_dark & (first[:left] + age >= 0))
            parts.append((seen, first[seen] + age, shown_state[seen], (path if keeps_paths else shown)[seen]))
            odds = np.where(is_dark, 1, self.blinking / (1 - self.blinking))
            is_dark = is_dark ^ (random.random(left) < odds / self.dark_time)
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _states(self, count: int, random: np.random.Generator) -> Array:
        return random.choice(len(self.fractions), count, p=np.divide(self.fractions, sum(self.fractions)))

    def _one_frame(self, place: Array, state: Array, random: np.random.Generator) -> Array:
        """Move the molecules on by one frame, in place, and give their paths during the exposure."""
        path = [place.copy()]
        for _ in range(_GLIMPSES if self.exposure else 0):
            self._move(place, state, self.exposure * self.frame_interval / _GLIMPSES, random)
            path.append(place.copy())
        pieces = _GLIMPSES if self.switching else 1
        for _ in range(pieces if self.exposure < 1 else 0):
            self._move(place, state, (1 - self.exposure) * self.frame_interval / pieces, random)
        return np.stack(path, axis=1)

    def _move(self, place: Array, state: Array, time: float, random: np.random.Generator) -> None:
        step = random.normal(size=place.shape) * np.sqrt(2 * np.array(self.diffusion)[state] * time)[:, None]
        if self.walls:
            step[~self._cell.holds(place[:, :2] + step[:, :2]), :2] = 0
        place += step
        place[:, 2] = np.abs((place[:, 2] + self.depth) % (2 * self.depth) - self.depth)
        draws = random.random(len(state)) < -math.expm1(-self.switching * time)
        state[draws] = self._states(int(draws.sum()), random)

    def observe(self, truth: Tracks, random: np.random.Generator) -> Tracks:
        seen = truth.take(random.random(len(truth.detections)) >= self.misses)
        count = round(self.clutter * len(truth.detections))
        stray = Detections(
            random.integers(self.frames, size=count),
            self._cell.places(count, random) + self._centres[random.integers(self.cells, size=count)],
            features={"state": np.full(count, -1)},
        )
        points = Detections.concatenate([seen.detections, stray])
        error = self.localisation_error * np.exp(self.error_spread * random.normal(size=len(points)))
        points = attrs.evolve(points, position=random.normal(points.position, error[:, None]))
        if self.error_spread:
            points = points.with_features({"localisation_error": error}, {"localisation_error": "µm"})
        return Tracks(points, np.concatenate([seen.track_id, len(truth) + np.arange(count)]))

    def as_input(self, observed: Tracks) -> Tracks:
        # The state would give the answer away to a linker that weighs the points' columns.
        features = {name: column for name, column in observed.detections.features.items() if name != "state"}
        return observed.with_detections(attrs.evolve(observed.detections, features=features))
