"""Diffusive states from detections, beside trackpy followed by saspt; the intervals; and the test between conditions.

Name some of the parts `peers`, `intervals`, `movies`, `speed` and `conditions` to run only those.
It needs the extra `benchmark`.
"""

import sys
import time
import warnings

import _peers
import matplotlib.cm
import numpy as np
import pandas as pd
from _measuring import header, row

import trackkit
from trackkit.study.differences import difference
from trackkit_plugins.analyzers.msd import Msd
from trackkit_plugins.analyzers.summary import Summary

FAST, BOUND, INTERVAL, SLAB = 3.0, 0.4, 0.0075, 0.7
POINTS = 8000


def scene(density: float, seed: int):
    return trackkit.simulate({"name": "molecules", "molecules": density, "frames": int(POINTS / density)}, seed=seed)


def bound_share(simulation) -> float:
    return (simulation.truth.detections.features["state"] == 0).mean()


def cpu_timed(work, *arguments):
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def ours(points: trackkit.Detections) -> tuple[float, float]:
    table = trackkit.analyze(trackkit.track(points), "states").to_dataframe()
    return table["diffusion"].iloc[-1], table["fraction"].iloc[0]


def theirs(points: trackkit.Detections, settings: dict) -> tuple[float, float]:
    """saspt is told the true focal depth. Its spectrum is cut between the true states, and log D averaged."""
    vars(matplotlib.cm).setdefault("get_cmap", matplotlib.colormaps.get_cmap)  # saspt imports it, and it is gone.
    from saspt import RBME, StateArray

    linked = _peers.trackpy(points.to_dataframe()[["frame", "x", "y"]], **settings)
    # saspt takes each row of a trajectory for the next frame, so a gap must end one.
    linked = linked.rename_axis(None).sort_values(["track_id", "frame"], ignore_index=True)
    linked["trajectory"] = ((linked["track_id"].diff() != 0) | (linked["frame"].diff() != 1)).cumsum() - 1
    array = StateArray.from_detections(linked, RBME, pixel_size_um=1.0, frame_interval=INTERVAL, focal_depth=SLAB)
    share, is_fast = array.posterior_occs.sum(axis=1), array.diff_coefs > 0.3
    return np.exp(np.average(np.log(array.diff_coefs[is_fast]), weights=share[is_fast])), share[~is_fast].sum()


def best_radius(points: trackkit.Detections) -> dict:
    """The one that gives the best fast D. That with the best links is shorter, and makes D 20% too low."""
    choices = [{"radius": radius, "gap": 0} for radius in (0.65, 0.8)]
    return min(choices, key=lambda settings: abs(theirs(points, settings)[0] - FAST))


def peers(densities: tuple[int, ...] = (2, 5, 10), movies: int = 3) -> None:
    header("Molecules in focus", "Method", "Fast D, error", "Bound share, error", "CPU seconds")
    for density in densities:
        simulations = [scene(density, seed) for seed in range(movies)]
        settings = best_radius(simulations[0].data.detections)
        methods = {"trackkit": (ours,), f"trackpy ({settings['radius']} µm), saspt": (theirs, settings)}
        for name, (method, *more) in methods.items():
            if density == densities[0]:
                method(scene(2, 0).data.detections.take(np.arange(500)), *more)  # Loads the compiled code.
            results = [cpu_timed(method, simulation.data.detections, *more) for simulation in simulations]
            fast, bound = np.mean([values for values, _ in results], axis=0)
            errors = f"{fast / FAST - 1:+.1%}", f"{bound - np.mean(list(map(bound_share, simulations))):+.3f}"
            row(density, name, *errors, f"{np.median([seconds for _, seconds in results]):.1f}")


