"""One odd frame must not cut every track."""

import itertools
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import trackkit
from situations import learned, scene
from trackkit import Detections, Tracks
from trackkit_plugins.linkers.auto.frames.detection import detection_rates
from trackkit_plugins.linkers.auto.frames.pair import _log_sum
from trackkit_plugins.linkers.auto.scene.axes import field_angle, turned

EASY = {"particles": 50, "size": 400, "diffusion": 0.1, "frames": 30, "lifetime": 1e4}
pytestmark = pytest.mark.filterwarnings("error::trackkit.TrackkitWarning")


def whole(truth, tracks=None):
    return trackkit.evaluate(truth, tracks or trackkit.track(truth.detections), ["links"])["links"]["whole_tracks"]


def at(truth, position):
    return truth.with_detections(attrs.evolve(truth.detections, position=position))


def notes(tracks):
    return " ".join(tracks.history[-2].notes)


@pytest.mark.parametrize(
    ("mishap", "told"),
    [
        ("stir", "unusually long"),
        ("jolt", "jolts"),
        ("lost-focus", "are missed in frames"),
        ("repeated-frames", "shown again"),
        ("hops", ""),
        ("flash", ""),
    ],
)
def test_tracks_stay_whole_through_a_mishap(mishap, told):
    truth = scene(mishaps=[mishap], **EASY)
    tracks = trackkit.track(truth.detections)
    assert whole(truth, tracks) > 0.92 and told in notes(tracks)


@pytest.mark.parametrize("name", ["brief-stir", "hops", "jolts", "lost-focus", "whole-planes"])
def test_reference_mishaps_beside_trackpy(shared, name):
    truth = trackkit.read(shared / "mishaps" / f"{name}.csv")
    longest = np.linalg.norm(np.diff(truth.detections.position, axis=0)[truth.steps()], axis=1).max()
    linker = {"name": "trackpy", "max_radius": 1.1 * longest, "max_gap": 5 * (name == "lost-focus")}
    assert whole(truth) > whole(truth, trackkit.track(truth.detections, linker=linker)) - 0.06


def test_an_embryo_on_whole_planes_keeps_its_lineage_however_it_lies():
    truth = scene("colony", dimensions=3, size=120, depth=50, cells=4, frames=60, cycle=16, mishaps=["rounding"])
    position = truth.detections.position
    for form in (position, position * [-1, 1, 1], turned(position, 0.5)):
        moved = at(truth, form)
        tracks = trackkit.track(attrs.evolve(moved.detections, features={}))
        scores = trackkit.evaluate(moved, tracks, ["lineage"])["lineage"]
        assert scores["edge_f1"] > 0.995 and scores["division_f1"] > 0.92


def test_a_packed_colony_that_jolts_keeps_its_links_and_invents_no_divisions():
    truth = scene("colony", cells=60, size=130, frames=16, speed=0.4, cycle=1e4, death=0, mishaps=["jolt"])
    tracks = trackkit.track(truth.detections)
    assert trackkit.evaluate(truth, tracks, ["links"])["links"]["recall"] > 0.99 and not len(tracks.graph)


def test_odd_frames_are_found_outside_the_sample():
    truth = scene(**{**EASY, "frames": 600, "diffusion": 0.02})
    frame = truth.detections.frame
    kicks = np.repeat(np.random.default_rng(0).normal(0, 2, (len(truth), 2)), truth.lengths, axis=0)
    truth = at(truth, truth.detections.position + kicks * (frame >= 150)[:, None])
    truth = truth.take((frame != 450) | (truth.track_id % 5 == 0))
    tracks = trackkit.track(truth.detections)
    assert learned(tracks)["odd_frames"] == [150, 450] and whole(truth, tracks) > 0.9


