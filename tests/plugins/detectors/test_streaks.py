import numpy as np
import pytest
from scipy.spatial import KDTree

import trackkit
from trackkit_plugins.detectors._spots import streaks


def test_a_blurred_molecule_is_found_once_at_its_mean_place():
    scene = {"name": "molecules", "diffusion": [0.005, 10], "exposure": 1, "frame_interval": 0.01, "frames": 200}
    simulation = trackkit.simulate(scene | {"snr": 15, "spot_width": 1, "molecules": 3}, movie=True)
    truth = simulation.truth.detections
    joined = trackkit.detect(simulation.data)
    plain = trackkit.detect(simulation.data, detector={"name": "point-source", "streak": 0})
    assert len(plain) > 1.3 * len(truth) and len(joined) == pytest.approx(len(truth), rel=0.06)
    tree = KDTree(np.column_stack([truth.position, 9 * truth.frame]))
    assert np.quantile(tree.query(np.column_stack([joined.position, 9 * joined.frame]))[0], 0.8) < 0.04


@pytest.mark.parametrize(("light", "is_streak"), [(0.5, True), (1, False)])
def test_pairs_with_the_light_of_two_are_no_streaks(light, is_streak):
    random = np.random.default_rng(0)

    def find(image):
        place = random.uniform(0, 200, (10, 3)) * [0, 1, 1]
        return {
            "position": np.vstack([place, place[:3] + np.array([0, 0, 3])]),
            "light": np.repeat([light, 1, light], [3, 7, 3]),
        }

    assert (streaks.estimate(trackkit.Movie.from_array(np.zeros((100, 8, 8))), find, 1)[0] > 3) == is_streak
