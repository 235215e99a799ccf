"""Cells with a reporter that leaves the nucleus while a kinase is active (Regot et al. 2014)."""

import attrs
import numpy as np

from trackkit.api import Array, Context, Movie, Tracks, component, parameter
from trackkit_plugins.simulators.colony import Colony, drawing

_NUCLEUS = 0.5
"""Its radius, over the cell's."""
_RESTING_RATIO = 0.5
_CELL_SPREAD = 0.2
"""Between cells, in their brightness and in their response."""


@component("reporter")
class Reporter(Colony):
    """A colony in two channels: its nuclei, and a reporter that a stimulus drives into the cytoplasm for a while.

    The truth's `ratio` is the reporter's brightness in the cytoplasm over that in the nucleus.
    """

    cells: int = parameter(default=12, at_least=1, help="Cells in the first frame.")
    frames: int = parameter(default=30, at_least=1, help="Length of the movie.")
    size: int = parameter(default=256, at_least=16, unit="px", help="Width and height of the field.")
    radius: float = parameter(default=14.0, at_least=4, unit="px", help="Of a newborn cell; its nucleus has half that.")
    cycle: float = parameter(default=60.0, at_least=2, unit="frames", help="Mean time between divisions.")
    snr: float = parameter(default=15.0, above=0, at_most=200, help="A nucleus's brightness over the noise in it.")
    masks: bool = parameter(default=False, help="True gives the masks of the same nuclei instead of the movie.")
    stimulus: int = parameter(default=8, at_least=0, help="The frame in which the response begins.")
    rise: float = parameter(default=4.0, above=0, unit="frames", help="From the stimulus to the response's peak.")
    response: float = parameter(default=1.0, at_least=0, help="By how much the ratio rises, from 0.5 at rest.")

    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        cells = super().simulate(random, context)
        since = (cells.detections.frame - self.stimulus).clip(0) / self.rise
        strength = np.repeat(self.response * random.lognormal(0, _CELL_SPREAD, len(cells)), cells.lengths)
        ratio = _RESTING_RATIO + strength * since * np.exp(1 - since)
        return cells.with_detections(cells.detections.with_features({"ratio": ratio}))

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        points, shape = truth.detections, tuple((self._corner[::-1] + 1).astype(int).tolist())
        radius = self._radii(points.features[self._size_name] / self._newborn_size)
        ratio, rows_of, seed = points.features["ratio"], dict(points.by_frame()), int(random.integers(2**63))
        level = np.repeat(random.lognormal(0, _CELL_SPREAD, len(truth)), truth.lengths)

        def painted(frame: int, values: Array, share: float) -> Array:
            rows = rows_of.get(frame, np.arange(0))
            return np.append(0, values[rows])[
                drawing.territories(shape, points.position[rows], share * radius[rows])[0]
            ]

        def nuclei(frame: int) -> Array:
            if self.masks:
                return painted(frame, points.features["label"], _NUCLEUS).astype(np.uint16)
            return drawing.photographed(painted(frame, level, _NUCLEUS), self.snr, np.random.default_rng([seed, frame]))

        def reporter(frame: int) -> Array:
            inside = painted(frame, 2 * level / (1 + ratio), _NUCLEUS)
            glow = np.where(inside > 0, inside, painted(frame, 2 * level * ratio / (1 + ratio), 1))
            return drawing.photographed(glow, self.snr, np.random.default_rng([seed, frame, 1]))

        first, second = (Movie(draw, self.frames, shape) for draw in (nuclei, reporter))
        return first if self.masks else attrs.evolve(first, channels=(first, second)), truth
