import numpy as np
import pytest
import tifffile

import trackkit
import trackkit.api
from plugins.detectors.scenes import gaussians, on_a_grid, photons

AS_TYPED = ["--pixel-size", 0.1, "--frame-interval", 0.05, "--every", 2, "--linker", "lap", "--gap-closer", "none"]
AS_TYPED += ["--set", "format.channel=2", "--set", "detector.width=1.7", "--set", "linker.max_radius=0.4"]
AS_TYPED += ["--filter", "min-length", "--set", "min-length.points=3"]


def write(name, seed, **metadata):
    """Channel 2 has four spots that stay, and one in the first frame alone."""
    light = gaussians(on_a_grid(24, (48, 48), 8, seed), (48, 48), amplitude=200)
    light[:1] += gaussians(np.array([[[24.0, 24.0]]]), (48, 48), amplitude=200)
    channels = photons(10 + np.stack([0 * light, light], axis=1), seed)
    tifffile.imwrite(name, channels, imagej=True, metadata={"axes": "TCYX", **metadata})


def test_the_next_movie_is_treated_as_if_all_had_been_typed_again(cli):
    write("first.tif", 0)
    write("next.tif", 1)
    cli("track", "first.tif", "-o", "first.h5", *AS_TYPED)
    cli("track", "next.tif", "-o", "typed.h5", *AS_TYPED)
    cli("track", "next.tif", "-o", "reused.h5", "--reuse", "first.h5")
    typed = trackkit.read("typed.h5")
    for reused in (trackkit.read("reused.h5"), trackkit.track("next.tif", reuse="first.h5")):
        assert reused.lengths.tolist() == [4] * 4
        assert reused.detections.calibration == typed.detections.calibration
        assert reused.detections.position == pytest.approx(typed.detections.position, abs=1e-3)
        assert next(stage for stage in reused.history if stage.name == "lap").parameters["max_radius"] == 0.4

    cli("track", "next.tif", "-o", "own.h5", "--reuse", "first.h5", "--filter", "none", "--every", 1)
    assert sorted(trackkit.read("own.h5").lengths) == [1, 8, 8, 8, 8]


def test_a_files_own_interval_is_overruled_only_if_the_same_was_overruled_before(cli):
    write("first.tif", 0, finterval=1.5)
    write("same.tif", 1, finterval=1.5)
    write("other.tif", 1, finterval=3)
    cli("detect", "first.tif", "-o", "first.h5", "--frame-interval", 0.05, "--set", "format.channel=2")
    assert trackkit.detect("same.tif", reuse="first.h5").calibration.frame_interval == 0.05
    with pytest.warns(trackkit.TrackkitWarning, match="own frame interval, 3,"):
        assert trackkit.detect("other.tif", reuse="first.h5").calibration.frame_interval == 3


def test_a_filter_that_is_not_installed_is_not_dropped_in_silence():
    @trackkit.api.component("mine")
    class Mine(trackkit.api.Filter):
        def apply(self, tracks, context):
            return tracks

    points = trackkit.simulate({"name": "brownian", "particles": 5, "frames": 5}).data.detections
    first = trackkit.track(points, linker="lap", filters=[Mine()])
    with pytest.warns(trackkit.TrackkitWarning, match="filter 'mine' is not installed"):
        trackkit.track(points, reuse=first)
