"""The detectors' accuracy on plain, awkward and faint spots; time beside trackpy's; memory on a longer movie.

The parts `hard`, `worst_faint` and `learning` need ../shared/data.
"""

import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import trackpy
from _measuring import command_cost, header, row, run_parts, timed

import trackkit
from trackkit.pipeline.choosing import readings
from trackkit.simulation.appearance import Appearance
from trackkit.simulation.rendering import render
from trackkit_plugins.detectors._image.filters import SpotFilter

DATA = Path(__file__).parents[2] / "shared/data"
HARD = ("packed-rods", "single-photons", "swimmers")
SCENE = {"name": "brownian", "size": 511, "particles": 500}
FRAMES = 600
SPARSE = {"name": "brownian", "size": 511, "particles": 40, "frames": 4, "snr": 12}
LOOKS = {
    "Spots in glowing, mottled cells": {"particles": 150, "cell_glow": 1, "cell_texture": 0.1},
    "Dark spots": {"particles": 150, "dark_spots": True},
    "Rings": {"spot_shape": "ring"},
    "Dark rings": {"spot_shape": "ring", "dark_spots": True},
    "Rods": {"spot_shape": "rod"},
}
FAINT = {"size": 256, "particles": 30, "lifetime": 15, "snr": 1.3}
MOTIONS = {
    "Diffusing": {"name": "brownian"},
    "Switching": {"name": "switching", "switch_probability": 0.1, "speed": [2, 5]},
    "Switching often, at up to 10 px a frame": {"name": "switching"},
    "Directed": {"name": "directed", "min_speed": 3, "max_speed": 7},
}


def scores(truth: trackkit.Tracks, found: object) -> str:
    result = trackkit.evaluate(truth, found, ["detection"])["detection"]
    return f"{result['f1']:.3f} | {result['rmse']:.2f}"


def tuned_trackpy(frames: list, truth: trackkit.Tracks) -> tuple[dict[str, float], pd.DataFrame]:
    """The settings with the best F1 against the truth, and what they find."""
    tried = []
    for diameter, separation, noise_size in [(5, 3, 1), (7, 3, 1), (7, 4, 1), (7, 3, 1.5), (9, 3, 1.5), (9, 4, 1)]:
        settings = {"diameter": diameter, "separation": separation, "noise_size": noise_size}
        found = trackpy.batch(frames, **settings, processes=1)
        masses = found["mass"].sort_values(ascending=False).to_numpy()
        for share in (0.8, 0.85, 0.9, 0.93, 0.96, 1, 1.05):
            least = masses[min(int(share * len(truth.detections)), len(masses) - 1)]
            kept = found.loc[found["mass"] >= least, ["frame", "x", "y"]]
            f1 = trackkit.evaluate(truth, kept, ["detection"])["detection"]["f1"]
            tried.append((f1, {**settings, "minmass": least}, kept))
    return max(tried, key=lambda row: row[0])[1:]


def accuracy() -> None:
    print("| SNR | Detector | F1 within 2 px | RMSE (px) |\n|---|---|---|---|")
    for snr in (2, 4, 7):
        scene = trackkit.simulate({**SCENE, "frames": 4, "snr": snr}, movie=True)
        for name in ("point-source", "log"):
            print(f"| {snr} | `{name}` | {scores(scene.truth, trackkit.detect(scene.data, detector=name))} |")
        _, found = tuned_trackpy(list(scene.data), scene.truth)
        print(f"| {snr} | trackpy, tuned against the truth | {scores(scene.truth, found)} |")


def looks() -> None:
    header("With no settings", "Detector chosen", "F1 within 2 px", "RMSE (px)", "Choosing (s)")
    for name, look in LOOKS.items():
        scene = trackkit.simulate({**SPARSE, **look}, movie=True)
        images = np.array(list(scene.data))
        found = trackkit.detect(images)
        seconds = timed(readings, trackkit.read(images))[1]
        row(name, f"`{found.history[-1].name}`", scores(scene.truth, found), f"{seconds:.1f}")


def faint() -> None:
    header("ISBI α and β at SNR 1.3, mean of 3 movies", "`track`", "Without faint spots", "`track`, tidied")
    tidy = [{"name": "min-length", "points": 3}, "fill-gaps"]
    for name, motion in MOTIONS.items():
        figures = []
        for seed in range(3):
            scene = trackkit.simulate({**FAINT, **motion}, movie=True, seed=seed)
            movie = np.array(list(scene.data))
            runs = trackkit.track(movie), trackkit.track(trackkit.detect(movie)), trackkit.track(movie, filters=tidy)
            measures = (trackkit.evaluate(scene.truth, tracks, ["isbi"])["isbi"] for tracks in runs)
            figures.append([(each["alpha"], each["beta"]) for each in measures])
        row(name, *(f"{alpha:.2f}, {beta:.2f}" for alpha, beta in np.mean(figures, axis=0)))


