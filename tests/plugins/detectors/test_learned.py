"""The detector that learns from examples, on a look that no other detector reads."""

import h5py
import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from scipy import ndimage

import trackkit
from plugins.detectors.scenes import learned, on_a_grid, score
from trackkit.api import images_of, read_examples

SHAPE = (78, 104)


def discs(centres, shape=SHAPE, radius=6):
    distance = np.linalg.norm(np.indices(shape) - centres.reshape(*centres.shape, *[1] * len(shape)), axis=2)
    return ((distance.argmin(axis=1) + 1) * (distance.min(axis=1) < radius)).astype(np.uint16)


def relief(labels, seed=0):
    """As in DIC: bright on one side and dark on the other, with nothing between."""
    slope = ndimage.gaussian_filter(1.0 * (labels > 0), (0, 1, 1), order=(0, 0, 1))
    return np.random.default_rng(seed).normal(100 + 60 * slope, 3).astype(np.float32)


def only_first(labels):
    return labels * (np.arange(len(labels)) == 0).reshape(-1, *[1] * (labels.ndim - 1)).astype(labels.dtype)


def write(name, frames, axes="TYX"):
    tifffile.imwrite(name, frames, imagej=True, metadata={"axes": axes})


CENTRES = on_a_grid(26, SHAPE, frames=2) + np.array([0, 3])[:, None, None]
LABELS = discs(CENTRES)
MOVIE = relief(LABELS)


def test_outlines_teach_it_and_the_store_serves_another_movie(cli):
    write("movie.tif", MOVIE)
    write("examples.tif", only_first(LABELS))
    write("brighter.tif", 5 * relief(LABELS[:, ::-1], seed=1))
    said = cli("detect", "movie.tif", "-o", "first.h5", "--examples", "examples.tif").err
    assert "it found 12 of them, and 0 other objects" in said
    first = trackkit.read("first.h5")
    assert score(CENTRES, first)["f1"] == 1
    assert np.mean((images_of(first).masks[1] > 0) != (LABELS[1] > 0)) < 0.03
    with h5py.File("first.h5") as store:
        kinds = []
        store.visititems(lambda name, item: kinds.append(item.dtype) if name.endswith("learned/model") else None)
    assert kinds == [np.float32]
    cli("detect", "brighter.tif", "-o", "next.csv", "--reuse", "first.h5")
    cli("compare", "a=movie.tif", "b=brighter.tif", "-o", "both.csv", "--reuse", "first.h5", "--workers", 1)
    assert [len(trackkit.Store("both.h5").tracks(run).detections) for run in (0, 1)] == [24, 24]
    assert score(CENTRES * [-1, 1] + [SHAPE[0] - 1, 0], "next.csv")["f1"] == 1


def test_clicks_in_a_part_of_a_frame_teach_it():
    is_left = CENTRES[0, :, 1] < 52
    clicks = pd.DataFrame({"frame": 0, "y": CENTRES[0, is_left, 0], "x": CENTRES[0, is_left, 1]})
    found = trackkit.detect(MOVIE, examples=clicks, settings={"detector.within": np.indices(SHAPE)[1] < 52})
    assert score(CENTRES, found)["f1"] == 1
    assert images_of(found).masks is None


def test_examples_that_cannot_be_told_from_the_rest_get_a_warning():
    with pytest.warns(trackkit.TrackkitWarning, match="finds the examples poorly"):
        trackkit.detect(MOVIE, examples=only_first(LABELS * np.isin(LABELS, [1, 6, 11])), frames=0)


def test_a_second_channel_says_which_balls_of_a_stack_are_meant(tmp_path):
    centres = np.array([[[6, y, x] for y in (9, 27) for x in (9, 27, 45, 63)]] * 2)
    labels = discs(centres, (12, 36, 72), 4)
    meant = np.array([[1, 4, 6, 7], [2, 3, 5, 8]])
    marked = np.array([np.isin(*each) for each in zip(labels, meant, strict=True)])
    light = 20 + 50 * np.stack([labels > 0, marked], axis=2)
    write(tmp_path / "movie.tif", np.random.default_rng(0).poisson(light).astype(np.uint16), "TZCYX")
    found = trackkit.detect(
        tmp_path / "movie.tif", examples=only_first(labels * marked), settings={"format.channel": 1}
    )
    assert learned(found)["channels"] == (1, 2)
    assert score(centres[0, meant - 1], found)["f1"] == 1


def roi(points, kind, **place):
    made = roifile.ImagejRoi.frompoints(np.array(points), **place)
    made.roitype = kind
    return made


def test_rois_lie_in_their_own_frames_and_a_box_says_which_part_is_marked(tmp_path):
    square, kinds = np.array([[0, 0], [6, 0], [6, 4], [0, 4]]), roifile.ROI_TYPE
    box = roifile.ImagejRoi(roitype=kinds.RECT, left=0, top=0, right=50, bottom=30, name="box")
    outlines = [roi(square + at, kinds.POLYGON, t=1, name=f"cell {at}") for at in (5, 20)]
    roifile.roiwrite(tmp_path / "outlines.zip", [*outlines, box])
    roifile.roiwrite(tmp_path / "clicks.roi", roi([[7, 9], [30, 40]], kinds.POINT, position=1))
    (outlined,), (clicked,) = (
        read_examples(tmp_path / name, trackkit.read(MOVIE)) for name in ("outlines.zip", "clicks.roi")
    )
    assert (outlined.frame, outlined.points.tolist()) == (1, [[7.5, 6.5], [22.5, 21.5]])
    assert (np.count_nonzero(outlined.labels), outlined.known.sum()) == (2 * 24, 50 * 30)
    assert (clicked.frame, clicked.points.tolist(), clicked.labels) == (1, [[7, 9], [30, 40]], None)
    roifile.roiwrite(tmp_path / "nowhere.roi", roi(square, kinds.POLYGON))
    with pytest.raises(trackkit.TrackkitError, match="which frame"):
        read_examples(tmp_path / "nowhere.roi", trackkit.read(MOVIE))


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        (LABELS[0], "wrong shape: 1 frame of 104 x 78 px, but the movie has 2 frames"),
        (LABELS[:, 1:], "wrong shape"),
        (0 * LABELS, "mark nothing"),
        (only_first(LABELS == 1), "only one object"),
        (MOVIE, "holds no labels"),
        (pd.DataFrame({"frame": 5, "x": [1, 9], "y": 3}), "frame 5"),
        (pd.DataFrame({"frame": 0, "x": [1, 900], "y": 3}), "outside the movie"),
        ("absent.tif", "no such file"),
    ],
    ids=range(8),
)
def test_bad_examples_are_refused(examples, message):
    with pytest.raises(trackkit.TrackkitError, match=message):
        trackkit.detect(MOVIE, examples=examples)
