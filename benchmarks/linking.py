"""The whole `trackkit track` command, store to store with no settings, beside the peers' call on a table in memory."""

import tempfile
from pathlib import Path

import _peers as peers
import attrs
import numpy as np
from _measuring import NOISY, SWITCHING, VESICLES, command_cost, header, link_scores, row, run_parts, stored, timed

import trackkit
from trackkit.api import Detections, Tracks, near_pairs

LAP, AUTO = {"lap": ("--linker", "lap")}, {"auto": ()}
COLUMNS = ("Scene", "Points", "Tracker", "Link F1 (whole tracks)", "Seconds", "Peak GB", "Share of the peer's time")


def million() -> None:
    header(*COLUMNS)
    _contest("vesicles", _simulated(VESICLES, 1000), peers.trackpy, LAP | AUTO)
    _contest("vesicles, a cut every 100 frames", _with_cuts(VESICLES, 100, 10), peers.trackpy, AUTO)
    _contest("noisy vesicles", _simulated(VESICLES | NOISY, 1000), peers.trackpy, AUTO)


def smaller() -> None:
    header(*COLUMNS)
    _contest("vesicles", _simulated(VESICLES, 100), peers.laptrack, LAP)
    motions = {name: ("--motion", name) for name in ("gpb1", "pmms")}
    _contest("switching", _simulated(SWITCHING, 500), peers.trackpy, motions)


def memory() -> None:
    header("10 million points", "Seconds", "Peak GB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _compile(folder, ())
        for ending in ("h5", "csv"):
            stored({**VESICLES, "frames": 10_000}, folder / f"in.{ending}")
            row(
                f"`auto`, .{ending} to store",
                *_cells(command_cost("track", folder / f"in.{ending}", "-o", folder / "out.h5")),
            )


def peer_memory() -> None:
    header("10 million points", "Seconds", "Peak GB")
    truth = _simulated(VESICLES, 10_000)
    row("trackpy, in memory", *_cells(peers.run(peers.trackpy, truth, peers.tuned(peers.trackpy, truth, frames=12))[1]))


def _simulated(scene: dict, frames: int, seed: int = 0) -> Tracks:
    return trackkit.simulate({**scene, "frames": frames}, seed=seed).data


def _with_cuts(scene: dict, frames: int, count: int) -> Tracks:
    """Unrelated movies, one after the other."""
    parts = [_simulated(scene, frames, seed) for seed in range(count)]
    points = [attrs.evolve(part.detections, frame=part.detections.frame + frames * n) for n, part in enumerate(parts)]
    ids = [part.track_id * count + n for n, part in enumerate(parts)]
    return Tracks(Detections.concatenate(points), np.concatenate(ids))


def _contest(title: str, truth: Tracks, peer, methods: dict[str, tuple[str, ...]]) -> None:
    settings = peers.tuned(peer, truth, frames=12)
    f1, theirs = peers.run(peer, truth, settings)
    label = f"{peer.__name__} ({', '.join(f'{key} {value}' for key, value in settings.items())})"
    row(title, f"{len(truth.detections):,}", label, f"{f1:.3f}", *_cells(theirs), "")
    with tempfile.TemporaryDirectory() as name:
        source, output = Path(name) / "in.h5", Path(name) / "out.h5"
        trackkit.write(truth.detections, source)
        for method, flags in methods.items():
            _compile(Path(name), flags)
            ours = command_cost("track", source, "-o", output, *flags, repeats=2)
            share = f"{ours.seconds / theirs.seconds:.2f}"
            row("", "", f"`{method}`", f"{link_scores(truth, output):.3f}", *_cells(ours), share)
        floor = min(timed(_find_neighbours, source, settings["radius"])[1] for _ in range(2))
    row("", "", "The floor", "", f"{floor:.2f}", "", f"{floor / theirs.seconds:.3f}")


def _compile(folder: Path, flags: tuple[str, ...]) -> None:
    """As the peers do before they are timed."""
    stored({**VESICLES, **NOISY, "particles": 50, "size": 115, "frames": 20}, folder / "small.h5")
    command_cost("track", folder / "small.h5", "-o", folder / "out.h5", *flags)


def _find_neighbours(path: Path, radius: float) -> None:
    """What every linker must do: read the points, and find those near each in the next frame."""
    points = trackkit.read(path)
    near_pairs(points.frame + 1, points.position, points.frame, points.position, radius)


def _cells(cost) -> tuple[str, str]:
    return f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"


if __name__ == "__main__":
    run_parts(million, smaller, memory, peer_memory)
