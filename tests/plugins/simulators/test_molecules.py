import numpy as np
import pytest

import trackkit
from trackkit.errors import TrackkitError


def molecules(**parameters):
    return trackkit.simulate({"name": "molecules", "molecules": 30, **parameters}).truth


def steps_of(tracks):
    rows, points = tracks.steps(), tracks.detections
    rows = rows[points.frame[rows + 1] == points.frame[rows] + 1]
    return rows, points.position[rows + 1] - points.position[rows]


@pytest.mark.parametrize("exposure", [0, 0.5, 1])
def test_steps_have_berglunds_variance(exposure):
    _, step = steps_of(molecules(diffusion=[3], fractions=[1], exposure=exposure))
    assert step.var() == pytest.approx(2 * 3 * 0.0075 * (1 - exposure / 3) + 2 * 0.035**2, rel=0.02)


def test_points_show_the_fractions_but_steps_favour_the_bound():
    tracks = molecules(blinking=0.2)
    is_bound = tracks.detections.features["state"] == 0
    assert len(is_bound) == pytest.approx(30 * 2000 * 0.8, rel=0.04)
    assert is_bound.mean() == pytest.approx(0.4, abs=0.02)
    assert is_bound[steps_of(tracks)[0]].mean() > is_bound.mean() + 0.05


def test_states_switch_at_the_stated_rate():
    tracks = molecules(switching=10, slab=4)
    state, rows = tracks.detections.features["state"], steps_of(tracks)[0]
    assert state[rows + 1][state[rows] == 0].mean() == pytest.approx(0.6 * (1 - np.exp(-10 * 0.0075)), rel=0.1)


def test_walls_keep_molecules_and_strays_in_an_outline():
    tracks = molecules(outline=[[0, 0], [4, 0], [0, 4]], walls=True, clutter=0.5, localisation_error=0, frames=100)
    x, y = (tracks.detections.position - 2).T
    assert min(x.min(), y.min()) >= 0 and 3.9 < (x + y).max() <= 4
    assert np.mean(tracks.detections.features["state"] == -1) == pytest.approx(1 / 3, abs=0.01)


def test_the_error_column_tells_each_points_error():
    tracks = molecules(diffusion=[0], fractions=[1], error_spread=0.5)
    (rows, step), error = steps_of(tracks), tracks.detections.features["localisation_error"]
    assert np.std(step / np.hypot(error[rows], error[rows + 1])[:, None]) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("parameters", [{"diffusion": [1]}, {"outline": [[0, 0], [1, 1]]}, {"blinking": 0.9}])
def test_contradictions_are_refused(parameters):
    with pytest.raises(TrackkitError, match=next(iter(parameters))):
        molecules(**parameters)


def test_blur_and_defocus_spread_the_same_light_about_the_true_place():
    scene = {"name": "molecules", "fractions": [1], "diffusion": [10], "frames": 120, "molecules": 0.5, "radius": 2}
    scene |= {"snr": 100, "spot_width": 1, "blinking": 0, "depth": 0.7, "lifetime": 1}

    def moments(**optics):
        simulation, found = trackkit.simulate(scene | optics, movie=True), []
        points = simulation.truth.detections
        for frame in np.flatnonzero(np.bincount(points.frame) == 1):
            light = (simulation.data[frame] - 10.0).sum(axis=0)
            offset = np.arange(len(light)) - points.position[points.frame == frame, 0] / 0.16
            light = light * (np.abs(offset) < 8)
            found.append([light.sum(), abs(light @ offset) / light.sum(), light @ offset**2 / light.sum()])
        return np.mean(found, axis=0)

    sharp, blurred, defocused = moments(), moments(exposure=1), moments(defocus=0.2)
    assert [blurred[0], defocused[0]] == pytest.approx([sharp[0]] * 2, rel=0.01) and blurred[1] < 0.05
    assert blurred[2] - sharp[2] == pytest.approx(10 * 0.0075 / 3 / 0.16**2, rel=0.3)
    assert defocused[2] - sharp[2] == pytest.approx(0.7**2 / 12 / 0.2**2, rel=0.3)
