"""Single molecules: D beside link F1, on simulated nuclei and on real tables. The latter need ../shared/data."""

import functools
import warnings
from pathlib import Path

import _peers as peers
import attrs
import numpy as np
import pandas as pd
from _measuring import header, link_scores, row

import trackkit

FOLDER = Path(__file__).parents[2] / "shared/data/molecules"
TABLES = ("hsf", "halo-nls", "halo-nls-dense")


def mean_squared_step(tracks: trackkit.Tracks) -> float:
    steps = tracks.steps()
    steps = steps[np.diff(tracks.detections.frame)[steps] == 1]
    return np.square(np.diff(tracks.detections.position, axis=0)[steps]).sum(axis=1).mean()


def real(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv")[["track_id", "frame", "x", "y"]]


def scattered(table: pd.DataFrame) -> pd.DataFrame:
    """Each of the authors' tracks moves to a random start, so that any link between two of them is false."""
    track = table["track_id"].factorize()[0]
    start = np.random.default_rng(0).integers(0, table["frame"].max(), track.max() + 1)
    return table.assign(frame=table["frame"] + start[track] - table.groupby("track_id")["frame"].transform("min"))


def tuned_trackpy(truth: trackkit.Tracks) -> trackkit.Tracks:
    """With the gap and then the radius that score best against the whole truth."""
    table, calibration = truth.detections.to_dataframe(), truth.detections.calibration
    step = np.quantile(np.linalg.norm(np.diff(truth.detections.position, axis=0)[truth.steps()], axis=1), 0.99)

    @functools.cache
    def linked(share: float, gap: int) -> trackkit.Tracks:
        found = trackkit.read(peers.trackpy(table, share * step, gap)[["track_id", "frame", "x", "y"]])
        return found.with_detections(attrs.evolve(found.detections, calibration=calibration))

    gap = max((0, 2, 4), key=lambda gap: link_scores(truth, linked(1, gap)))
    return max((linked(share, gap) for share in (0.8, 1, 1.2)), key=lambda found: link_scores(truth, found))


def contest(title: str, truth: trackkit.Tracks) -> None:
    truth = truth.with_detections(attrs.evolve(truth.detections, features={}))
    ours = trackkit.track(truth.detections)
    theirs = tuned_trackpy(truth)
    probability = ours.detections.features["link_probability"]
    wrong = np.isfinite(probability).sum() * (1 - trackkit.evaluate(truth, ours, ["links"])["links"]["precision"])
    cells = [
        f"{link_scores(truth, t):.3f}, {mean_squared_step(t) / mean_squared_step(truth):.2f}" for t in (ours, theirs)
    ]
    row(title, *cells, f"{wrong:.0f} / {np.nansum(1 - probability):.0f}")


def main() -> None:
    header(
        "Link F1 (whole tracks), and D over the true tracks'", "`auto`", "trackpy, tuned", "`auto`'s wrong links / told"
    )
    for count in (1, 3):
        scene = {"name": "molecules", "cells": 3, "molecules": count, "frames": 1500}
        contest(f"Three nuclei, {count} a frame in each", trackkit.simulate(scene).data)
    if not FOLDER.exists():
        print(f"The real tables are skipped: {FOLDER} is missing.")
        return
    for name in TABLES:
        contest(f"`{name}`, scattered", trackkit.read(scattered(real(name))))
    header("As recorded", "D over the authors' tracks'", "Their links that `auto` makes")
    for name in TABLES:
        theirs = trackkit.read(real(name))
        ours = trackkit.track(theirs.detections)
        recall = trackkit.evaluate(theirs, ours, ["links"])["links"]["recall"]
        row(f"`{name}`", f"{mean_squared_step(ours) / mean_squared_step(theirs):.2f}", f"{recall:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
