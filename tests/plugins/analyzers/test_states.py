import numpy as np
import pytest
from matplotlib.figure import Figure

import trackkit
from trackkit import Detections, Tracks


def molecules(seed=0, **scene):
    return trackkit.simulate({"name": "molecules", "frames": 1500, "molecules": 8, **scene}, seed=seed)


def states(tracks, **parameters):
    return trackkit.analyze(tracks, {"name": "states", **parameters}).to_dataframe()


def holds(row, name, value):
    return row[f"{name}_low"] < value < row[f"{name}_high"]


@pytest.mark.parametrize("exposure", [0, 1])
def test_it_finds_bound_and_free_molecules_with_or_without_blur(exposure):
    bound, free = states(molecules(exposure=exposure).data).to_dict("records")
    assert free["diffusion"] == pytest.approx(3, rel=0.07) and holds(free, "diffusion", 3)
    assert bound["fraction"] == pytest.approx(0.4, abs=0.04) and holds(bound, "fraction", 0.4)
    assert bound["localisation_error"] == pytest.approx(0.035, rel=0.05)


def test_the_fraction_is_of_molecules_and_not_of_steps():
    simulation = molecules(diffusion=[0.005, 15.0])
    truth = simulation.truth
    is_bound = truth.detections.features["state"] == 0
    steps = truth.steps()[np.diff(truth.detections.frame)[truth.steps()] <= 3]
    assert is_bound[steps].mean() > is_bound.mean() + 0.07
    assert states(simulation.data)["fraction"][0] == pytest.approx(is_bound.mean(), abs=0.025)


@pytest.mark.parametrize("diffusion", [[1.0], [0.005, 0.7, 6.0]])
def test_it_chooses_the_number_of_states(diffusion):
    table = states(molecules(diffusion=diffusion, fractions=[1] * len(diffusion)).data)
    assert table["diffusion"].tolist() == pytest.approx(diffusion, rel=0.12, abs=0.004)


def test_a_slow_state_is_not_caught_at_zero():
    assert holds(states(molecules(seed=59, molecules=2, frames=4000).data, count=2).iloc[0], "diffusion", 0.005)


def test_it_finds_the_rates_of_switching():
    table = states(molecules(switching=15, slab=4).data, count=2)
    assert [table["rate_to_1"][0], table["rate_to_0"][1]] == pytest.approx([9, 6], rel=0.2)


def test_each_point_gets_its_state():
    truth = molecules(frames=400)
    analysis = trackkit.analyze(truth.data, {"name": "states", "per_point": True})
    table = analysis.to_dataframe()
    assert len(analysis.plot(Figure()).axes[0].lines) == 2
    known = table["state"].notna().to_numpy()
    assert known.mean() > 0.85
    assert (table["state"][known] == truth.truth.detections.features["state"][known]).mean() > 0.97


def test_from_detections_alone():
    tracks = trackkit.track(molecules(molecules=2, frames=2500).data.detections)
    bound, free = states(tracks).to_dict("records")
    assert free["diffusion"] == pytest.approx(3, rel=0.07) and holds(bound, "fraction", 0.4)


@pytest.mark.filterwarnings("ignore:The steps support more than 1 state")
@pytest.mark.parametrize("analyzer", [{"name": "states", "count": 1}, {"name": "msd", "pooled": True}])
def test_doubtful_links_count_less_and_widen_the_interval(analyzer):
    random = np.random.default_rng(0)
    is_wrong = random.random((400, 15)) < 0.03
    steps = random.normal(0, np.sqrt(2), (400, 15, 2)) * np.where(is_wrong, 5, 1)[..., None]
    points = Detections(np.tile(np.arange(15), 400), steps.cumsum(axis=1).reshape(-1, 2))

    def fit(probability):
        tracks = Tracks(points.with_features({"link_probability": probability.ravel()}), np.repeat(np.arange(400), 15))
        return trackkit.analyze(tracks, analyzer).to_dataframe().iloc[0]

    trusting, weighed = fit(np.ones(is_wrong.shape)), fit(np.where(is_wrong, 0.02, 1))
    assert trusting["diffusion"] > 1.15 and not holds(trusting, "diffusion", 1)
    assert weighed["diffusion"] == pytest.approx(1, rel=0.1) and holds(weighed, "diffusion", 1)
    with pytest.warns(match="20% of the links are in doubt"):
        unsure = fit(np.full(is_wrong.shape, 0.8))
    assert unsure["diffusion_high"] > 1.25 * unsure["diffusion"] > 1.1


def test_it_warns_when_short_tracks_were_removed():
    with pytest.warns(match="slow fraction is too high"):
        trackkit.analyze(molecules(frames=400).data, "states", filters=[{"name": "min-length", "points": 5}])


def test_too_few_steps_give_an_empty_table():
    with pytest.warns(match="at least 30 steps"):
        analysis = trackkit.analyze(molecules(frames=3, molecules=2).data, "states")
    assert analysis.to_dataframe().empty and analysis.plot(Figure()).axes


def walks(steps):
    count, length, _ = steps.shape
    points = Detections(np.tile(np.arange(length), count), steps.cumsum(axis=1).reshape(-1, 2))
    return Tracks(points, np.repeat(np.arange(count), length))


def test_hindered_motion_does_not_pass_for_error_in_silence():
    time = np.arange(1.0, 61)
    root = np.linalg.cholesky(0.5 * (time**0.5 + time[:, None] ** 0.5 - np.abs(time - time[:, None]) ** 0.5))
    with pytest.warns(match="memory.*segments"):
        table = states(walks(np.diff(root @ np.random.default_rng(0).normal(size=(80, 60, 2)), axis=1)), count=1)
    assert table["diffusion"].item() < 0.25 and table["diffusion_high"].item() > 0.45


def test_a_spread_of_d_is_named_and_shows_in_the_spectrum():
    random = np.random.default_rng(0)
    diffusion = random.lognormal(0, 0.5, (60, 1, 1))
    with pytest.warns(match="continuous spread"):
        analysis = trackkit.analyze(
            walks(np.sqrt(2 * diffusion) * random.normal(size=(60, 50, 2))),
            {"name": "states", "count": 2, "spectrum": True},
        )
    spectrum = analysis.to_dataframe()
    quartiles = np.interp([0.25, 0.75], spectrum["fraction_up_to"], spectrum["diffusion"])
    assert quartiles == pytest.approx(np.quantile(diffusion, [0.25, 0.75]), rel=0.2)


def test_a_given_count_is_checked_too():
    simulation = molecules(diffusion=[0.005, 0.5, 6], fractions=[0.5, 0.25, 0.25], frames=600)
    with pytest.warns(match="more than 2 states"):
        bound = states(simulation.data, count=2).iloc[0]
    own = (simulation.truth.detections.features["state"] == 0).mean()
    assert bound["fraction"] > own + 0.04 and holds(bound, "fraction", own)


def test_a_few_half_believed_long_links_are_no_state():
    random = np.random.default_rng(0)
    is_stray = random.random((200, 10)) < 0.03
    tracks = walks(random.normal(size=(200, 10, 2)) * np.where(is_stray, 7, np.sqrt(2))[..., None])
    marked = tracks.detections.with_features({"link_probability": np.where(is_stray, 0.6, 1).ravel()})
    assert states(tracks.with_detections(marked))["diffusion"].tolist() == pytest.approx([1], rel=0.12)
