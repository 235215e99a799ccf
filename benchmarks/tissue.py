"""Samples that bend and flow: link F1 beside `registration`, and time beside trackpy on a still scene."""

import tempfile
import warnings
from pathlib import Path

import _peers as peers
import lineages
from _measuring import NOISY, command_cost, header, link_scores, row, stored, timed

import trackkit

SCENES = {
    "twitch": {"motion": "twitch"},
    "twitch, 3D": {"motion": "twitch", "dimensions": 3},
    "whirl": {"motion": "whirl", "speed": 15},
    "channel, up to twice the spacing": {"motion": "channel", "speed": 25},
    "growth": {"motion": "growth"},
}
LINKERS = ("auto", {"name": "auto", "drift": False}, "registration")


def scores(truth: trackkit.Tracks) -> list[str]:
    return [f"{link_scores(truth, trackkit.track(truth.detections, linker=linker)):.3f}" for linker in LINKERS]


def accuracy() -> None:
    header("Link F1 (whole tracks), clean / noisy", "`auto`", "with `drift=false`", "`registration`")
    for title, scene in SCENES.items():
        clean, noisy = (scores(trackkit.simulate({"name": "tissue", **scene, **extra}).data) for extra in ({}, NOISY))
        row(title, *map(" / ".join, zip(clean, noisy, strict=True)))
    if lineages.FOLDER.exists():
        row("`migration`, real cells", *scores(lineages.truth_of("migration")))


def speed() -> None:
    header("A million points", "Link F1 (whole tracks)", "Seconds", "Peak GB", "trackpy, still scene (s)")
    with tempfile.TemporaryDirectory() as name:
        source, output = Path(name) / "in.h5", Path(name) / "out.h5"
        for count in (1000, 100_000):
            scene = {"name": "tissue", "particles": count, "size": 12.8 * count**0.5, "frames": 10**6 // count}
            truth = stored(scene, source)
            cost = command_cost("track", source, "-o", output)
            still = trackkit.simulate({**scene, "speed": 0}).data
            theirs = peers.run(peers.trackpy, still, {"radius": 2.2, "gap": 0})[1]
            cells = f"{link_scores(truth, output):.3f}", f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"
            row(f"twitch, {count:,} a frame", *cells, f"{theirs.seconds:.1f}")
    still = trackkit.simulate({"name": "brownian", "particles": 1000, "size": 512, "frames": 1000}).data.detections
    seconds = [min(timed(trackkit.track, still, linker=linker)[1] for _ in range(3)) for linker in LINKERS[:2]]
    print(f"\nA million points with no field: {seconds[0]:.2f} s, and {seconds[1]:.2f} s with drift=false.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    accuracy()
    speed()
