"""Spots within cells that move."""

import numpy as np
import pytest

import trackkit
from made_tracks import quietly
from trackkit import Detections, TrackkitError, TrackkitWarning, Tracks


def scene(seed=0, **changes):
    simulator = {"name": "foci", "cells": 4, "radius": 16, "frames": 40, **changes}
    masks = trackkit.simulate({**simulator, "masks": True}, seed=seed, movie=True)
    return np.stack(list(masks.data)), masks.truth


def mean_square_step(tracks, position=None):
    position = tracks.detections.position @ [1, 1j] if position is None else position
    return np.mean(np.abs(np.diff(position)[tracks.steps()]) ** 2)


@pytest.mark.parametrize(
    "changes",
    [{}, {"roundness": 1, "foci": 3, "turn": 5, "persistence": 0.9}, {"foci": 1, "roundness": 0.6, "radius": 24}],
)
def test_the_cells_shift_and_turn_go_and_the_spots_own_steps_stay(changes):
    masks, truth = scene(**changes)
    own = truth.detections.features
    within = (truth.detections.position @ [1, 1j] - own["cell_x"] - 1j * own["cell_y"]) * np.exp(
        -1j * own["cell_angle"]
    )
    with quietly():
        held = trackkit.analyze(truth, cells=masks, filters=["remove-cell-motion"]).tracks
    assert mean_square_step(truth) > 5 * mean_square_step(truth, within)
    assert mean_square_step(held) == pytest.approx(mean_square_step(truth, within), rel=0.15)
    assert np.array_equal(held.detections.measured, truth.detections.position)


def test_a_table_without_the_outlines_is_held_still_by_its_spots():
    _, truth = scene(foci=6)
    table = truth.to_dataframe().rename(columns={"cell": "cell_track_id"})
    with pytest.warns(TrackkitWarning, match="from their spots alone"):
        held = trackkit.analyze(table, filters=["remove-cell-motion"]).tracks
    assert mean_square_step(held) == pytest.approx(4 * 0.05, rel=0.2)


def test_from_a_movie_and_masks_whose_numbers_change(cli):
    options = ["--set", "simulator.cells=4", "--set", "simulator.frames=12", "--set", "simulator.foci=2", "--seed", 3]
    cli("simulate", "foci", "-o", "movie.tif", "--truth", "truth.csv", *options)
    cli("simulate", "foci", "-o", "masks.tif", "--set", "simulator.masks=true", *options)
    cli("track", "movie.tif", "--set", "format.channel=1", "--cells", "masks.tif", "-o", "spots.h5")
    tracks = trackkit.read("spots.h5")
    assert trackkit.evaluate("truth.csv", tracks, ["links"])["links"]["f1"] == 1
    assert len(tracks) <= 10  # Without the test of rims, the nuclei's edges add dozens.
    counted = trackkit.analyze(tracks, {"name": "summary", "by": "cell"}).to_dataframe()
    assert counted["spots"].round().tolist() == [2] * 4
    assert "give them as --cells" in cli("convert", "truth.csv", "a.csv", "--mask", "masks.tif").err


def dividing():
    """A mother that divides in frame 2, and an empty cell. A spot follows one daughter and then jumps to her sister."""
    masks = np.zeros((5, 30, 80), np.uint8)
    masks[:2, 5:25, 5:45], masks[2:, 5:25, 5:25], masks[2:, 5:25, 25:45], masks[:, 5:25, 55:75] = 1, 2, 3, 4
    found = trackkit.track(masks, detector="labels", linker="labels")
    cells = Tracks(found.detections, found.detections.features["label"], graph=[[1, 2], [1, 3]], history=found.history)
    return cells, Detections([0, 1, 2, 3, 4, 0], [[22, 9], [23, 9], [23, 9], [24, 9], [25, 9], [50, 9]])


def test_a_link_passes_only_from_a_mother_to_her_daughter():
    cells, points = dividing()
    tracks = trackkit.track(points, cells=cells, linker={"name": "nearest", "max_radius": 99}, gap_closer="lap")
    assert tracks.to_dataframe().groupby("track_id")["cell_track_id"].agg(list).tolist() == [[1, 1, 2, 2], [3]]
    assert tracks.detections.position.tolist() == points.position[:5].tolist()
    counted = trackkit.analyze(tracks, {"name": "summary", "by": "cell"}).to_dataframe()
    assert counted["spots"].tolist() == pytest.approx([1, 2 / 3, 1 / 3, 0])
    with quietly():
        held = trackkit.analyze(tracks, filters=["fill-gaps", "remove-cell-motion"]).tracks
    assert (held.lengths.tolist(), held.graph.tolist()) == ([2, 2, 1], [[0, 1]])


def test_cells_are_thinned_and_calibrated_with_the_points_or_after_them():
    cells, points = dividing()
    options = {"every": 2, "pixel_size": 0.5}
    for read in (
        trackkit.read(points, cells=cells, **options),
        trackkit.read(trackkit.read(points, cells=cells), **options),
    ):
        assert read.features["cell_track_id"].tolist() == [1, 2, 3]
        daughter = read.history[-1].learned["cells"].query("cell_track_id == 2")
        assert daughter[["frame", "x"]].values.tolist() == [[1, 7.25], [2, 7.25]]


def test_cells_that_do_not_fit_are_refused():
    cells, points = dividing()
    with pytest.raises(TrackkitError, match="one shape and one length"):
        trackkit.read(np.zeros((4, 30, 80)), cells=cells)
    with pytest.raises(TrackkitError, match="has no masks"):
        trackkit.read(points, cells=Tracks(points, np.arange(6)))
    with pytest.warns(TrackkitWarning, match="--cells"):
        trackkit.analyze(Tracks(points, np.arange(6)), filters=["remove-cell-motion"])
