"""Cells that divide: five real lineages beside a tuned laptrack, and masks with errors. Needs ../shared/data.

`python benchmarks/lineages.py tune` prints the settings of laptrack that score best against the truth.
"""

import itertools
import sys
import warnings
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import tifffile
from _measuring import header, row, timed

import trackkit
from trackkit import Detections, Tracks
from trackkit.api import pair_points

FOLDER = Path(__file__).parents[2] / "shared/data/lineages"
LAPTRACK = {
    "ascidian": {"max_radius": 61, "division_radius": 88},
    "ecoli": {"min_overlap": 0.1},
    "epidermis": {"max_radius": 15, "division_radius": 21},
    "migration": {"max_radius": 46, "division_radius": 30},
    "myoblasts": {"max_radius": 41, "division_radius": 29},
}
ERROR_RATE = 0.02


def truth_of(name: str) -> Tracks:
    table = pd.read_csv(FOLDER / f"{name}.csv")
    features = {column: table[column] for column in ("area", "volume", "label") if column in table}
    points = Detections(table["frame"], table[[axis for axis in "xyz" if axis in table]], features=features)
    parent = pd.Index(table["id"]).get_indexer(table["parent"])
    return Tracks.from_links(points, parent[parent >= 0], np.flatnonzero(parent >= 0))


def inputs_of(name: str, truth: Tracks) -> dict:
    """Shuffled, and with nothing of the truth in them."""
    points = truth.detections.take(np.random.default_rng(0).permutation(len(truth.detections)))
    inputs = {"positions": attrs.evolve(points, features={})}
    if sizes := {column: values for column, values in points.features.items() if column != "label"}:
        inputs["sizes"] = attrs.evolve(points, features=sizes)
    if (FOLDER / f"{name}-labels.tif").exists():
        inputs["masks"] = trackkit.detect(tifffile.imread(FOLDER / f"{name}-labels.tif"), detector="labels")
    return inputs


def on_masks(truth: Tracks, regions: Detections) -> Tracks:
    """The truth over the regions that have its labels, so that cells are paired by their masks."""
    found, true = (pd.MultiIndex.from_arrays([p.frame, p.features["label"]]) for p in (regions, truth.detections))
    return attrs.evolve(truth, detections=regions.take(found.get_indexer(true)), history=regions.history)


def scores(truth: Tracks, result: Tracks) -> dict:
    both = trackkit.evaluate(truth, result, ["lineage", "links"])
    return {**both["lineage"], "whole_tracks": both["links"]["whole_tracks"]}


def both_f1(score: dict) -> str:
    return f"{score['edge_f1']:.3f} / {score['division_f1']:.2f} ({score['whole_tracks']:.0%})"


def wrong_and_told(truth: Tracks, result: Tracks) -> list[str]:
    """How many links and divisions are wrong, over how many the probabilities say."""
    true_row = np.full(len(result.detections), -1)
    rows, true_rows = pair_points(result.detections, truth.detections, 1e-6)
    true_row[rows] = true_rows
    true_links, (source, target) = set(zip(*truth.links(), strict=True)), result.links()
    wrong_links = sum(link not in true_links for link in zip(true_row[source], true_row[target], strict=True))
    score, features = scores(truth, result), result.detections.features
    wrong_divisions = round(score["found_divisions"] * (1 - score["division_precision"]))
    told_links = np.nansum(1 - features["link_probability"][target])
    told_divisions = np.nansum(1 - features.get("division_probability", np.ones(1))) / 2
    return [f"{wrong_links} / {told_links:.0f}", f"{wrong_divisions} / {told_divisions:.0f}"]


