import attrs
import numpy as np
import pytest

import trackkit
from made_tracks import quietly
from trackkit import TrackkitError


def channels(seed=0, **changes):
    scene = {"name": "two-colours", "localisation_error": 0.2, "frames": 25, "size": 96, "particles": 80, **changes}
    return [trackkit.simulate({**scene, "channel": channel}, seed=seed).truth for channel in (1, 2)]


@pytest.mark.parametrize("changes", [{}, {"diffusion": 0}, {"bound_frames": 8, "offset": (-6, 4)}, {"dimensions": 3}])
def test_pairs_their_frames_the_offset_and_the_share(changes):
    one, other = channels(**changes)
    analysis = trackkit.analyze(one, {"name": "partners", "other": other})
    found = analysis.to_dataframe().set_index(["track_id", "partner_track_id"])
    bound = other.to_dataframe().query("partner_track_id >= 0")
    truth = bound.groupby(["partner_track_id", "track_id"])["frame"].agg(["min", "max"])
    right = found.index.intersection(truth.index)
    assert 2 * len(right) / (len(found) + len(truth)) >= 0.95
    assert np.mean(found.loc[right, ["first_frame", "last_frame"]].to_numpy() == truth.loc[right].to_numpy()) > 0.8
    assert analysis.learned["channel_offset"][:2] == pytest.approx(changes.get("offset", (1.5, -1)), abs=0.06)
    share = np.isin(one.ids[one.lengths >= 3], bound["partner_track_id"]).mean()
    assert analysis.learned["share_low"] < share == pytest.approx(analysis.learned["share"], abs=0.03)


@pytest.mark.parametrize("flow", [0, 3])
@pytest.mark.parametrize("diffusion", [0, 1])
def test_independent_tracks_have_no_partners_even_in_a_shared_flow(diffusion, flow):
    sway = np.random.default_rng(0).normal(0, flow, (25, 2)).cumsum(axis=0)
    one, other = (
        own.with_detections(attrs.evolve(own.detections, position=own.detections.position + sway[own.detections.frame]))
        for own in channels(partners=0, particles=200, diffusion=diffusion)
    )
    with quietly():
        assert len(trackkit.analyze(one, {"name": "partners", "other": other}).to_dataframe()) <= 0.01 * len(one)


def test_the_other_channel_is_read_by_the_inputs_name_and_in_its_unit(cli):
    one, other = channels(particles=30)
    trackkit.write(trackkit.read(one, pixel_size=0.1), "a.h5")
    trackkit.write(other, "a-red.csv")
    printed = cli("analyze", "a.h5", "--analyzer", "partners", "--set", "partners.other={stem}-red.csv")
    assert "offset by (0.15" in printed.err and "partner_track_id" in printed.out
    with pytest.raises(TrackkitError, match="Calibrate both"):
        trackkit.analyze(other, {"name": "partners", "other": "a.h5"})


def test_a_lone_pair_shows_the_offset_but_foci_that_share_a_nucleus_do_not():
    one, other = channels(particles=1, partners=1, lifetime=999, size=256)
    analysis = trackkit.analyze(one, {"name": "partners", "other": other})
    assert analysis.to_dataframe()["points"].sum() == 25
    foci = trackkit.simulate({"name": "foci", "foci": 2, "diffusion": 0.005, "turn": 0, "shift": 3}).truth
    one, other = (foci.select(foci.ids % 2 == colour) for colour in (0, 1))
    with pytest.warns(trackkit.TrackkitWarning, match="No offset"):
        assert trackkit.analyze(one, {"name": "partners", "other": other}).to_dataframe().empty
