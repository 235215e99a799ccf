from typing import get_args

import numpy as np
import pytest

import trackkit
from situations import scene
from trackkit.simulation.mishaps import Mishap

SMALL = {
    "colony": {"frames": 25},
    "cylinder": {},
    "langevin": {},
    "molecules": {"frames": 200},
    "root-events": {"frames": 12},
    "tissue": {"frames": 10},
}


def step_lengths(tracks):
    steps = tracks.steps()
    return tracks.detections.frame[steps], np.linalg.norm(np.diff(tracks.detections.position, axis=0)[steps], axis=1)


@pytest.mark.parametrize("simulator", SMALL)
def test_every_simulator_takes_every_mishap(simulator):
    calm, spoilt = (scene(simulator, mishaps=names, **SMALL[simulator]) for names in ([], get_args(Mishap)))
    assert not np.array_equal(calm.detections.position, spoilt.detections.position)


@pytest.mark.parametrize(("mishap", "frames"), [("stir", 3), ("jolt", 2)])
def test_only_a_few_frames_move_far(mishap, frames):
    (frame, usual), (_, steps) = step_lengths(scene()), step_lengths(scene(mishaps=[mishap]))
    ratio = np.bincount(frame, steps) / np.bincount(frame, usual)
    assert np.count_nonzero(ratio > 5) == frames and np.sort(ratio)[-frames - 1] < 1.5


def test_one_step_in_a_hundred_hops():
    usual, steps = step_lengths(scene())[1], step_lengths(scene(mishaps=["hops"]))[1]
    assert np.mean(~np.isclose(usual, steps)) == pytest.approx(0.01, abs=0.004)


def test_the_counts_of_blurred_and_flashing_frames():
    blurred, flashing = (np.bincount(scene(mishaps=[name]).detections.frame) for name in ("lost-focus", "flash"))
    assert np.count_nonzero(blurred < 25) == 4 and sorted(flashing)[-3:] == [100, 600, 600]


def test_repeated_frames_and_planes():
    frame, steps = step_lengths(scene(mishaps=["repeated-frames"]))
    assert np.count_nonzero(np.bincount(frame, steps) == 0) == 5
    assert len(np.unique(scene(dimensions=3, mishaps=["rounding"]).detections.position[:, 2])) < 8


def test_a_movie_shows_what_moves_and_refuses_the_rest():
    small = {"name": "brownian", "particles": 5, "frames": 8, "size": 40}
    calm, stirred = (trackkit.simulate({**small, "mishaps": names}, movie=True).data for names in ([], ["stir"]))
    assert np.array_equal(calm[0], stirred[0]) and not np.array_equal(calm[7], stirred[7])
    with pytest.raises(trackkit.TrackkitError, match="'flash' happens to detections"):
        trackkit.simulate({**small, "mishaps": ["flash"]}, movie=True)