def verdicts(density: float, seed: int) -> dict[str, bool]:
    simulation = scene(density, seed)
    tracks = trackkit.track(simulation.data.detections)
    table = trackkit.analyze(tracks, "states").to_dataframe()
    slow, fast = table.iloc[0], table.iloc[-1]
    return {
        "Two states": len(table) == 2,
        "Fast D within 7%": abs(fast["diffusion"] / FAST - 1) < 0.07,
        "Share within 0.03 of the movie's": abs(slow["fraction"] - bound_share(simulation)) < 0.03,
        "Share within 0.03 of 0.4": abs(slow["fraction"] - BOUND) < 0.03,
        "Interval holds fast D": fast["diffusion_low"] < FAST < fast["diffusion_high"],
        "slow D": slow["diffusion_low"] < 0.005 < slow["diffusion_high"],
        "share": slow["fraction_low"] < BOUND < slow["fraction_high"],
        "error": slow["localisation_error_low"] < 0.035 < slow["localisation_error_high"],
    }


def intervals() -> None:
    for density, movies in ((2, 100), (10, 20)):
        counts = pd.DataFrame([verdicts(density, 100 + seed) for seed in range(movies)]).sum()
        header("Molecules in focus", "Movies", *counts.index)
        row(density, movies, *counts)


def movies(count: int = 3) -> None:
    """From movies that are lit for all of each 10 ms frame. The bound share is against the movie's own."""
    header("Fast D", "SNR", "Defocus", "Two states", "Fast D, worst error", "Bound share, worst error")
    for fast, snr, defocus in [(5, 7, None), (10, 7, None), (10, 20, None), (10, 7, 0.4), (10, 20, 0.4)]:
        scene = {"name": "molecules", "diffusion": [0.005, fast], "snr": snr, "defocus": defocus, "spot_width": 1}
        scene |= {"exposure": 1, "frame_interval": 0.01, "frames": 1500, "radius": 5, "molecules": 2}
        # With defocus, molecules far outside the slab are found too. So all count, and fewer are lit.
        scene |= {"slab": 4, "molecules": 5} if defocus else {}
        errors, two = [], 0
        for seed in range(count):
            simulation = trackkit.simulate(scene, seed=seed, movie=True)
            table = trackkit.analyze(trackkit.track(simulation.data), "states").to_dataframe()
            errors.append([table["diffusion"].iloc[-1] / fast - 1, table["fraction"][0] - bound_share(simulation)])
            two += len(table) == 2
        of_fast, of_share = (max(own, key=abs) for own in np.transpose(errors))
        row(fast, snr, defocus or "none", f"{two} of {count}", f"{of_fast:+.1%}", f"{of_share:+.3f}")


def speed() -> None:
    tracks = trackkit.simulate({"name": "molecules", "molecules": 130, "frames": 10_000}).data
    trackkit.analyze(scene(2, 0).data, "states")
    header("Steps", "CPU seconds of states")
    row(f"{len(tracks.steps()):,}", f"{cpu_timed(trackkit.analyze, tracks, 'states')[1]:.1f}")


def conditions(movies: int = 150, draws: int = 5000) -> None:
    """Both conditions are drawn from one pool of movies, among which D scatters by 20%."""
    random, measured = np.random.default_rng(0), []
    for seed in range(movies):
        walk = {"name": "brownian", "particles": 30, "frames": 20, "diffusion": random.lognormal(0, 0.2)}
        tracks, values = trackkit.simulate(walk, seed=seed).data, {}
        for analyzer in (Summary(), Msd(pooled=True)):
            analysis = trackkit.analyze(tracks, analyzer)
            values |= analyzer.measures(analysis.to_dataframe(), analysis.learned)
        measured.append(values)
    header("Movies a condition", "p < 0.05 for speed", "for diffusion")
    for count in (2, 3, 5, 10):
        picks = [random.choice(movies, (2, count), replace=False) for _ in range(draws)]
        columns = pd.DataFrame(measured)[["speed", "diffusion"]].to_numpy().T
        row(count, *(f"{np.mean([difference(*own[pick]).p_value < 0.05 for pick in picks]):.1%}" for own in columns))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (peers, intervals, movies, speed, conditions)}
    for name in sys.argv[1:] or parts:
        parts[name]()
