"""Cells outlined by a plain watershed, whose faults last for several frames. Real cells need ../shared/data."""

import warnings
from itertools import pairwise

import lineages
import numpy as np
import tifffile
from _measuring import header, row

import trackkit
from trackkit.api import images_of
from trackkit_plugins.simulators.colony.outlining import watershed

COLONIES = {
    "sparse": {"cells": 15, "cycle": 25, "snr": 6},
    "crowded": {"cells": 40, "size": 260, "cycle": 35, "frames": 40, "snr": 6},
    "faint": {"cells": 20, "cycle": 30, "snr": 2},
    "slow": {"cells": 30, "size": 240, "speed": 0.8, "cycle": 40, "snr": 4},
}
LATE = 2


def errors(truth: trackkit.Tracks, result: trackkit.Tracks) -> dict:
    """Wrong links, broken tracks, and false and missed divisions, which may be two frames off.

    A true cell is the found mask that holds its centre alone. A link is wrong if it joins two cells of which the
    later is neither the earlier nor its descendant. A track breaks where successive masks of a cell are not connected.
    """
    true, found = truth.detections, result.detections
    masks = images_of(result).painted(found, 1 + np.arange(len(found)))
    owner = np.full(len(true), -1)
    for frame, rows in true.by_frame():
        at = np.minimum(true.position[rows, ::-1].round().astype(int), np.array(masks.shape) - 1)
        owner[rows] = masks[frame][tuple(at.T)].astype(int) - 1
    owner[np.bincount(owner + 1)[owner + 1] > 1] = -1
    cell = np.full(len(found), -1)
    cell[owner[owner >= 0]] = truth.track_id[owner >= 0]
    mother, found_mother = ({child: parent for parent, child in one.graph.tolist()} for one in (truth, result))

    def descends(child: int, parent: int, mothers: dict) -> bool:
        return child == parent or (child in mothers and descends(mothers[child], parent, mothers))

    known = np.flatnonzero(cell >= 0)
    links = [(a, b) for a, b in pairwise(known) if result.track_id[a] == result.track_id[b]]
    wrong = sum(not descends(cell[b], cell[a], mother) for a, b in links)
    seen = np.flatnonzero(owner >= 0)
    track, own = result.track_id[owner[seen]], truth.track_id[seen]
    broken = sum(
        not descends(b, a, found_mother)
        for a, b, same in zip(track, track[1:], own[1:] == own[:-1], strict=False)
        if same
    )

    def divisions(tracks: trackkit.Tracks) -> list[tuple[int, np.ndarray]]:
        source = tracks.links()[0]
        rows = np.flatnonzero(np.bincount(source) > 1)
        return list(zip(tracks.detections.frame[rows], tracks.detections.position[rows], strict=True))

    reach = 1.5 * np.sqrt(np.median(found.features["area"]) / np.pi) + 3 * np.median(
        np.linalg.norm(np.diff(true.position, axis=0)[truth.steps()], axis=1)
    )
    left, made = divisions(truth), divisions(result)
    count = len(left)
    for frame, place in made:
        near = [(np.linalg.norm(place - at), n) for n, (when, at) in enumerate(left) if abs(when - frame) <= LATE]
        if near and min(near)[0] < reach:
            del left[min(near)[1]]
    right = count - len(left)
    expected = np.nansum(1 - found.features.get("division_probability", np.ones(1))) / 2
    return {
        "errors": wrong + broken + len(made) - right + len(left),
        "division_f1": 2 * right / max(count + len(made), 1),
        "false": len(made) - right,
        "expected": expected,
    }


def scenes():
    for seed, (name, colony) in enumerate(COLONIES.items()):
        simulation = trackkit.simulate({"name": "colony", "watershed": True, **colony}, seed=seed, movie=True)
        yield f"Simulated, {name}", simulation.truth, simulation.data
    if lineages.FOLDER.exists():
        raw, truth = tifffile.imread(lineages.FOLDER / "migration-raw.tif"), lineages.truth_of("migration")
        truth = truth.with_detections(trackkit.Detections(truth.detections.frame, truth.detections.position - [0, 300]))
        yield (
            "Migration, real",
            truth.take(truth.detections.position[:, 1] >= 0),
            np.array([watershed(image, 12) for image in raw]),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("Outlined by a watershed", "Errors", "Division F1", "False divisions: counted / predicted")
    for name, truth, masks in scenes():
        score = errors(truth, trackkit.track(masks, detector="labels"))
        row(name, score["errors"], f"{score['division_f1']:.2f}", f"{score['false']} / {score['expected']:.0f}")
