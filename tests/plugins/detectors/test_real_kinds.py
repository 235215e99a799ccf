"""With no settings, each kind of sample is read as what it is."""

import warnings

import numpy as np
import pytest

import trackkit
from plugins.detectors import kinds
from plugins.detectors.scenes import detect, gaussians, learned, on_a_grid, photons, score
from trackkit.pipeline.choosing import readings

CROWD = {"radius": 20, "cells": 12, "count": 250, "gap": 3, "height": 0.5, "glow": 200, "width": 1.3, "texture": 0.05}


def unaided(movie):
    with warnings.catch_warnings():
        warnings.simplefilter("error", trackkit.TrackkitWarning)
        return trackkit.detect(movie)


@pytest.mark.parametrize(
    ("kind", "settings", "detector", "gate"),
    [
        (kinds.glowing_cells, {}, "point-source", 2),
        (kinds.glowing_cells, {"cleared": True}, "point-source", 2),
        (kinds.glowing_cells, {"width": 2.2, "gap": 12, "count": 20, "seed": 5}, "point-source", 2),
        (kinds.rings, {}, "point-source", 2),
        (kinds.rings, {"contrast": -0.5}, "point-source", 2),
        (kinds.two_sizes, {"large": 5, "seed": 1}, "point-source", 2),
        (kinds.rods, {}, "regions", 2),
        (kinds.nuclei, {}, "regions", 5),
        (kinds.nuclei, {"radius": 28, "count": 12, "seed": 2}, "regions", 8),
    ],
    ids=["glow", "cleared", "wide in glow", "rings", "dark rings", "two sizes", "rods", "nuclei", "large nuclei"],
)
def test_the_objects_are_found(kind, settings, detector, gate):
    centres, movie = kind(**settings)
    found = unaided(movie)
    assert found.history[-1].name == detector
    assert score(centres, found, gate)["f1"] >= 0.95


def test_pixel_noise_alone_is_the_wrong_yardstick_in_a_cell():
    centres, movie = kinds.glowing_cells(texture=0.15, height=1.2)
    assert score(centres, detect(movie, texture=False))["f1"] < 0.8 < 0.93 < score(centres, detect(movie))["f1"]


def test_spots_crowded_in_cells_are_named_and_found():
    centres, movie = kinds.glowing_cells(**CROWD)
    plausible = {each.detector.name: each for each in reversed(readings(trackkit.read(movie))) if each.plausible}
    assert set(plausible) == {"regions", "point-source"}
    assert score(centres, trackkit.detect(movie, detector=plausible["point-source"].detector), 3)["f1"] > 0.7


def test_particles_of_both_signs_get_a_warning():
    centres = on_a_grid(32, (192, 192))
    movie = photons(400 + gaussians(centres, (192, 192), 2.5, np.where(np.arange(36) % 4, -150, 150)))
    with pytest.warns(trackkit.TrackkitWarning, match="No reading"):
        trackkit.detect(movie)


@pytest.mark.parametrize("texture", [False, True])
def test_a_lower_threshold_keeps_every_spot_and_adds_less_likely_ones(texture):
    _, movie = kinds.glowing_cells(height=0.3, glow=100)
    runs = [detect(movie[:1], threshold=level, texture=texture, width=1.4) for level in (6, 4.5, 3.3, 2.6)]
    for level, strict, lax in zip((6, 4.5, 3.3), runs, runs[1:], strict=False):
        assert len(lax) > len(strict)
        assert set(map(tuple, strict.position)) == set(map(tuple, lax.position[lax.features["quality"] >= level]))


def test_regions_parts_touching_balls_in_a_stack_and_measures_them():
    centres, shape = np.array([[[12, 20, 20], [12, 20, 35], [11, 46, 44]]]), (24, 64, 64)
    distance = np.linalg.norm(np.indices(shape) - centres[0, :, :, None, None, None], axis=1)
    light = ((distance < 8) * np.array([200, 200, 50])[:, None, None, None]).max(axis=0)
    found = detect(photons(10 + light[None]), "regions")
    assert score(centres, found, 1.5)["f1"] == 1
    np.testing.assert_allclose(found.features["volume"], 4 / 3 * np.pi * 8**3, rtol=0.2)


def test_regions_finds_dark_objects_and_nothing_in_noise():
    centres, movie = kinds.nuclei(count=15, dimmest=0.6)
    found = detect(1000 - movie, "regions")
    assert learned(found)["invert"] is True
    assert score(centres, found, 5)["f1"] == 1
    assert len(detect(photons(np.full((2, 128, 128), 20)), "regions")) == 0