def test_a_shift_during_lost_focus_is_bridged():
    truth = scene(mishaps=["lost-focus"], **EASY)
    frame = truth.detections.frame
    is_later = frame > np.flatnonzero(np.bincount(frame) < 25)[1]
    assert whole(at(truth, truth.detections.position + is_later[:, None] * [6, 3])) > 0.92


def test_tracks_wait_out_frames_that_hold_only_noise():
    truth = scene(**{**EASY, "frames": 60, "size": 800})
    is_noise = np.isin(truth.detections.frame, [30, 31, 32])
    position = np.where(
        is_noise[:, None], np.random.default_rng(0).uniform(0, 800, (3000, 2)), truth.detections.position
    )
    ids = np.where(is_noise, 1000 + np.arange(3000), truth.track_id)
    truth = Tracks(Detections(truth.detections.frame, position), ids)
    tracks = trackkit.track(truth.detections)
    assert np.count_nonzero(tracks.lengths >= 57) > 0.85 * np.count_nonzero(truth.lengths == 57)


def test_a_cut_is_named():
    one, other = (scene(seed=seed, **EASY).detections for seed in (0, 1))
    with pytest.warns(trackkit.TrackkitWarning, match="Many tracks end at once in frame 29: up to 100%"):
        trackkit.track(Detections.concatenate([one, attrs.evolve(other, frame=other.frame + 30)]))


def test_the_predicted_losses_match_the_counted_ones():
    truth = scene(particles=300, size=300, frames=25, lifetime=40)
    tracks = trackkit.track(truth.detections)
    scores, told = trackkit.evaluate(truth, tracks, ["links"])["links"], learned(tracks)
    assert told["expected_lost_links"] == pytest.approx(scores["true_links"] * (1 - scores["recall"]), rel=0.35)
    assert told["expected_whole_share"] == pytest.approx(scores["whole_tracks"], abs=0.08)


def test_noise_is_not_called_a_crowd():
    with pytest.warns(trackkit.TrackkitWarning, match="look like noise") as caught:
        trackkit.track(scene(clutter=10, particles=20, frames=15, size=120).detections)
    assert not any("too dense" in str(one.message) for one in caught)


def test_only_a_dip_lowers_the_rate_of_detection():
    growing = np.round(100 * 1.03 ** np.arange(40)).astype(int)
    for counts in (growing, growing[::-1], np.repeat([100, 30], 20), np.random.default_rng(0).poisson(4, 2000) + 1):
        assert detection_rates(counts).min() == 1
    dipped = np.repeat([100, 10, 100], [20, 4, 20])
    np.testing.assert_allclose(detection_rates(dipped), dipped / 100)


def test_the_sum_over_matchings_is_exact_on_a_tree():
    source, target, odds = np.array([0, 0, 1, 2]), np.array([0, 1, 1, 1]), np.array([2.0, 0.5, 3.0, 0.7])
    subsets = (list(links) for count in range(3) for links in itertools.combinations(range(4), count))
    total = sum(odds[on].prod() for on in subsets if len({*source[on]}) == len({*target[on]}) == len(on))
    returning = np.ones(4)
    for _ in range(3):
        returning = trackkit.api.link_probabilities(source, target, odds, returning)[1]
    assert _log_sum(source, target, odds, returning) == pytest.approx(math.log(total))


@pytest.mark.parametrize("angle", [0.1, -0.6, 2.0])
def test_the_field_s_axes_are_found(angle):
    position = stats.uniform.rvs(0, [300, 200], (5000, 2), random_state=0)
    assert math.sin(2 * (field_angle(turned(position, angle)) - angle)) == pytest.approx(0, abs=0.01)


def test_a_drift_is_told_along_the_data_s_own_axes():
    truth = scene(**EASY)
    position = turned(truth.detections.position, 0.4) + truth.detections.frame[:, None] * [3, -1]
    motion = learned(trackkit.track(at(truth, position).detections))["common_motion"]
    np.testing.assert_allclose(motion[["x", "y"]].diff().mean(), [3, -1], atol=0.05)