def hard() -> None:
    header("With no settings", "Detector chosen", "F1 within 2 px", "RMSE (px)", "Choosing (CPU s)")
    files = {name: (f"scenes/{name}.tif", f"scenes/{name}-truth.csv") for name in HARD}
    for name, paths in {
        **files,
        "mjpeg-video": ("faults/mjpeg-video/input.avi", "faults/mjpeg-video/truth.csv"),
    }.items():
        found, movie = trackkit.detect(DATA / paths[0]), trackkit.read(DATA / paths[0])
        row(name, f"`{found.history[-1].name}`", scores(DATA / paths[1], found), f"{cpu_seconds(readings, movie):.1f}")


def worst_faint() -> None:
    """The particles of `faint-receptors`, under new noise each time."""
    truth, alphas = trackkit.read(DATA / "scenes/faint-receptors-truth.csv"), []
    for seed in range(10):
        field, random = (np.zeros(2), np.full(2, 255.0)), np.random.default_rng(seed)
        movie, shifted = render(truth, field, Appearance(spot_width=1.5, snr=1.3), random)
        alphas.append(trackkit.evaluate(shifted, trackkit.track(np.array(list(movie))), ["isbi"])["isbi"]["alpha"])
    print(f"ISBI α at SNR 1.3, over ten seeds: {min(alphas):.2f} to {max(alphas):.2f}")


def learning() -> None:
    """Real nuclei. The first frame is the example, and every fourth of the later ones is scored."""
    movie, labels = (tifffile.imread(DATA / f"lineages/migration-{name}.tif") for name in ("raw", "labels"))
    movie, labels = movie[::4], labels[::4, 300:]
    truth, outlines = trackkit.detect(labels, detector="labels"), labels * (np.arange(len(labels)) == 0)[:, None, None]
    header("From the first frame", "F1 within 10 px", "F1 that it prints", "Learning, and one frame (CPU s)")
    for name, examples in {"Outlines": outlines, "Clicks": truth.take(truth.frame == 0), "Nothing": None}.items():
        found = trackkit.detect(movie, examples=examples)
        f1 = trackkit.evaluate(truth, found, [{"name": "detection", "gate": 10}], frames="1-")["detection"]["f1"]
        told = found.history[-1].learned.get("held_out", {}).get("f1", np.nan)
        row(name, f"{f1:.3f}", f"{told:.2f}", f"{cpu_seconds(trackkit.detect, movie, examples=examples, frames=0):.1f}")


def cpu_seconds(work, *arguments, **keywords) -> float:
    started = time.process_time()
    work(*arguments, **keywords)
    return time.process_time() - started


def speed() -> None:
    scene, cores = trackkit.simulate({**SCENE, "frames": FRAMES}, movie=True), len(os.sched_getaffinity(0))
    frames = list(scene.data)
    settings, _ = tuned_trackpy(frames[:4], scene.truth.take(scene.truth.detections.frame < 4))
    own, peer = [], []
    with tempfile.TemporaryDirectory() as name:
        movie, spots = Path(name) / "movie.tif", Path(name) / "spots.h5"
        trackkit.write(np.array(frames), movie)
        for _ in range(3):  # In turn, so that both meet the same state of the machine.
            own.append(command_cost("detect", movie, "-o", spots).seconds)
            peer.append(timed(trackpy.batch, frames, **settings, processes=cores)[1])
    trackkit.detect(np.array(frames[:2]))
    in_memory = timed(trackkit.detect, np.array(frames))[1]
    spot_filter = SpotFilter.least_squares(np.array([0, 1.5, 1.5]))
    floor = timed(lambda: [spot_filter(frame[None].astype(np.float32)).max() for frame in frames])[1] / cores
    header(f"{FRAMES} frames of 512 × 512, 500 spots each, {cores} cores", "Seconds", "Ratio")
    for name, seconds in {
        "`trackkit detect`, file to store": min(own),
        "`trackkit.detect`, in memory": in_memory,
        "`trackpy.batch`, in memory": min(peer),
        "The floor: filtering each frame once, shared among the cores": floor,
    }.items():
        row(name, f"{seconds:.1f}", f"{seconds / min(peer):.2f}")


def memory() -> None:
    header("Frames of 512 × 512, 20 spots each", "File (MB)", "Peak memory (MB)")
    with tempfile.TemporaryDirectory() as name:
        for count in (100, 1000):
            path = Path(name) / f"{count}.tif"
            trackkit.write(trackkit.simulate({**SCENE, "particles": 20, "frames": count}, movie=True).data, path)
            peak = command_cost("detect", path, "-o", Path(name) / "spots.h5").gigabytes
            row(f"{count:,}", f"{path.stat().st_size / 1e6:.0f}", f"{1000 * peak:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", trackkit.TrackkitWarning)
    trackpy.quiet()
    run_parts(accuracy, looks, faint, hard, worst_faint, learning, speed, memory)
