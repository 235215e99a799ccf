"""Movies that no single frame tells how to read."""

import numpy as np
import pytest
from scipy import ndimage

import trackkit
from plugins.detectors import kinds
from plugins.detectors.scenes import detect, gaussians, learned, photons, scattered, score
from trackkit.pipeline.choosing import readings


def chosen(movie, warning, **reading):
    with pytest.warns(trackkit.TrackkitWarning) as caught:
        found = trackkit.detect(movie, **reading)
    assert any(all(words in str(each.message) for words in warning) for each in caught)
    return found


def test_swimmers_are_told_from_scenery_and_the_dirt_is_not_dropped_in_silence():
    centres, movie = kinds.swimmers()
    found = chosen(movie, ["What stands still is left out"])
    assert (found.history[-1].name, learned(found)["shade"]) == ("moving", "dark")
    assert score(centres, detect(movie))["f1"] < 0.7 < 0.95 < score(centres, found)["f1"]


def test_the_ground_is_that_of_the_whole_frames_under_a_mask_and_anew_for_each_movie():
    centres, movie = kinds.swimmers()
    first = detect(movie, "moving")
    is_right = np.indices(movie.shape[1:])[1] >= 64
    inside = chosen(movie, ["left out"], detector="moving", mask=is_right)
    assert inside.position == pytest.approx(first.position[first.position[:, 0] >= 63.5], abs=0.3)
    assert score(centres[..., ::-1], chosen(movie.transpose(0, 2, 1), ["left out"], reuse=first))["f1"] > 0.95


@pytest.mark.parametrize("dark", [False, True])
def test_rods_side_by_side_are_parted(dark):
    centres, movie = kinds.colony(dark)
    reading = readings(trackkit.read(movie))[0]
    assert reading.detector.name == "rods"
    assert score(centres, detect(movie, "regions"))["f1"] < 0.6 < 0.95 < score(centres, detect(movie, "rods"))["f1"]


def test_spots_are_found_among_single_photons_and_the_rival_is_named():
    centres, movie = kinds.single_photons()
    found = chosen(movie, ["detection is in doubt", "--detector point-source", "--examples"])
    assert score(centres, detect(movie))["f1"] < 0.2 < 0.9 < score(centres, found)["f1"]


def test_spots_that_are_new_in_each_frame_are_kept_with_a_warning():
    centres = scattered(20, (96, 96), frames=4)
    found = chosen(photons(10 + 80 * gaussians(centres, (96, 96))), ["are clearly there again"])
    assert score(centres, found)["f1"] > 0.9


def test_blinking_spots_are_not_given_up_for_the_mottle_that_persists():
    scene = {
        "name": "brownian",
        "size": 160,
        "particles": 10,
        "frames": 3,
        "snr": 8,
        "diffusion": 0.01,
        "lifetime": 2.5,
    }
    movie = trackkit.simulate({**scene, "dark_spots": True, "cell_glow": 1, "cell_texture": 0.1}, movie=True, seed=51)
    assert readings(movie.data)[0].detector.name == "point-source"


@pytest.mark.parametrize("detector", ["bodies", "regions"])
def test_nothing_is_made_of_the_images_edge(detector):
    centres, movie = kinds.nuclei(count=8, dimmest=0.8, gap=4)
    movie[..., :7] += 250
    assert score(centres, detect(movie, detector, size=20), 5)["precision"] == 1


def test_a_body_keeps_its_dim_tail():
    light = np.zeros((1, 64, 96))
    light[:, 14:26, 10:24], light[:, 18:22, 24:50], light[:, 14:26, 50:62], light[:, 42:54, 60:74] = 1, 0.3, 0.45, 1
    movie = photons(20 + 500 * ndimage.gaussian_filter(light, (0, 1, 1)))
    found = detect(movie, "bodies")
    assert found.position == pytest.approx(np.array([[16.5, 19.5], [66.5, 47.5]]), abs=1)
    assert found.features["area"] == pytest.approx([168 + 104 + 144, 168], abs=75)
    assert len(detect(movie, "regions")) > 2
