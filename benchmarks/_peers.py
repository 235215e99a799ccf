"""trackpy and laptrack, each with the settings that score best against the truth."""

import contextlib
import itertools
import multiprocessing
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from _measuring import Cost, LinkScores, link_scores, timed

import trackkit


def trackpy(table: pd.DataFrame, radius: float, gap: int, predict: bool = False) -> pd.DataFrame:
    import trackpy as tp

    tp.quiet()
    link = tp.predict.NearestVelocityPredict().link_df if predict else tp.link
    # Without the adaptive search, trackpy gives up on a large subnetwork.
    linked = link(table, radius, memory=gap, link_strategy="hybrid", adaptive_stop=radius / 20, adaptive_step=0.9)
    return linked.rename(columns={"particle": "track_id"})


def laptrack(table: pd.DataFrame, radius: float, gap: int) -> pd.DataFrame:
    from laptrack import LapTrack

    tracker = LapTrack(cutoff=radius**2, gap_closing_cutoff=gap > 0 and radius**2, gap_closing_max_frame_count=gap + 1)
    return tracker.predict_dataframe(table, ["x", "y"])[0].reset_index(drop=True)


def _as_tracks(table: pd.DataFrame) -> trackkit.Tracks:
    return trackkit.read(table[["track_id", "frame", "x", "y"]])


def tuned(peer, truth: trackkit.Tracks, frames: int) -> dict:
    """The best settings on the first `frames` frames, over a grid around the true steps."""
    sample = truth.take(truth.detections.frame < frames)
    table, steps = sample.detections.to_dataframe(), sample.steps()
    lengths = np.linalg.norm(np.diff(sample.detections.position, axis=0)[steps], axis=1)
    has_gaps = np.diff(sample.detections.frame)[steps].max() > 1
    grid = {"radius": (np.quantile(lengths, 0.99) * np.array([0.6, 0.8, 1, 1.2])).round(1).tolist()}
    grid |= {"gap": [0, 1, 2] if has_gaps else [0]} | ({"predict": [False, True]} if peer is trackpy else {})
    scored = []
    for values in itertools.product(*grid.values()):
        settings = dict(zip(grid, values, strict=True))
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(_too_dense()):
            scored.append((link_scores(sample, _as_tracks(peer(table, **settings))), settings))
    return max(scored, key=lambda pair: pair[0])[1]


def _too_dense() -> type[Exception]:
    from trackpy import SubnetOversizeException

    return SubnetOversizeException


def run(peer, truth: trackkit.Tracks, settings: dict) -> tuple[LinkScores, Cost]:
    """The scores, and the cost of the peer's call on a table in memory, compiled, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        linked, cost = pool.submit(_measured, peer, truth.detections.to_dataframe(), settings).result()
    return link_scores(truth, _as_tracks(linked)), cost


def _measured(peer, table: pd.DataFrame, settings: dict) -> tuple[pd.DataFrame, Cost]:
    warnings.simplefilter("ignore")
    table = table.sort_values("frame", kind="stable", ignore_index=True)
    peer(table[table["frame"] < 4], **settings)
    linked, seconds = timed(peer, table, **settings)
    return linked, Cost(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)
