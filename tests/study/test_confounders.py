import numpy as np
import pytest

import trackkit
from trackkit.study.confounders import Recording
from trackkit.study.differences import cautions, contrasts
from trackkit.study.movies import Measure, MovieResult


def movies(first, other, seed=0):
    found = []
    for number, (condition, scene) in enumerate([("a", first)] * 4 + [("b", other)] * 4):
        scene = {"name": "brownian", "particles": 60, "frames": 25, "localisation_error": 0.3, **scene}
        tracks = trackkit.simulate(scene, seed=8 * seed + number).data
        speed = np.linalg.norm(np.diff(tracks.detections.position, axis=0)[tracks.steps()], axis=1).mean()
        facts = {"counts": {"links_in_doubt": np.nan}, "units": {"length_unit": "px"}}
        facts |= {"measures": {"speed": Measure(speed, "")}, "recording": Recording.of(tracks)}
        found.append(MovieResult(run=number, condition=condition, name=str(number), method="", **facts))
    return found


@pytest.mark.parametrize("error", [0.4, 0.7])
def test_localisation_error_does_not_pass_for_speed(error):
    draws = [movies({}, {"localisation_error": error}, seed) for seed in range(8)]
    misled = [own for own in draws if list(contrasts(own))[1].change.p_value < 0.05]
    assert misled and all("localisation error" in " ".join(cautions(own)) for own in misled)


def test_a_real_difference_gets_no_warning():
    assert sum(bool(list(cautions(movies({}, {"diffusion": 0.5}, seed)))) for seed in range(8)) <= 1


def test_density_is_named_though_the_tracks_have_no_probabilities():
    assert "density differs" in " ".join(cautions(movies({}, {"particles": 400})))


def test_the_error_is_found_under_persistent_motion():
    scene = {"name": "langevin", "friction": 0.2, "sigma": 1, "cells": 200, "localisation_error": 0.5}
    assert np.sqrt(Recording.of(trackkit.simulate(scene).data).variance) == pytest.approx(0.5, rel=0.15)
