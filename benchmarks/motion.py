"""Segments, runs, dwell times, direction and the checks of `states`, against simulated truths.

Name some of the parts `challenge`, `runs`, `diffusion`, `dwell`, `direction`, `classes` and `speed` to run only those.
For `challenge`, set ANDI_PYTHON to a Python that has `andi-datasets` and `ipython`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _measuring import header, row

import trackkit
from trackkit import Detections, Tracks


def analysed(scene: dict, seed: int, analyzer: dict) -> pd.DataFrame:
    return trackkit.analyze(trackkit.simulate(scene, seed=seed).data, analyzer).to_dataframe()


def tracks_of(walks: np.ndarray) -> Tracks:
    count, length, _ = walks.shape
    return Tracks(Detections(np.tile(np.arange(length), count), np.vstack(walks)), np.repeat(range(count), length))


def verdict(rows: list[pd.Series], name: str, truth: float) -> str:
    """The mean error, and how many intervals hold the truth."""
    table = pd.DataFrame(rows)
    holds = (table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])
    return f"{table[name].mean() / truth - 1:+.1%}; {holds.sum()}"


def challenge() -> None:
    if not (python := os.environ.get("ANDI_PYTHON")):
        print("Skipped: set ANDI_PYTHON.")
        return
    with tempfile.TemporaryDirectory() as folder:
        script = [python, Path(__file__).with_name("_andi.py")]
        subprocess.run([*script, "make", folder, "1"], check=True, capture_output=True)
        score_challenge(Path(folder), script)


def score_challenge(folder: Path, script: list) -> None:
    for path in sorted(folder.glob("*.csv")):
        points = pd.read_csv(path)
        found = trackkit.analyze(points[["track_id", "frame", "x", "y"]], {"name": "segments", "per_point": True})
        points.join(found.to_dataframe()[["segment", "exponent", "diffusion"]]).to_csv(path.with_suffix(".found"))
    scores = pd.DataFrame(
        json.loads(subprocess.run([*script, "score", folder], check=True, capture_output=True).stdout)
    )
    header("Experiment", "Change points, Jaccard", "α, mean absolute error", "K, mean squared log error")
    for name, values in scores.assign(mean=scores.mean(axis=1)).items():
        row(name, *(f"{value:.3f}" for value in values))


def runs(movies: int = 20) -> None:
    header(
        "Speed, px a frame", "Movies", "Two states", "Speed", "Share", "Run time", "Pause time", "Localisation error"
    )
    for speed in (1.0, 0.3):
        scene = {"name": "motors", "particles": 15, "speed": speed}
        tables = [analysed(scene, seed, {"name": "segments", "pooled": True}) for seed in range(movies)]
        pauses, moves = ([table.iloc[place] for table in tables] for place in (0, -1))
        truths = [(moves, "speed", speed), (moves, "share", 20 / 35), (moves, "lifetime", 20), (pauses, "lifetime", 15)]
        verdicts = (verdict(*truth) for truth in [*truths, (moves, "localisation_error", 0.3)])
        row(speed, movies, sum(len(table) == 2 for table in tables), *verdicts)


def diffusion(movies: int = 20) -> None:
    """Two Brownian states between which molecules switch, lit for all the frame; and one state of subdiffusion."""
    header("Movies", "Two states", "Slow D", "Fast D", "Slow share", "Slow lifetime", "One state", "α = 0.6", "K")
    scene = {"name": "molecules", "diffusion": [0.2, 3], "switching": 8, "exposure": 1, "slab": 4, "lifetime": 50}
    pooled = {"name": "segments", "pooled": True}
    tables = [analysed(scene | {"molecules": 5, "frames": 1000}, seed, pooled) for seed in range(movies)]
    slow, fast = ([table.iloc[place] for table in tables] for place in (0, -1))
    truths = [(slow, "diffusion", 0.2), (fast, "diffusion", 3), (slow, "share", 0.4), (slow, "lifetime", 1 / 4.8)]
    time, hindered = np.arange(1.0, 81), []
    root = np.linalg.cholesky(time**0.6 + time[:, None] ** 0.6 - np.abs(time - time[:, None]) ** 0.6)
    for random in map(np.random.default_rng, range(movies)):
        walks = root @ random.normal(size=(60, 80, 2)) + random.normal(0, 0.4, (60, 80, 2))
        hindered.append(trackkit.analyze(tracks_of(walks), pooled).to_dataframe())
    first = [table.iloc[0] for table in hindered]
    both = sum(len(table) == 2 for table in tables), *(verdict(*truth) for truth in truths)
    one = sum(len(table) == 1 for table in hindered), verdict(first, "exponent", 0.6), verdict(first, "diffusion", 1)
    row(movies, *both, *one)


def dwell(movies: int = 30) -> None:
    """The tracks are cut at every blink, as by a tracker that closes no gaps."""
    header("Dwell times, frames", "Movies", "Right count", "Slowest", "Fastest", "Share of the slowest")
    for times, shares in (([20], [1]), ([5, 60], [0.7, 0.3])):
        tables = []
        for seed in range(movies):
            tracks = trackkit.simulate({"name": "binding", "dwell_times": times, "shares": shares}, seed=seed).data
            is_new = (np.diff(tracks.track_id, prepend=-1) != 0) | (np.diff(tracks.detections.frame, prepend=0) != 1)
            cut = Tracks(tracks.detections, np.cumsum(is_new))
            tables.append(trackkit.analyze(cut, {"name": "dwell", "bleaching_time": 100}).to_dataframe())
        fastest, slowest = ([table.iloc[place] for table in tables] for place in (0, -1))
        truths = [(slowest, "dwell_time", times[-1]), (fastest, "dwell_time", times[0]), (slowest, "share", shares[-1])]
        row(times, movies, sum(len(table) == len(times) for table in tables), *(verdict(*truth) for truth in truths))


def direction(movies: int = 200) -> None:
    header("Force", "Movies", "Rayleigh's p < 0.05", "Persistence time")
    for force in (0, 0.5):
        scene = {"name": "langevin", "friction": 0.5, "force": [force, 0], "cells": 40, "frames": 60}
        rows = [analysed(scene, seed, {"name": "direction", "pooled": True}).iloc[0] for seed in range(movies)]
        row(force, movies, sum(own["rayleigh_p"] < 0.05 for own in rows), verdict(rows, "persistence_time", 2))


def classes(count: int = 2000) -> None:
    header("Points", "Error over a step's σ", "Brownian tracks called otherwise", "By the plain rule")
    random = np.random.default_rng(0)
    for length, error in ((10, 0), (10, 1), (100, 0), (100, 1), (100, 2)):
        walks = random.normal(size=(count, length, 2)).cumsum(axis=1) + random.normal(0, error, (count, length, 2))
        tracks = tracks_of(walks)
        found = (trackkit.analyze(tracks, {"name": "motion-class", "localisation_error": own}) for own in (None, 0))
        row(length, error, *(f"{(one.to_dataframe()['class'] != 'brownian').mean():.1%}" for one in found))


def speed() -> None:
    header("Analyzer", "Scene", "Steps", "CPU seconds")
    scenes = {
        "segments": {"name": "motors", "particles": 5700, "misses": 0.1},
        "dwell": {"name": "binding", "arrivals": 80, "size": 2000},
        "direction": {"name": "langevin", "cells": 5100},
    }
    for name, scene in scenes.items():
        tracks = trackkit.simulate(scene).data
        trackkit.analyze(tracks.take(slice(1000)), name)  # Loads the compiled code.
        started = time.process_time()
        trackkit.analyze(tracks, name)
        row(name, scene["name"], f"{len(tracks.steps()):,}", f"{time.process_time() - started:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (challenge, runs, diffusion, dwell, direction, classes, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
