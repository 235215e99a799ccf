"""The nine experiments of the 2nd AnDi challenge (Muñoz-Gil et al. 2025), made and scored by `andi-datasets`.

That package needs numpy 1, so this script runs in an environment of its own: `make FOLDER SEED`, then `score FOLDER`.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import stochastic
from andi_datasets.datasets_challenge import challenge_phenom_dataset
from andi_datasets.utils_challenge import error_SingleTraj_dataset

# The mean and the variance of K, then of α.
FREE, SLOW = ((1, 0.1), (1, 0.005)), ((0.01, 0.001), (0.2, 0.001))
SUPER, SUB = ((1, 0.01), (1.2, 0.01)), ((0.1, 0.1), (0.7, 0.1))
THREE = [((0.15, 0.01), (1, 0.0001)), ((0.33, 0.001), (1, 0.01)), ((0.95, 0.01), (1, 0.01))]
SWITCHES = [[0.946, 0.024, 0.03], [0.016, 0.92, 0.064], [0.037, 0.14, 0.823]]
RECEPTOR = [((0.28, 0.001), (1, 0.1)), ((0.0035, 0.0001), (1.1, 0.01))]
EXPERIMENTS = [
    ("multi_state", THREE, {"M": np.array(SWITCHES)}),
    ("dimerization", RECEPTOR, {"r": 0.5, "N": 750, "Pb": 1, "Pu": 0.1}),
    ("immobile_traps", [FREE], {"r": 0.4, "Nt": 500, "Pb": 0.7, "Pu": 1 / 60}),
    ("confinement", [FREE, SLOW], {"r": 2, "Nc": 150, "trans": 0.1}),
    ("dimerization", [FREE, SLOW], {"r": 0.35, "N": 500, "Pb": 1, "Pu": 1 / 60}),
    ("dimerization", [SUPER, SUB], {"r": 1, "N": 100, "Pb": 1, "Pu": 0.05}),
    ("multi_state", [SUB, SUPER], {"M": np.array([[0.9833, 0.0167], [0.05, 0.95]])}),
    ("single_state", [((1, 100), (1, 10))], {}),
    ("immobile_traps", [((1, 0.01), (1.99, 0.01))], {"r": 1.5, "Nt": 1000, "Pb": 0.7, "Pu": 0.2}),
]
TRACKS = 180


def make(folder: Path, seed: str) -> None:
    np.random.seed(int(seed))  # noqa: NPY002 (the generator uses the global one)
    stochastic.random.seed(int(seed))
    for number, (model, states, more) in enumerate(EXPERIMENTS, 1):
        diffusion, exponent = np.array(states).transpose(1, 0, 2).squeeze()
        settings = {"model": model, "N": 100, "T": 200, "L": 1.8 * 128, "Ds": diffusion, "alphas": exponent, **more}
        if model in ("multi_state", "dimerization"):
            settings["return_state_num"] = True
        parts, count = [], 0
        while count < TRACKS:
            with contextlib.redirect_stdout(io.StringIO()):
                (part,), *_ = challenge_phenom_dataset(dics=[settings], return_timestep_labs=True)
            parts.append(part.assign(traj_idx=part["traj_idx"].astype(int) + count))
            count += part["traj_idx"].nunique()
        names = {"traj_idx": "track_id", "alpha": "true_alpha", "D": "true_K", "state": "true_type"}
        pd.concat(parts).rename(columns=names).to_csv(folder / f"experiment-{number}.csv", index=False)


def segments(points: pd.DataFrame, cut_by: list[str], exponent: str, diffusion: str) -> pd.DataFrame:
    rows = []
    for track, own in points.groupby("track_id"):
        ends = np.append(np.flatnonzero(own[cut_by].diff().to_numpy()[1:].any(axis=1)) + 1, len(own))
        last = own.iloc[ends - 1]
        rows.append((track, ends, last[exponent].to_numpy(), last[diffusion].to_numpy(), np.full(len(ends), 2)))
    return pd.DataFrame(rows, columns=["traj_idx", "changepoints", "alphas", "Ds", "states"])


def score(folder: Path) -> None:
    """Each table holds the points, with their true values and those found."""
    scores = {}
    for path in sorted(folder.glob("*.found")):
        points = pd.read_csv(path)
        truth = segments(points, ["true_alpha", "true_K", "true_type"], "true_alpha", "true_K")
        found = segments(points, ["segment"], "exponent", "diffusion")
        scores[path.stem] = error_SingleTraj_dataset(found, truth, prints=False, disable_tqdm=True)[1:4]
    print(json.dumps(scores))


if __name__ == "__main__":
    {"make": make, "score": score}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
