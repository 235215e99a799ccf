import numpy as np
import pytest

from trackkit.api import Excerpt, Movie, Spots


def trial(frames):
    """Of ten frames of points (x, y) in a field of 300 × 300."""
    return Excerpt([np.zeros((300, 300))] * 10, np.zeros(2, int)).trial_of([Spots(points) for points in frames])


@pytest.mark.parametrize("share", [0, 0.3, 0.7, 1])
@pytest.mark.parametrize("flow", [0, 25])
def test_persistence_is_the_share_of_objects_that_come_back(share, flow):
    random, frames = np.random.default_rng(0), []
    for _ in range(5):
        first, new = random.uniform(0, 300, (2, 150, 2))
        moved = (first + random.normal([flow, 0], 1, first.shape)) % 300
        frames += [first, np.where(np.arange(150)[:, None] < 150 * share, moved, new)]
    assert trial(frames).persistence == pytest.approx(share, abs=0.25 if flow else 0.07)


def test_a_crowded_patch_does_not_persist_for_being_crowded():
    assert trial(np.random.default_rng(0).uniform(100, 160, (10, 100, 2))).persistence < 0.1


def test_objects_stand_still_if_the_image_around_them_does():
    frames = np.random.default_rng(0).normal(0, 0.02, (20, 40, 80))
    frames[:, 8:11, 8:11] += 1
    for frame in range(20):
        frames[frame, 28:31, 8 + 3 * frame : 11 + 3 * frame] += 1

    def both(image):
        return Spots(np.array([[9, 9], [np.argmax(image[29] > 0.5) + 1, 29]], float))

    assert Excerpt.of(Movie.from_array(frames)).tried(both).is_still.tolist() == [True, False] * 10
