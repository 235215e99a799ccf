"""The report of a single run, in a browser."""

import attrs
import numpy as np
import pytest
from scipy import ndimage

import trackkit
from browsing import show
from made_cells import true_colony, with_history
from made_tracks import lineage, random_walks
from trackkit import Calibration, Detections, Movie, Tracks
from trackkit.report import backdrop


def is_red(canvas):
    return (canvas[..., 0] > 200) & (canvas[..., 1:].max(axis=-1) < 80)


def write_movie(path, depth=None):
    """One bright spot that moves right, in an oblong and calibrated field."""
    y, x = np.mgrid[:40, :64]
    frames = np.array([np.exp(-((x - 10 - 3 * t) ** 2 + (y - 28) ** 2) / 4.5) for t in range(12)])
    if depth is not None:
        frames = frames[:, None] * np.exp(-((np.arange(depth) - 6.0) ** 2) / 4.5)[:, None, None]
    pixels = np.random.default_rng(0).poisson(20 + 2000 * frames).astype(np.uint16)
    trackkit.write(Movie.from_array(pixels, Calibration(pixel_size=0.2, z_step=0.5, length_unit="µm")), path)


def check_the_ring_is_on_the_spot(page, stop, x):
    page.select_option("#tail", "0")
    canvas = show(page, stop)
    scale = len(canvas) / 40
    canvas[-40:] = 0  # The scale bar.
    expected = ((28 + 0.5) * scale, canvas.shape[1] / 2 + (x + 0.5 - 32) * scale)
    ring, spot = np.ptp(canvas, axis=-1) > 60, (canvas.max(axis=-1) - 28).clip(0)
    for weights in (ring, spot):
        assert ndimage.center_of_mass(weights) == pytest.approx(expected, abs=0.25 * scale)


def test_tracks_lie_on_the_movie_that_the_store_names(report, cli, tmp_path):
    write_movie("movie.tif")
    cli("track", "movie.tif", "-o", "a.h5", "--linker", "nearest", "--every", 2, "--filter", "min-length")
    page = report("a.h5")
    for stop in (0, 5):
        check_the_ring_is_on_the_spot(page, stop, x=10 + 6 * stop)

    (tmp_path / "moved").mkdir()
    for name in ("a.h5", "movie.tif"):
        (tmp_path / name).rename(tmp_path / "moved" / name)
    assert "without their movie" not in cli("report", "moved/a.h5", "-o", "b.html").err
    trackkit.write(np.zeros((12, 40, 64), np.uint8), "moved/movie.tif")
    assert "has changed" in cli("report", "moved/a.h5", "-o", "b.html").err
    assert "image/jpeg" not in (tmp_path / "b.html").read_text("utf-8")


def test_tracks_in_nm_lie_on_a_given_3d_movie_that_had_to_shrink(report, monkeypatch):
    write_movie("movie.tif", depth=9)
    position = [[200 * (10 + 3 * t), 200 * 28, 3000] for t in range(12)]
    trackkit.write(Tracks(Detections(range(12), position, calibration=Calibration(length_unit="nm")), [0] * 12), "a.h5")
    monkeypatch.setattr(backdrop, "LARGEST_SIDE", 32)
    monkeypatch.setattr(backdrop, "MAX_IMAGES", 4)
    page = report("a.h5", "--movie", "movie.tif")
    check_the_ring_is_on_the_spot(page, 9, x=37)
    show(page, 10)
    assert page.inner_text("#place") == "frame 10: 1 point, image of 9"


def test_doubtful_links_are_marked_counted_and_visited(report, markup):
    tracks = attrs.evolve(lineage(Calibration(length_unit=markup)), labels={4: markup})
    trackkit.write(tracks, "a.h5")
    page = report("a.h5")
    assert [is_red(show(page, stop)).any() for stop in (1, 3)] == [False, True]
    assert page.inner_text("#doubts") == "2 links"
    show(page, 0)
    page.click("#next")
    assert page.inner_text("#picked") == f"Track {markup} at 3.5, 12 {markup}; link 40%"
    page.click("#next")
    assert (page.inner_text("#place"), page.inner_text("#picked")[:7]) == ("frame 4: 2 points", "Track 9")
    page.fill("#threshold", "40")
    assert (page.inner_text("#doubts"), is_red(show(page, 4)).any()) == ("0 links", False)
    # Two steps of √2 remain once the gap and the split are left out.
    assert page.locator("figcaption").all_inner_texts() == [
        "Each fork is a division.",
        "4 tracks; the median is 1.5 points.",
        f"2 steps; the median is 1.414 {markup}.",
        "A peak marks a frame to look at.",
    ]


