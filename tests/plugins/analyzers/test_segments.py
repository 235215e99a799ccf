import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import multivariate_normal

import trackkit
from trackkit import Detections, Tracks
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.fitting import log_likelihoods
from trackkit_plugins.analyzers.segments.laws import FRACTIONAL, IMMOBILE, seen_msd
from trackkit_plugins.analyzers.segments.model import Model

pytestmark = pytest.mark.filterwarnings("ignore:With .* steps, states may be missed")


def tracks_of(paths, error=0.1):
    count, length, dimensions = paths.shape
    position = (paths + np.random.default_rng(1).normal(0, error, paths.shape)).reshape(-1, dimensions)
    return Tracks(Detections(np.tile(np.arange(length), count), position), np.repeat(np.arange(count), length))


def fractional(count, length, diffusion, exponent, dimensions=2):
    time = np.arange(1.0, length + 1)
    covariance = diffusion * (time**exponent + time[:, None] ** exponent - np.abs(time - time[:, None]) ** exponent)
    return np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=(count, length, dimensions))


def segments(tracks, **parameters):
    return trackkit.analyze(tracks, {"name": "segments", **parameters})


def holds(row, name, value):
    return row[f"{name}_low"] <= value <= row[f"{name}_high"]


def test_the_likelihood_is_the_sum_over_all_cuts():
    frames, position = np.array([0, 1, 2, 4, 5, 6]), np.random.default_rng(0).normal(size=(6, 2))
    steps = Steps.of(Tracks(Detections(frames, position), np.zeros(6)), np.arange(2), 2)
    states = [[0, 0, -4, -4, 0, -16, -1], [-0.5, 0.4, -3.9, -3.9, 0.5, -2, -5]]
    model = Model((), np.array([0.2, 0.2, 0]), frozenset()).with_states([IMMOBILE, FRACTIONAL], np.array(states))

    def density(state, start, stop):
        lag = np.abs(frames[start : stop + 1, None] - frames[start : stop + 1])
        msd = 2 * model.diffusion[state] * lag ** model.exponent[state] + 0.4 * (lag > 0)
        normal = multivariate_normal(cov=-np.diff(np.diff(msd, axis=0), axis=1) / 2)
        stay = (1 - model.switches[state].sum()) ** (stop - start - 1)
        return stay * np.prod(
            [normal.pdf(axis) * (2 * np.pi) ** (len(axis) / 2) for axis in steps.vector[start:stop].T]
        )

    def rest(start, entering):
        return sum(
            entering[state] * density(state, start, stop) * (rest(stop, model.switches[state]) if stop < 5 else 1)
            for state, stop in itertools.product((0, 1), range(start + 1, 6))
        )

    assert log_likelihoods(model, steps).item() == pytest.approx(np.log(rest(0, model.start)), abs=0.003)


def test_blur_takes_a_third_of_a_brownian_step():
    msd = seen_msd(FRACTIONAL, np.zeros((2, 1)), 3, 0.6)[1:, 0]
    assert msd == pytest.approx(2 * (np.arange(1, 4) - 0.6 / 3))


def test_subdiffusion_with_gaps_in_3d_and_in_seconds():
    tracks = tracks_of(fractional(20, 80, 0.5, 0.5, dimensions=3))
    tracks = tracks.take(np.random.default_rng(2).random(1600) > 0.1)
    (row,) = (
        segments(trackkit.read(tracks, frame_interval=4), pooled=True, max_count=1).to_dataframe().to_dict("records")
    )
    assert (
        row["motion"] == "diffusive" and row["exponent"] == pytest.approx(0.5, abs=0.1) and holds(row, "exponent", 0.5)
    )
    assert holds(row, "diffusion", 0.5 / 4**0.5) and holds(row, "apparent_diffusion", 0.5 / 4)


def test_a_spread_of_d_is_one_state():
    scale = np.exp(np.random.default_rng(3).normal(0, 0.2, (40, 1, 1)))
    analysis = segments(tracks_of(scale * fractional(40, 60, 1, 1)))
    (row,) = analysis.learned["population"].to_dict("records")
    assert row["diffusion_spread"] == pytest.approx(0.4, abs=0.12) and row["exponent"] == 1
    assert np.corrcoef(np.log(analysis.to_dataframe()["diffusion"]), np.log(scale.ravel()))[0, 1] > 0.9


def test_runs_pauses_and_their_lifetimes():
    analysis = segments(trackkit.simulate({"name": "motors", "particles": 10, "lifetime": 40}).data, count=2)
    pause, run = analysis.learned["population"].to_dict("records")
    assert (pause["motion"], run["motion"]) == ("immobile", "directed")
    assert run["speed"] == pytest.approx(1, rel=0.05) and holds(run, "localisation_error", 0.3)
    assert holds(run, "lifetime", 20) and holds(pause, "lifetime", 15) and holds(run, "run_length", 20)
    # The runs as they were seen are cut short by the tracks' ends.
    assert analysis.to_dataframe().query("motion == 'directed'")["duration"].mean() < 0.85 * run["lifetime"]
    assert len(analysis.plot(Figure()).axes) == 3


def test_each_point_gets_its_segment_and_a_reversal_starts_one():
    velocity = np.repeat([[1.0, 0], [0, 0], [0, 2], [0, -2]], 20, axis=0)
    table = segments(tracks_of(np.tile(velocity.cumsum(axis=0), (6, 1, 1))), per_point=True, count=2).to_dataframe()
    assert (table["segment"] == table["frame"] // 20).mean() > 0.97
    assert table.groupby("segment")["speed"].mean().tolist() == pytest.approx([1, np.nan, 2, 2], rel=0.02, nan_ok=True)


def test_the_radius_of_a_confinement():
    random, place, path = np.random.default_rng(0), np.zeros((20, 2)), []
    for _ in range(500):
        place = place + random.normal(0, 0.2, place.shape)
        distance = np.linalg.norm(place, axis=1, keepdims=True)
        path.append(place := np.where(distance > 1, place * (2 - distance) / distance, place))
    table = segments(tracks_of(np.stack(path[100::5], axis=1)), max_count=1).to_dataframe()
    assert (table["motion"] == "confined").all() and table["radius"].mean() == pytest.approx(1, rel=0.08)


def test_doubtful_links_count_less():
    is_wrong = np.random.default_rng(0).random((30, 40)) < 0.04
    tracks = tracks_of(fractional(30, 40, 1, 1) + 9 * np.cumsum(is_wrong, axis=1)[..., None])
    marked = tracks.detections.with_features({"link_probability": np.where(is_wrong, 0.1, 1).ravel()})
    trusting, weighed = (
        segments(own, count=1).learned["population"] for own in (tracks, tracks.with_detections(marked))
    )
    assert holds(weighed.iloc[0], "diffusion", 1) and trusting["diffusion"][0] > 1.3


def test_short_tracks_get_a_message_and_no_number():
    with pytest.warns(match="in tracks of 8 steps or more"):
        analysis = segments(tracks_of(fractional(200, 4, 1, 1)))
    assert analysis.to_dataframe().empty and analysis.plot(Figure()).axes