def with_errors(masks: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """2% of the masks missing, 2% fused with their nearest neighbour, and 2% cut in two."""
    regions, spoilt = trackkit.detect(masks, detector="labels"), masks.astype(np.int32)
    for frame, rows in regions.by_frame():
        image, label, position = spoilt[frame], regions.features["label"][rows], regions.position[rows]
        fault = (random.random(len(rows)) / ERROR_RATE).astype(int)
        for cell in np.flatnonzero(fault < 3):
            y, x = np.nonzero(image == label[cell])
            if fault[cell] == 0:
                image[y, x] = 0
            elif fault[cell] == 1:
                image[y, x] = label[np.argsort(np.linalg.norm(position - position[cell], axis=1))[:2][-1]]
            else:
                side = (np.column_stack([x, y]) - position[cell]) @ random.normal(size=2) > 0
                image[y[side], x[side]] = label.max() + 1 + cell
    return spoilt


def run_laptrack(inputs: dict, settings: dict) -> Tracks:
    source = inputs["masks" if "min_overlap" in settings else "positions"]
    return trackkit.track(source, linker={"name": "laptrack", **settings})


def seconds_of_laptrack_itself(name: str) -> float:
    """As its manual calls it: from a table to a table, and closing gaps of one frame. The rows above do neither."""
    from laptrack import LapTrack

    step, split = (LAPTRACK[name][key] ** 2 for key in ("max_radius", "division_radius"))
    tracker = LapTrack(cutoff=step, gap_closing_cutoff=step, splitting_cutoff=split)
    return timed(tracker.predict_dataframe, truth_of(name).detections.to_dataframe(), ["x", "y"])[1]


def truth_for(truth: Tracks, inputs: dict, by_masks: bool) -> Tracks:
    return on_masks(truth, inputs["masks"]) if by_masks else truth


def tune(name: str) -> None:
    """One setting at a time, coarsely and then finely, for the sum of both F1."""
    truth = truth_of(name)
    inputs, (source, target), tried = inputs_of(name, truth), truth.links(), {}
    step = np.quantile(
        np.linalg.norm(truth.detections.position[target] - truth.detections.position[source], axis=1), 0.99
    )

    def merit(settings: dict) -> float:
        if str(settings) not in tried:
            tried[str(settings)] = scores(
                truth_for(truth, inputs, "min_overlap" in settings), run_laptrack(inputs, settings)
            )
        return tried[str(settings)]["edge_f1"] + tried[str(settings)]["division_f1"]

    best = {"max_radius": round(step), "division_radius": round(1.4 * step)}
    for factor, key in itertools.product((1.4, 1.1), list(best)):
        best = max(({**best, key: round(best[key] * factor**power)} for power in range(-2, 3)), key=merit)
    if name == "ecoli":  # Rods keep their place. On the larger sets, laptrack's overlap takes minutes.
        best = max([best, *({"min_overlap": share} for share in (0.1, 0.3, 0.5))], key=merit)
    print(name, best, both_f1(tried[str(best)]), flush=True)


def steadiness() -> None:
    """Each set from its positions as it is, mirrored, turned by 30°, and with noise of 10⁻⁴ of a step."""
    header("Set", "Edge F1 / division F1 (whole tracks) of the worst form", "Spread of edge F1")
    sets = {name: truth_of(name) for name in LAPTRACK}
    for name, truth in (sets | {"ascidian, on planes": sets["ascidian"]}).items():
        position, dimensions = truth.detections.position.copy(), truth.detections.dimensions
        step = np.median(np.linalg.norm(np.diff(position, axis=0)[truth.steps()], axis=1))
        if "planes" in name:
            position[:, 2] = 4 * step * np.round(position[:, 2] / (4 * step))
        turn = np.array([[3**0.5, 1, 0], [-1, 3**0.5, 0], [0, 0, 2]])[:dimensions, :dimensions] / 2
        noisy, found = np.random.default_rng(0).normal(position, 1e-4 * step), []
        for form in (position, position * [-1, 1, 1][:dimensions], position @ turn, noisy):
            moved = truth.with_detections(attrs.evolve(truth.detections, position=form, features={}))
            found.append(scores(moved, trackkit.track(moved.detections)))
        edge_f1 = [score["edge_f1"] for score in found]
        row(name, both_f1(found[np.argmin(edge_f1)]), f"{np.ptp(edge_f1):.4f}")


def million_cells() -> None:
    """Copies of one simulated colony, side by side."""
    colony = trackkit.simulate({"name": "colony", "cells": 30, "frames": 100}).truth.detections
    corners = [340 * np.array(divmod(copy, 8)) for copy in range(10**6 // len(colony) + 1)]
    cells = Detections.concatenate([attrs.evolve(colony, position=colony.position + corner) for corner in corners])
    tracks, seconds = timed(trackkit.track, cells)
    print(f"\n{len(cells):,} cells with {len(tracks.graph) // 2:,} divisions: {seconds:.1f} s")


def main() -> None:
    trackkit.track(trackkit.simulate({"name": "colony", "frames": 20}).data)  # Compiles, so that no row pays for it.
    header("Set", "From", "Edge F1 / division F1", "Wrong links / told", "Wrong divisions / told", "Seconds")
    with_masks = {}
    for name, settings in LAPTRACK.items():
        truth = truth_of(name)
        inputs = inputs_of(name, truth)
        result, seconds = timed(run_laptrack, inputs, settings)
        score = scores(truth_for(truth, inputs, "min_overlap" in settings), result)
        row(name, "laptrack, tuned", both_f1(score), "", "", f"{seconds:.1f}")
        for kind, points in inputs.items():
            true, (result, seconds) = truth_for(truth, inputs, kind == "masks"), timed(trackkit.track, points)
            row(name, kind, both_f1(score := scores(true, result)), *wrong_and_told(true, result), f"{seconds:.1f}")
            if kind == "masks":
                with_masks[name] = true, score

    print(f"\nlaptrack with tables and gaps, on myoblasts: {seconds_of_laptrack_itself('myoblasts'):.1f} s")

    header("Set", "Masks as they are", "With errors", "TRA", "laptrack, with errors")
    for name, (true, clean) in with_masks.items():
        masks = with_errors(tifffile.imread(FOLDER / f"{name}-labels.tif"), np.random.default_rng(0))
        regions = trackkit.detect(masks, detector="labels")
        ours = scores(true, trackkit.track(regions))
        theirs = scores(true, run_laptrack({"masks": regions, "positions": regions}, LAPTRACK[name]))
        row(name, both_f1(clean), both_f1(ours), f"{ours['tra']:.3f}", both_f1(theirs))

    masks = tifffile.imread(FOLDER / "migration-labels.tif")
    draws = (trackkit.detect(with_errors(masks, np.random.default_rng(seed)), detector="labels") for seed in range(12))
    f1 = sorted(scores(with_masks["migration"][0], trackkit.track(regions))["division_f1"] for regions in draws)
    print("\nDivision F1 of migration in 12 draws of errors:", *(f"{each:.2f}" for each in f1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not FOLDER.exists():
        print(f"Skipped: {FOLDER} is missing.")
    elif sys.argv[1:2] == ["tune"]:
        for name in sys.argv[2:] or LAPTRACK:
            tune(name)
    else:
        main()
        steadiness()
        million_cells()