def test_zooming_keeps_the_spot_under_the_pointer(report):
    trackkit.write(Detections([0, 0, 0], [[0, 0], [100, 100], [25, 50]]), "a.h5")
    page = report("a.h5")
    show(page, 0)
    box = page.locator("#field").bounding_box()
    x, y = box["x"] + box["width"] / 2 - box["height"] * 25 / 106, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.mouse.move(x + 1, y)
    assert page.inner_text("#picked") == "Point at 25, 50 px"
    assert page.evaluate("view.zoom") > 1.2


def test_the_slider_skips_a_billion_empty_frames(report):
    trackkit.write(Tracks(Detections([5, 6, 10**9], np.ones((3, 2))), [0, 0, 0]), "a.h5")
    page = report("a.h5")
    show(page, 2)
    assert page.inner_text("#place") == "frame 1000000000: 1 point"


def test_no_points(report):
    trackkit.write(Tracks(Detections([], np.empty((0, 2))), []), "a.h5")
    assert "no points" in report("a.h5").inner_text("body")


def test_a_million_points_are_all_there_in_a_small_page(report, tmp_path):
    trackkit.write(random_walks(10_000, 100), "a.h5")
    page = report("a.h5")
    assert (np.ptp(show(page, 99), axis=-1) > 60).sum() > 10_000
    assert page.inner_text("#place") == "frame 99: 10,000 points"
    assert page.locator("*").count() < 120
    assert (tmp_path / "report.html").stat().st_size < 25e6


def test_the_demo_ends_with_a_report(cli, tmp_path):
    assert "report.html" in cli("demo", "-o", "demo").err.splitlines()[-1]
    assert (tmp_path / "demo/report.html").read_text("utf-8").count("image/jpeg") == 40


def test_bad_requests(cli, tmp_path):
    trackkit.write(lineage(Calibration(length_unit="µm")), "a.h5")
    trackkit.write(np.zeros((6, 8, 8), np.uint8), "movie.tif")
    (tmp_path / "a.csv").write_text("frame,x,y\n0,1,1\n")
    assert "must end in .html" in cli("report", "a.h5", "-o", "a.csv", status=2).err
    assert "not a trackkit store" in cli("report", "a.csv", "-o", "a.html", status=2).err
    assert "needs a movie" in cli("report", "a.h5", "-o", "a.html", "--movie", "a.csv", status=2).err
    assert "pixel size" in cli("report", "a.h5", "-o", "a.html", "--movie", "movie.tif", status=2).err


def test_cells_have_outlines_trees_and_a_list_of_doubtful_divisions(report):
    tracks = true_colony("masks.tif")
    mother = tracks.graph[-1, 0]
    sure = np.full(len(tracks.detections), np.nan)
    daughters = tracks.links()[1][-len(tracks.graph) :]
    sure[daughters] = np.where(tracks.graph[:, 0] == mother, 0.4, 0.99)
    doubted = tracks.with_detections(tracks.detections.with_features({"division_probability": sure}))
    trackkit.write(with_history(doubted, tracks), "cells.h5")
    page = report("cells.h5")
    assert page.get_by_alt_text("Lineage trees").count() == 1
    frame = tracks.detections.frame[daughters[-1]]
    assert page.locator("#divisions td").all_inner_texts()[:3] == ["40%", str(frame), str(mother)]
    page.click("#divisions button")
    assert page.inner_text("#place").startswith(f"frame {frame}:")
    assert page.inner_text("#picked").startswith(f"Track {tracks.graph[-2, 1]} ")

    page.select_option("#tail", "0")
    canvas = show(page, 0)[:-40]
    left, scale = (canvas.shape[1] - len(canvas) - 40) / 2, (len(canvas) + 40) / 96
    y, x = np.nonzero(np.ptp(canvas, axis=-1) > 60)
    mask = trackkit.read("masks.tif")[0]
    is_rim = ndimage.maximum_filter(mask, 3) != ndimage.minimum_filter(mask, 3)
    assert is_rim[(y / scale).astype(int), ((x - left) / scale).astype(int)].mean() > 0.9
