"""Molecules under slow tracking, in which only the bound ones show."""

import numpy as np

from trackkit.api import Array, Context, Detections, Simulator, TrackkitError, Tracks, component, parameter
from trackkit_plugins.simulators._population import MAX_POINTS

_LEAD_IN = 6
"""Of the longest mean time, before the first frame, so that the movie starts in a steady state."""


@component("binding")
class Binding(Simulator):
    """Molecules that bind anywhere and at any time, stay for exponential times, blink and bleach."""

    dwell_times: tuple[float, ...] = parameter(
        default=(5.0, 60.0), above=0, unit="frames", help="Of each kind of event."
    )
    shares: tuple[float, ...] = parameter(
        default=(0.7, 0.3), above=0, help="Each kind's share of the events that last until a frame is taken."
    )
    bleaching_time: float = parameter(
        default=100.0, above=0, unit="frames", help="Mean time until a molecule bleaches."
    )
    arrivals: float = parameter(default=3.0, above=0, help="Mean number of events that begin in a frame.")
    frames: int = parameter(default=1000, at_least=1, help="Length of the movie.")
    size: float = parameter(default=256.0, above=0, unit="px", help="Width and height of the field.")
    blinking: float = parameter(
        default=0.1, at_least=0, at_most=0.5, help="Share of frames in which a molecule is dark."
    )
    dark_time: float = parameter(default=2.0, at_least=1, unit="frames", help="Mean length of a blink.")
    diffusion: float = parameter(default=0.002, at_least=0, unit="px²/frame", help="D of what they bind to.")
    localisation_error: float = parameter(
        default=0.2, at_least=0, unit="px", help="Standard deviation added to each coordinate in a table."
    )

    def check(self) -> None:
        if not self.dwell_times or len(self.dwell_times) != len(self.shares):
            raise TrackkitError(f"{self.title()}: 'dwell_times' and 'shares' need one value each for every kind.")

    def extent(self, truth: Tracks) -> tuple[Array, Array]:
        return np.zeros(2), np.full(2, self.size)

    def simulate(self, random: np.random.Generator, context: Context) -> Tracks:
        times = 1 / (1 / np.array(self.dwell_times) + 1 / self.bleaching_time)
        lead_in = int(_LEAD_IN * times.max()) + 1
        if self.arrivals * (self.frames + lead_in) * (times.max() + 1) > MAX_POINTS:
            raise TrackkitError(f"So many events of such a length may exceed {MAX_POINTS:,} points.")
        count = random.poisson(self.arrivals * (self.frames + lead_in))
        first = random.integers(-lead_in, self.frames, count)
        stay = random.exponential(random.choice(times, count, p=np.divide(self.shares, sum(self.shares))))
        points = np.minimum(1 + stay.astype(int), self.frames - first)
        molecule, start = np.repeat(np.arange(count), points), np.cumsum(points) - points
        frame = first[molecule] + np.arange(len(molecule)) - start[molecule]
        walk = random.normal(0, np.sqrt(2 * self.diffusion), (len(frame), 2)).cumsum(axis=0)
        position = random.uniform(0, self.size, (count, 2))[molecule] + walk - walk[start][molecule]
        is_seen = (frame >= 0) & self._is_lit(len(frame), random)
        return Tracks(
            Detections(frame[is_seen], position[is_seen]), np.unique(molecule[is_seen], return_inverse=True)[1]
        )

    def _is_lit(self, count: int, random: np.random.Generator) -> Array:
        """One series of bright and dark spells, from which the molecules take their frames in turn."""
        if not self.blinking:
            return np.ones(count, bool)
        chances = np.array([self.blinking / (1 - self.blinking), 1]) / self.dark_time
        spells = random.geometric(chances, (count // 2 + 1, 2)).ravel()
        return np.searchsorted(np.cumsum(spells), np.arange(count), "right") % 2 == 0
