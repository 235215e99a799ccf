"""Every channel's brightness, rings and traces."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import trackkit
from trackkit import Detections, TrackkitError, TrackkitWarning, Tracks
from trackkit.api import Detector, Spots, component
from trackkit.numerics.photometry import peak_heights

PLACES = np.array([[12.3, 12.6], [40.0, 14.5], [44.0, 14.5], [1.2, 30.0]])


def spots(heights, shape=(44, 60), places=PLACES):
    grid = np.indices(shape)[::-1].T
    return sum(
        h * np.exp(-np.sum((grid - at) ** 2, axis=-1) / (2 * 1.5**2)).T for h, at in zip(heights, places, strict=True)
    )


@component("given")
class Given(Detector):
    """It states no width."""

    def detect(self, image, calibration):
        return Spots(PLACES)


@pytest.mark.parametrize("kept", ["in the file", "in a folder", "in other files"])
def test_each_spot_gets_its_peak_above_a_sloping_background(tmp_path, kept):
    pair = np.float32([10 + spots([100] * 4), 50 + 0.5 * np.arange(44)[:, None] + spots([150, 0, 80, 40])])
    options = {"settings": {"format.channel": 1}}
    if kept == "in the file":
        tifffile.imwrite(source := tmp_path / "a.tif", np.stack([pair] * 2), imagej=True, metadata={"axes": "TCYX"})
    elif kept == "in a folder":
        for t, c in np.ndindex(2, 2):
            tifffile.imwrite((source := tmp_path) / f"t{t}_c{c}.tif", pair[c])
    else:
        source, options = pair[[0, 0]], {"channels": pair[[1, 1]]}
    found = trackkit.detect(source, detector=Given(), **options).features
    assert found["intensity_1"] == pytest.approx([100] * 8, rel=0.06)
    assert found["intensity_2"] == pytest.approx([150, 0, 80, 40] * 2, abs=7)


def test_a_peak_in_3d_beside_unknown_pixels():
    image = 7 + spots([90], (17, 20, 22), [[10.4, 9.0, 8.2]])
    image[:, :, 13:] = np.nan
    assert peak_heights(image, np.array([[10.4, 9.0, 8.2]]), np.full(3, 1.5)) == pytest.approx([90], rel=0.01)


@pytest.mark.parametrize("shape", [(2, 44, 61), (3, 44, 60)])
def test_channels_of_another_shape_or_length_are_refused(shape):
    with pytest.raises(TrackkitError, match="one shape and one length"):
        trackkit.read(np.zeros((2, 44, 60)), channels=[np.zeros(shape)])


def test_a_ring_leaves_out_other_masks_and_a_moved_store_finds_its_channels(cli):
    masks = np.zeros((4, 40, 60), np.uint8)
    masks[:, 10:30, 10:30], masks[:, 10:30, 32:50] = 1, 2
    reporter = np.where(masks > 0, 1000, np.arange(4)[:, None, None] + 20).astype(np.uint16)
    Path("old").mkdir()
    for name, pixels in (("masks", masks), ("a", 3 * masks), ("b", reporter)):
        tifffile.imwrite(f"old/{name}.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    channels = ["--channels", "old/a.tif", "--channels", "old/b.tif"]
    cli("track", "old/masks.tif", *channels, "--linker", "nearest", "--every", 2, "-o", "old/cells.h5")
    assert "also the input" in cli("track", "old/masks.tif", *channels, "-o", "old/b.tif", status=2).err
    shutil.move("old", "new")
    table = trackkit.analyze("new/cells.h5", filters=[{"name": "ring", "width": 6}]).tracks.to_dataframe()
    wanted = ["intensity_1", "intensity_2", "ring_intensity_1", "ring_intensity_2"]
    assert table[wanted].values.tolist() == [[3, 1000, 0, 20], [3, 1000, 0, 22], [6, 1000, 0, 20], [6, 1000, 0, 22]]
    shutil.copy("new/a.tif", "new/b.tif")
    with pytest.warns(TrackkitWarning, match="No ring was measured"):
        trackkit.analyze("new/cells.h5", filters=["ring"])


def test_a_reporters_trace_in_one_command(cli):
    scene = ["--set", "simulator.cells=5", "--set", "simulator.size=160", "--set", "simulator.frames=14"]
    cli("simulate", "reporter", "-o", "movie.tif", "--truth", "truth.csv", *scene)
    ratio = ["--filter", "ring", "--analyzer", "traces", "--set", "traces.column=ring_intensity_2/intensity_2"]
    cli("analyze", "movie.tif", "--set", "format.channel=1", *ratio, "-o", "traces.csv")
    found, truth = (pd.read_csv(name).groupby("frame") for name in ("traces.csv", "truth.csv"))
    assert found["value"].mean().tolist() == pytest.approx(truth["ratio"].mean().tolist(), rel=0.2)
    cli("convert", "movie.tif", "one.tif", "--set", "format.channel=2")
    assert np.array_equal(tifffile.imread("one.tif"), tifffile.imread("movie.tif")[:, 1])


FAMILY = Tracks(
    Detections([0, 1, 2, 3, 2, 1, 2], np.zeros((7, 2)), features={"a": [2, 4, 6, 8, 10, 1, 3], "b": [2] * 6 + [0]}),
    [1, 1, 2, 2, 3, 4, 4],
    graph=[[1, 2], [1, 3]],
)


@pytest.mark.parametrize(
    ("options", "traces"),
    [
        ({}, {1: {0: 2, 1: 4}, 2: {2: 6, 3: 8}, 3: {2: 10}, 4: {1: 1, 2: 3}}),
        ({"align": "start"}, {1: {0: 2, 1: 4}, 2: {0: 6, 1: 8}, 3: {0: 10}, 4: {0: 1, 1: 3}}),
        (
            {"align": "end", "lineage": True},
            {2: {-3: 2, -2: 4, -1: 6, 0: 8}, 3: {-2: 2, -1: 4, 0: 10}, 4: {-1: 1, 0: 3}},
        ),
        ({"align": "division"}, {2: {-2: 2, -1: 4, 0: 6, 1: 8}, 3: {-2: 2, -1: 4, 0: 10}}),
    ],
)
def test_traces_are_aligned(options, traces):
    table = trackkit.analyze(FAMILY, {"name": "traces", "column": "a", **options}).to_dataframe()
    assert {track: own.set_index("aligned_t")["value"].to_dict() for track, own in table.groupby("track_id")} == traces


def test_the_mean_trace_counts_a_shared_mother_once_and_has_students_interval():
    mean = trackkit.analyze(FAMILY, {"name": "traces", "column": "a", "lineage": True}).learned["mean_trace"]
    assert mean[["mean", "count", "high"]].iloc[1].tolist() == pytest.approx([2.5, 2, 2.5 + 12.706 * 1.5], rel=1e-4)
    with pytest.warns(TrackkitWarning, match="not above 0 at 1 points"):
        assert trackkit.analyze(FAMILY, {"name": "traces", "column": "a / b"}).to_dataframe()["value"][1] == 2
    with pytest.raises(TrackkitError, match="There are: x, y, a, b"):
        trackkit.analyze(FAMILY, {"name": "traces", "column": "c"})
