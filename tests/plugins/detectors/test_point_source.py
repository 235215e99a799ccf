"""The accuracy of `point-source`, and of `log` where it promises the same."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree

import trackkit
from plugins.detectors.scenes import detect, gaussians, learned, on_a_grid, photons, scattered, score
from trackkit.api import Movie

both = pytest.mark.parametrize("detector", ["point-source", "log"])


@pytest.mark.parametrize(("snr", "f1", "rmse"), [(7, 0.96, 0.27), (4, 0.94, 0.34), (2, 0.90, 0.65)])
def test_it_matches_tuned_trackpy_on_the_reference_scenes(shared, snr, f1, rmse):
    found = detect(shared / f"scenes/spots-snr{snr}.tif")
    scores = trackkit.evaluate(shared / "scenes/spots-truth.csv", found, ["detection"])["detection"]
    assert scores["f1"] >= f1
    assert scores["rmse"] <= rmse


def test_spheres_in_water_diffuse_as_stokes_and_einstein_say(shared):
    found = detect(shared / "movies/bulk_water", invert=True)
    for linker in ("auto", "lap"):
        tracks = trackkit.track(found, linker=linker, filters=["remove-drift", {"name": "min-length", "points": 25}])
        table, lags = tracks.to_dataframe(), np.arange(1, 11)
        pairs = (table.merge(table.assign(frame=table.frame - lag), on=["track_id", "frame"]) for lag in lags)
        squares = [((pair.x_x - pair.x_y) ** 2 + (pair.y_x - pair.y_y) ** 2).mean() / 2.85**2 for pair in pairs]
        assert len(tracks) >= 300
        assert 0.36 <= np.polyfit(lags / 24, squares, 1)[0] / 4 <= 0.46


def test_the_error_reaches_the_cramer_rao_bound():
    centres, amplitude, noise = on_a_grid(20, (200, 200)), 10, 1
    light = gaussians(centres, (200, 200), amplitude=amplitude)
    found = detect(np.random.default_rng(0).normal(light, noise))
    bound = np.sqrt(2 / np.pi) * noise / amplitude
    assert score(centres, found)["rmse"] / np.sqrt(2) == pytest.approx(bound, rel=0.1)


@both
def test_the_features_are_those_of_the_scene(detector):
    centres = on_a_grid(20, (200, 200))
    found = detect(photons(400 + 150 * gaussians(centres, (200, 200), width=1.8)), detector)
    assert np.mean(found.features["intensity"]) == pytest.approx(150, rel=0.04)
    assert np.mean(found.features["background"]) == pytest.approx(400, abs=3)
    true_error = score(centres, found)["rmse"] / np.sqrt(2)
    assert np.mean(found.features["localisation_error"]) == pytest.approx(true_error, rel=0.3)


@pytest.mark.parametrize(("gap", "ratio"), [(3.0, 1.0), (4.0, 0.4)])
def test_overlapping_spots_are_fitted_together(gap, ratio):
    first = on_a_grid(20, (160, 160), frames=2)
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 16))
    second = first[:, ::4] + gap * np.stack([np.sin(angle), np.cos(angle)], axis=-1)
    movie = photons(20 + gaussians(first, (160, 160), 1.5, 300) + gaussians(second, (160, 160), 1.5, 300 * ratio))
    centres = np.concatenate([first, second], axis=1)
    fitted = score(centres, detect(movie), gate=1)
    assert fitted["f1"] > 0.99
    assert fitted["rmse"] < 0.2
    assert score(centres, detect(movie, "log"), gate=1)["f1"] < 0.92


def test_a_crowd_does_not_pass_for_noise():
    centres = scattered(160, (128, 128))
    assert score(centres, detect(photons(10 + 60 * gaussians(centres, (128, 128)))))["f1"] > 0.9


@both
@pytest.mark.parametrize("widths", [(1, 3, 3), (2.5, 1.3, 1.3)])
def test_anisotropic_spots_are_found_up_to_the_z_border(detector, widths):
    shape, plane = (14, 96, 96), on_a_grid(24, (96, 96), frames=2)
    depth = np.broadcast_to(np.linspace(0, 13, 16)[:, None], (2, 16, 1))
    centres = np.concatenate([depth, plane], axis=2)
    found = detect(photons(20 + 80 * gaussians(centres, shape, widths)), detector)
    assert (learned(found)["width_z"], learned(found)["width"]) == pytest.approx(widths[:2], rel=0.1)
    scores = score(centres, found, gate=2 if detector == "point-source" else 3)
    assert scores["f1"] == 1
    assert scores["rmse"] < (0.3 if detector == "point-source" else 1)


@both
def test_pure_noise_in_3d_is_nearly_empty(detector):
    assert len(detect(photons(np.full((3, 16, 96, 96), 10)), detector)) <= 1


def test_a_stack_is_calibrated_on_each_axis():
    centres = np.array([[[4.4, 20.2, 30.7]]])
    stack = photons(20 + 500 * gaussians(centres, (10, 48, 48), (1, 2, 2)))
    found = detect(trackkit.read(stack, pixel_size=0.1, z_step=0.5))
    np.testing.assert_allclose(found.position, [[3.07, 2.02, 2.2]], atol=0.02)
    np.testing.assert_allclose([found.features["width"], found.features["width_z"]], [[0.2], [0.5]], rtol=0.05)


@both
def test_given_values_overrule_the_estimates(detector):
    centres = on_a_grid(16, (96, 96), frames=1)
    movie = photons(20 + gaussians(centres, (96, 96), amplitude=np.tile([40, 400], 18)))
    assert len(detect(movie, detector)) == 36
    strict = detect(movie, detector, width=1.5, threshold=50)
    assert "separation" in learned(strict)
    assert not {"width", "threshold"} & learned(strict).keys()
    assert len(strict) == 18
    assert KDTree(centres[0, 1::2, ::-1]).query(strict.position)[0].max() < 0.5


@pytest.mark.parametrize(("amplitude", "count"), [(5.5, 60), (9, 100)])
def test_spot_probability_is_the_share_of_such_peaks_that_are_real(amplitude, count):
    centres = scattered(count, (256, 256), frames=6)
    movie = photons(10 + amplitude * gaussians(centres, (256, 256)))

    def miscalibration(**settings):
        """The gap between the mean probability and the real share in each of five bins, averaged over the peaks."""
        found = detect(movie, width=1.5, faint=True, **settings)
        places = zip(found.frame, found.position, strict=True)
        is_real = [np.linalg.norm(centres[frame] - place[::-1], axis=1).min() < 2.5 for frame, place in places]
        probability = found.features["spot_probability"]
        return abs(np.bincount(np.digitize(probability, [0.1, 0.3, 0.6, 0.9]), probability - is_real)).sum() / len(
            found
        )

    assert miscalibration() < 0.08 < 0.15 < miscalibration(even_odds=3.0)


@both
def test_nothing_is_found_in_a_surround_that_was_cleared_to_zero(detector):
    centres, (y, x) = scattered(90, (170, 170)), np.indices((170, 170))
    is_kept = np.hypot(x % 85 - 42, y % 85 - 42) < 33
    found = detect(photons(10 + 25 * gaussians(centres, (170, 170))) * is_kept, detector)
    assert is_kept[*found.position[:, ::-1].round().astype(int).T].all()
    assert len(found) > 0.85 * is_kept[*centres.round().astype(int).T].sum()


def test_memory_does_not_grow_with_the_movie():
    frame = photons(20 + 100 * gaussians(scattered(3, (256, 256), frames=1), (256, 256)))[0]

    def peak(frames):
        tracemalloc.start()
        detect(Movie(lambda _: frame.copy(), frames, frame.shape), width=1.5, threshold=5, separation=2)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100) - peak(10) < 0.25 * 90 * frame.nbytes


def test_a_crowd_of_faint_spots_keeps_its_width():
    scene = {"name": "brownian", "size": 511, "particles": 500, "frames": 4, "snr": 2, "spot_width": 1.5}
    found = trackkit.detect(trackkit.simulate(scene, movie=True).data, detector="point-source")
    assert learned(found)["width"] == pytest.approx(1.5, rel=0.1)
