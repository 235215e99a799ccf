import numpy as np
import pytest
from matplotlib.figure import Figure

import trackkit
from trackkit import Detections, Tracks


def tracks_of(paths):
    count, length, dimensions = np.shape(paths)
    points = Detections(np.tile(np.arange(length), count), np.reshape(paths, (-1, dimensions)))
    return Tracks(points, np.repeat(np.arange(count), length))


def classes(tracks, **parameters):
    return trackkit.analyze(tracks, {"name": "motion-class", **parameters}).to_dataframe()


def test_a_straight_run_has_slope_two_and_an_excursion_of_root_2n():
    (row,) = classes(tracks_of([np.outer(np.arange(19), [3, 4])])).to_dict("records")
    assert (row["msd_slope"], row["excursion"], row["class"]) == (pytest.approx(2), pytest.approx(6), "directed")


def test_missed_frames_count_as_time():
    with_holes = tracks_of([np.outer(np.arange(30), [1, 0])]).take(np.arange(30) % 3 != 1)
    assert classes(with_holes)["msd_slope"].item() == pytest.approx(2)


@pytest.mark.parametrize(("length", "dimensions"), [(9, 2), (50, 2), (23, 3)])
def test_each_plain_test_misjudges_its_level_of_brownian_tracks(length, dimensions):
    table = classes(
        tracks_of(np.random.default_rng(1).normal(0, 0.3, (4000, length, dimensions)).cumsum(axis=1)),
        localisation_error=0,
    )
    for column in ("msd_class", "excursion_class"):
        shares = table[column].value_counts(normalize=True)[["directed", "subdiffusive"]]
        assert shares.tolist() == pytest.approx([0.025, 0.025], abs=0.012)


def test_drifting_and_tethered_particles_are_told_apart():
    noise = np.random.default_rng(0).normal(size=(100, 41, 2))
    assert (classes(tracks_of((noise + 0.8).cumsum(axis=1)))["class"] == "directed").all()
    assert (classes(tracks_of(noise))["class"] == "subdiffusive").all()


def test_short_still_and_absent_tracks():
    still = tracks_of(np.zeros((2, 6, 2)))
    analysis = trackkit.analyze(still.take(slice(7)), "motion-class")
    assert analysis.to_dataframe()["class"].tolist() == ["subdiffusive", "too short"]
    assert len(analysis.plot(Figure(layout="constrained")).axes) == 2
    assert classes(still.take(slice(0))).empty


def test_localisation_error_is_no_subdiffusion_unless_the_plain_rule_is_asked_for():
    random = np.random.default_rng(0)
    tracks = tracks_of(random.normal(size=(400, 41, 2)).cumsum(axis=1) + random.normal(0, 1.2, (400, 41, 2)))
    assert (classes(tracks)["class"] != "brownian").mean() < 0.1
    assert (classes(tracks, localisation_error=0)["class"] == "subdiffusive").mean() > 0.5
