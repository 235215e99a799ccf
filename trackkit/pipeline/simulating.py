"""Runs a simulator."""

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.components.recording import recorded
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.roles import Simulator
from trackkit.simulation import mishaps


@attrs.frozen(eq=False)
class Simulation:
    """`data` is what a method is given, a table or a movie; `truth` is what its result is scored against."""

    data: Tracks | Movie
    truth: Tracks


def run_simulator(simulator: Simulator, seed: int, as_movie: bool) -> Simulation:
    if seed < 0:
        raise TrackkitError(f"The seed must not be negative, but is {seed}.")
    if as_movie:
        mishaps.refuse_for_a_movie(simulator.mishaps)

    def simulate(context: Context) -> tuple[Tracks | Movie, Tracks]:
        context.learn("seed", seed)
        # Mishaps draw their own numbers, so that a seed gives the same scene with them and without.
        random, luck = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        truth = mishaps.in_the_sample(simulator.simulate(random, context), simulator.mishaps, luck)
        if as_movie:
            return simulator.render(truth, random)
        observed = mishaps.in_the_table(simulator.observe(truth, random), simulator.mishaps, luck)
        return simulator.as_input(observed), observed

    (data, truth), stage = recorded(simulator, (), simulate)
    return Simulation(
        attrs.evolve(data, history=(attrs.evolve(stage, result=None if as_movie else data),)),
        attrs.evolve(truth, history=(attrs.evolve(stage, result=truth),)),
    )
