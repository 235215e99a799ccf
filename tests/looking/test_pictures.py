"""The preview, and pictures and movies of results."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import trackkit
from trackkit import Detections, Movie, Tracks
from trackkit.components.registry import resolve
from trackkit.looking.overlay import draw_overlay
from trackkit.looking.preview import preview_of
from trackkit.looking.preview_picture import draw_preview
from trackkit.pipeline.choosing import Unchosen
from trackkit.roles import Detector

Y, X = np.mgrid[:96, :160]


def foci_in_nuclei():
    nuclei = [(30, 28), (80, 30), (130, 28), (32, 70), (82, 70), (128, 70)]
    image = 20 + ndimage.gaussian_filter(sum(150.0 * (np.hypot(X - x, Y - y) < 16) for x, y in nuclei), 1)
    for x, y in [(x + dx, y + dy) for x, y in nuclei for dx, dy in ((-7, 0), (5, 6), (4, -7))]:
        image += 400 * np.exp(-((X - x) ** 2 + (Y - y) ** 2) / 3)
    return np.random.default_rng(0).poisson(image).astype(np.uint16)


def test_a_preview_reads_few_frames_and_offers_options_that_give_what_it_shows(cli):
    image, asked = foci_in_nuclei(), set()
    movie = Movie(lambda frame: asked.add(frame) or image, 10**6, image.shape)
    preview = preview_of(Unchosen(), trackkit.read(movie, frames="1000-"))
    assert (min(asked - {0}), preview.frames) == (1000, [1000, 500_500, 999_999])
    assert len(asked) < 40
    preview, figure = preview_of(resolve(Detector, {"name": "regions", "size": 30}), movie), Figure()
    draw_preview(figure, preview)
    texts = [text.get_text() for axes in figure.axes for text in axes.texts]
    typed = next(text for text in texts if text.startswith("To choose")).partition(":")[2].split()
    trackkit.write(image, "movie.tif")
    cli("detect", "movie.tif", "-o", "other.csv", *typed)
    counts = len(preview.chosen.points) // 3, len(preview.others[0][1].points)
    assert (sorted(counts), len(trackkit.read("other.csv"))) == ([6, 18], counts[1])


def test_the_histogram_parts_found_from_rejected_at_the_threshold():
    movie = Movie.from_array(foci_in_nuclei())
    quality = trackkit.detect(movie, detector="point-source").features["quality"]
    threshold = float(np.median(quality))
    detector = resolve(Detector, {"name": "point-source", "threshold": threshold})
    figure = Figure()
    draw_preview(figure, preview_of(detector, movie))
    (axes,) = (axes for axes in figure.axes if axes.get_xlabel().startswith("quality"))
    (found, edges, _), (rejected, _, _) = (steps.get_data() for steps in axes.patches)
    is_above = edges[:-1] >= threshold - 1e-9
    assert [found[is_above].sum(), found[~is_above].sum(), rejected[is_above].sum()] == [9, 0, 0]
    assert rejected.sum() >= 5


def test_preview_takes_every_option_of_track(cli):
    def options(command):
        return {word for word in cli(command, "--help").out.split() if word.startswith("--")}

    assert options("track") - options("preview") == {"--plot", "--to"}
    trackkit.write(foci_in_nuclei(), "movie.tif")
    given = [
        "--detector",
        "regions",
        "--linker",
        "lap",
        "--set",
        "linker.max_radius=3",
        "--to",
        "csv",
        "--plot",
        "b.png",
    ]
    assert "Found 6 in frame 0" in cli("preview", "movie.tif", "-o", "a.png", *given).err
    assert Image.open("a.png").width > 1000
    assert "Unknown" in cli("preview", "movie.tif", "-o", "a.png", "--linker", "lop", status=2).err


@pytest.fixture
def moved(cli):
    """A spot that moves right, whose positions a filter has moved away from it."""
    frames = np.array([200 * (np.hypot(X - 30 - 10 * t, Y - 40) < 1.1) for t in range(6)], np.uint8)
    trackkit.write(frames, "movie.tif")
    found = trackkit.detect(
        trackkit.read("movie.tif", pixel_size=0.5), detector={"name": "log", "width": 1, "threshold": 5}
    )
    measured = {"measured_x": (30 + 10 * np.arange(6)) / 2, "measured_y": np.full(6, 20)}
    points = Detections(range(6), np.ones((6, 2)), features=measured, calibration=found.calibration)
    tracks = Tracks(points, [0] * 6)
    trackkit.write(attrs.evolve(tracks, history=found.history), "a.h5")
    return trackkit.read("a.h5")


def test_a_plot_lies_over_the_image_where_the_points_were_measured(moved):
    axes = moved.plot(Figure().add_subplot())
    assert np.array_equal(axes.images[0].get_array(), trackkit.read("movie.tif")[5])
    assert axes.images[0].get_extent() == [-0.25, 79.75, 47.75, -0.25]
    assert axes.collections[-1].get_offsets().tolist() == [[40, 20]]
    assert axes.get_xlabel() == "x (µm)"


@pytest.mark.parametrize("name", ["talk.gif", "talk.mp4"])
def test_a_movie_has_the_ring_on_the_spot(cli, moved, name):
    av = pytest.importorskip("av")
    cli("plot", "a.h5", "-o", name, "--frames", "2-4")
    with av.open(name) as container:
        pictures = [frame.to_ndarray(format="rgb24").astype(int) for frame in container.decode(video=0)]
    assert len(pictures) == 3
    scale = pictures[0].shape[1] / 160
    centre = ndimage.center_of_mass(np.ptp(pictures[0], axis=-1) > 80)
    assert centre == pytest.approx((40.5 * scale, 50.5 * scale), abs=0.4 * scale)


def test_several_movies_get_a_panel_each_and_regions_share_one():
    for column, panels in (("well", 2), ("region", 1)):
        points = Detections([0, 0], np.eye(2), features={column: [1, 2]}, groups=(column,))
        draw_overlay(figure := Figure(), Tracks(points, [0, 1]))
        assert len(figure.axes) == panels
