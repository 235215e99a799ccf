"""The simulator role."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from trackkit.components.component import Component, component
from trackkit.components.context import Context
from trackkit.components.parameters import parameter
from trackkit.data.arrays import Array
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.simulation.appearance import Appearance, Shape
from trackkit.simulation.mishaps import Mishap


@component("unnamed")
class Simulator(Component, ABC):
    """Makes tracks whose truth is known. Only `simulate` is required: detections and movies come with the role."""

    role = "simulator"

    misses: float = parameter(default=0.0, at_least=0, below=1, help="Share of true points missing from a table.")
    clutter: float = parameter(default=0.0, at_least=0, at_most=100, help="False points per true point in a table.")
    localisation_error: float = parameter(
        default=0.0, at_least=0, unit="length", help="Standard deviation added to each coordinate in a table."
    )
    mishaps: tuple[Mishap, ...] = parameter(default=(), help="What goes wrong during the recording.")
    spot_width: float = parameter(default=1.5, above=0, at_most=50, unit="px", help="Gaussian σ of a movie's spots.")
    snr: float = parameter(default=7.0, above=0, at_most=200, help="A spot's amplitude over the noise at its peak.")
    spot_shape: Shape = parameter(
        default="gaussian", help="In a movie: spots, bright-field particles amid their rings, or rods of mixed lengths."
    )
    dark_spots: bool = parameter(default=False, help="Draw the particles darker than a bright background.")
    cell_glow: float = parameter(
        default=0.0, at_least=0, at_most=100, help="Brightness of cells that cover half of a movie, in spot amplitudes."
    )
    cell_texture: float = parameter(
        default=0.0,
        at_least=0,
        at_most=1,
        help="Relative mottle of the cells' glow, or without them of the background.",
    )

    @abstractmethod
    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        """The true tracks."""

    def extent(self, truth: Tracks) -> tuple[Array, Array]:
        """The low and high corner of the field of view, as x, y[, z]; by default the box around the truth."""
        position = truth.detections.position
        if not len(position):
            return np.zeros(position.shape[1]), np.ones(position.shape[1])
        return position.min(axis=0), position.max(axis=0)

    def observe(self, truth: Tracks, random: np.random.Generator) -> Tracks:
        """The truth as a detector would report it. Each false point is a track of its own."""
        from trackkit.simulation.observation import observe

        return observe(truth, self.extent(truth), self.misses, self.clutter, self.localisation_error, random)

    def as_input(self, observed: Tracks) -> Tracks:
        """The table that a method is given. A simulator for connectors cuts it into tracklets here."""
        return observed

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        """A movie of the particles under Poisson noise, and the truth in that movie's coordinates."""
        from trackkit.simulation.rendering import render

        appearance = Appearance(**{name: getattr(self, name) for name in attrs.fields_dict(Appearance)})
        return render(truth, self.extent(truth), appearance, random)
