"""Accuracy of `transient` and `registration` on simulated roots, and their time at the sizes of Amarteifio et al."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from _measuring import command_cost, header, link_scores, row, stored

import trackkit

ROOT = {"name": "root-events"}
STACKS = {
    "25 events a frame": {},
    "6 events a frame": {"events": 6, "frames": 30},
    "100 events a frame": {"events": 100},
    "stray light in every frame": {"noisy_frames": 1},
    "2D, stray light in every frame": {"noisy_frames": 1, "dimensions": 2, "frames": 30},
    "SNR 4": {"snr": 4},
}
POINTS = {
    "25 events a frame": {},
    "6 events a frame": {"events": 6},
    "3 events a frame": {"events": 3},
    "6 events and 8 static specks": {"events": 6, "lasting_debris": 8},
    "6 events and 8 specks, half sinking": {"events": 6, "lasting_debris": 8, "sinking": 15},
    "2D": {"dimensions": 2},
    "turns of 0.1 rad": {"turn": 0.1},
}
FULL_STACK = {**ROOT, "frames": 1, "pixel_size": 1, "z_step": 4, "degenerate_frames": 0}
LONG = {
    "450 frames of 100 points": {"frames": 450, "events": 96},
    "10 frames of 2,000 points": {"frames": 10, "events": 2000, "length": 5000, "width": 4000},
}


def found_and_false(truth: trackkit.Tracks, result: object) -> tuple[str, str]:
    scores = trackkit.evaluate(truth, result, [{"name": "detection", "gate": 10}])["detection"]
    return f"{scores['recall']:.1%}", f"{1 - scores['precision']:.1%}"


def accuracy() -> None:
    header("`transient`, within 10 µm, degenerate frames aside", "Found", "False")
    for name, scene in STACKS.items():
        root = trackkit.simulate({**ROOT, "frames": 10, **scene}, movie=True)
        row(name, *found_and_false(root.truth, trackkit.detect(root.data, detector="transient")))
    linkers = ("registration", "auto", "lap")
    header("Link F1 (whole tracks) over 150 frames", *(f"`{linker}`" for linker in linkers))
    for name, scene in POINTS.items():
        root = trackkit.simulate({**ROOT, "frames": 150, **scene})
        row(name, *(f"{link_scores(root.truth, trackkit.track(root.data, linker=linker)):.3f}" for linker in linkers))


def speed(folder: Path) -> None:
    stack, points, result = folder / "stack.tif", folder / "points.h5", folder / "result.h5"
    header("`trackkit detect` on 1392 × 1040 × 60 (the paper: 40 s)", "Seconds", "Peak GB", "Found", "False")
    for width in (8, 2):
        root = trackkit.simulate({**FULL_STACK, "spot_width": width}, movie=True)
        trackkit.write(root.data, stack)
        cost = command_cost("detect", stack, "-o", result, "--detector", "transient")
        row(
            f"events of σ = {width} px",
            f"{cost.seconds:.1f}",
            f"{cost.gigabytes:.2f}",
            *found_and_false(root.truth, result),
        )
    header(
        "`trackkit track --linker registration` (the paper: 90 s for 450 frames)", "Seconds", "Link F1 (whole tracks)"
    )
    for name, scene in LONG.items():
        truth = stored({**ROOT, **scene}, points)
        cost = command_cost("track", points, "-o", result, "--linker", "registration")
        row(name, f"{cost.seconds:.1f}", f"{link_scores(truth, result):.3f}")


def long_track(folder: Path) -> None:
    """Many frames of one point: the cost must follow the points, not the frames."""
    track, result = folder / "track.h5", folder / "result.h5"
    commands = {
        "`analyze --analyzer lag-agreement`": (1_000_000, ["analyze", track, "--analyzer", "lag-agreement"]),
        "`track --motion pmms`": (200_000, ["track", track, "-o", result, "--motion", "pmms"]),
    }
    header("One diffusing point", "Frames", "Seconds")
    for name, (frames, command) in commands.items():
        walk = trackkit.Detections(np.arange(frames), np.random.default_rng(0).normal(size=(frames, 2)).cumsum(axis=0))
        trackkit.write(trackkit.Tracks(walk, np.zeros(frames, int)), track)
        row(name, f"{frames:,}", f"{command_cost(*command).seconds:.1f}")


def main() -> None:
    warnings.simplefilter("ignore", trackkit.TrackkitWarning)
    accuracy()
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
        long_track(Path(folder))


if __name__ == "__main__":
    main()
