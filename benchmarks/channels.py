"""The figures of docs/channels.md: D within moving cells, and partners. Run it alone: python benchmarks/channels.py"""

import warnings

import numpy as np

import trackkit
from trackkit import Detections

SEEDS = range(5)
NUCLEI = {
    "4 foci in an oval nucleus": {},
    "4 in a round one": {"roundness": 1},
    "4 in a round one that spins": {"roundness": 1, "turn": 6, "persistence": 0.9},
    "2 in a round one": {"roundness": 1, "foci": 2},
    "1 in an oval one": {"foci": 1},
}
COLOURS = {
    "40 particles": {"particles": 40},
    "400 particles": {"particles": 400},
    "standing still": {"diffusion": 0},
    "bound for 8 frames": {"bound_frames": 8},
    "error of 0.7 px, 15% missed": {"localisation_error": 0.7, "misses": 0.15},
}


def diffusion_over_truth(changes: dict, seed: int) -> tuple[float, float]:
    """Without the filter and with it."""
    scene = {"name": "foci", "localisation_error": 0.05, **changes}
    masks, seen = (trackkit.simulate({**scene, "masks": True}, seed=seed, movie=movie) for movie in (True, False))
    truth, points = masks.truth.detections, seen.data.detections
    pose = truth.features
    within = (truth.position @ [1, 1j] - pose["cell_x"] - 1j * pose["cell_y"]) * np.exp(-1j * pose["cell_angle"])
    true = np.mean(np.abs(np.diff(within)[masks.truth.steps()]) ** 2) / 4
    tracks = trackkit.track(Detections(points.frame, points.position), cells=masks.data)
    fits = (trackkit.analyze(tracks, "msd", filters=filters) for filters in ([], ["remove-cell-motion"]))
    before, after = (fit.learned["ensemble"]["diffusion"] / true for fit in fits)
    return before, after


def pairs(changes: dict, share: float, seed: int, link: bool) -> tuple[float, float]:
    """Pair F1, without the true pairs of under 3 points; and the pairs found, as a share of the tracks."""
    scene = {"name": "two-colours", "localisation_error": 0.2, "frames": 40, "size": 128, "partners": share, **changes}
    both = []
    for channel in (1, 2):
        truth = trackkit.simulate({**scene, "channel": channel}, seed=seed).truth
        owner = truth.detections.features.get("partner_track_id", truth.track_id)
        points = Detections(truth.detections.frame, truth.detections.position, features={"owner": owner})
        both.append(trackkit.track(points) if link else truth.with_detections(points))
    shared = both[0].to_dataframe().merge(both[1].to_dataframe(), on=["owner", "frame"])
    sizes = shared.groupby(["track_id_x", "track_id_y"]).size()
    table = trackkit.analyze(both[0], {"name": "partners", "other": both[1]}).to_dataframe()
    found = set(zip(table["track_id"], table["partner_track_id"], strict=True)) - set(sizes.index[sizes < 3])
    true = set(sizes.index[sizes >= 3])
    return 2 * len(found & true) / max(len(found) + len(true), 1), len(table) / len(both[0])


if __name__ == "__main__":
    warnings.simplefilter("ignore", trackkit.TrackkitWarning)
    for name, changes in NUCLEI.items():
        before, after = np.transpose([diffusion_over_truth(changes, seed) for seed in SEEDS])
        print(f"| {name} | {before.min():.0f} to {before.max():.0f} | {after.min():.2f} to {after.max():.2f} |")
    cases = [(name, changes, False) for name, changes in COLOURS.items()]
    cases += [(f"{count} particles, linked by auto", {"particles": count}, True) for count in (40, 120, 300)]
    for name, changes, link in cases:
        f1 = min(pairs(changes, 1 / 3, seed, link)[0] for seed in SEEDS)
        false = max(pairs(changes, 0, seed, link)[1] for seed in SEEDS)
        print(f"| {name} | {f1:.3f} | {false:.1%} |", flush=True)
