"""Cargo that runs along filaments and pauses."""

import numpy as np

from trackkit.api import Array, component, parameter
from trackkit_plugins.simulators._population import Population

_MOMENTS = 4
"""In a frame. A run starts and ends at any of them, so a step may hold part of one."""


@component("motors")
class Motors(Population):
    """Particles that run straight and pause by turns, for exponential times. Each run has its own speed."""

    particles: int = parameter(default=30, at_least=1, help="Particles in each frame.")
    frames: int = parameter(default=200, at_least=1, help="Length of the movie.")
    size: float = parameter(default=512.0, above=0, unit="px", help="Width and height of the field.")
    lifetime: float = parameter(default=100.0, at_least=1, unit="frames", help="Mean life of a particle.")
    speed: float = parameter(default=1.0, at_least=0, unit="px/frame", help="Mean speed of a run.")
    speed_spread: float = parameter(default=0.2, at_least=0, at_most=2, help="Standard deviation of its logarithm.")
    run_time: float = parameter(default=20.0, at_least=1, unit="frames", help="Mean length of a run.")
    pause_time: float = parameter(default=15.0, at_least=1, unit="frames", help="Mean length of a pause.")
    reversal: float = parameter(default=0.2, at_least=0, at_most=1, help="Chance that a run goes back along the last.")
    diffusion: float = parameter(default=0.0, at_least=0, unit="px²/frame", help="D, in pauses and runs alike.")
    localisation_error: float = parameter(
        default=0.3, at_least=0, unit="px", help="Standard deviation added to each coordinate in a table."
    )

    def new_traits(self, count: int, random: np.random.Generator) -> dict[str, Array]:
        return {
            "is_running": random.random(count) < self.run_time / (self.run_time + self.pause_time),
            "heading": self.directions(count, random),
            "speed": self._speeds(count, random),
        }

    def _speeds(self, count: int, random: np.random.Generator) -> Array:
        return self.speed * random.lognormal(-(self.speed_spread**2) / 2, self.speed_spread, (count, 1))

    def move(self, traits: dict[str, Array], random: np.random.Generator) -> Array:
        step, is_running = random.normal(0, np.sqrt(2 * self.diffusion), traits["heading"].shape), traits["is_running"]
        for _ in range(_MOMENTS):
            step += is_running[:, None] * traits["speed"] * traits["heading"] / _MOMENTS
            switches = random.random(len(step)) * _MOMENTS * np.where(is_running, self.run_time, self.pause_time) < 1
            is_running ^= switches
            starts = np.flatnonzero(switches & is_running)
            traits["speed"][starts] = self._speeds(len(starts), random)
            traits["heading"][starts[random.random(len(starts)) < self.reversal]] *= -1
        return step
