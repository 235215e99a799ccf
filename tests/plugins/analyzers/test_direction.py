import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import trackkit
from trackkit import Detections, Tracks
from trackkit.errors import TrackkitError
from trackkit_plugins.analyzers.direction.ensemble import rayleigh


def tracks_of(paths):
    count, length, dimensions = np.shape(paths)
    points = Detections(np.tile(np.arange(length), count), np.reshape(paths, (-1, dimensions)))
    return Tracks(points, np.repeat(np.arange(count), length))


def direction(tracks, **parameters):
    return trackkit.analyze(tracks, {"name": "direction", **parameters})


def test_one_track_by_hand():
    with pytest.warns(match="at least 5 tracks"):
        row = direction(tracks_of([[[0, 0], [3, 0], [3, 4]]]), direction=[6, 8]).to_dataframe().iloc[0]
    expected = {"forward_index_x": 3 / 7, "forward_index_y": 4 / 7, "forward_index": 5 / 7, "turning_angle": 90}
    assert row[list(expected)].to_dict() == pytest.approx(expected) and row["heading"] == pytest.approx(53.13, abs=0.01)


def test_tracks_that_close_in_share_no_direction_but_that_to_the_target():
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    paths = 7 + np.arange(20, 10, -1)[:, None] * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)[:, None]
    plain, toward = (
        direction(tracks_of(paths), pooled=True, target=own).to_dataframe().iloc[0] for own in ([], [7, 7])
    )
    assert plain["rayleigh_p"] > 0.9 and toward["rayleigh_p"] < 1e-4 and toward["forward_index"] == pytest.approx(1)


def test_rayleighs_test_keeps_its_level():
    headings = np.random.default_rng(0).uniform(-180, 180, (1500, 10))
    assert np.mean([rayleigh(pd.Series(own))["rayleigh_p"] < 0.05 for own in headings]) == pytest.approx(
        0.05, abs=0.015
    )


def test_persistence_is_not_moved_by_error_or_a_common_drift():
    analysis = direction(
        trackkit.simulate({"name": "langevin", "friction": 0.5, "cells": 40, "localisation_error": 2}).data
    )
    together = analysis.learned["ensemble"]
    assert together["persistence_time_low"] < 2 < together["persistence_time_high"] < 2.6
    assert analysis.to_dataframe()["persistence_time"].median() == pytest.approx(2, rel=0.2)
    assert together["heading"] == pytest.approx(np.degrees(np.arctan2(-2, 3)), abs=3)
    assert len(analysis.plot(Figure()).axes) == 4


def test_brownian_tracks_have_no_persistence_time():
    assert direction(trackkit.simulate("brownian").data).to_dataframe()["persistence_time"].isna().all()


@pytest.mark.parametrize(
    "given", [{"direction": [0, 0]}, {"target": [1, 2, 3]}, {"direction": [1, 0], "target": [1, 0]}]
)
def test_senseless_directions_are_refused(given):
    with pytest.raises(TrackkitError, match="direction"):
        direction(tracks_of([[[0, 0], [1, 1]]]), **given)
