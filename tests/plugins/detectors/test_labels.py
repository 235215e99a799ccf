import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.measure import regionprops

import trackkit
from trackkit import Calibration, Movie, TrackkitError
from trackkit.api import Linker, Tracks, component, images_of
from trackkit.data.history import learned_by
from trackkit_plugins.detectors.labels import looks_like_masks


def ellipses(shape=(60, 80), frames=4, renumber=True):
    """Six slanted cells that move by a pixel a frame."""
    random = np.random.default_rng(0)
    masks = np.zeros((frames, *shape), np.uint16)
    *z, y, x = np.indices(shape)
    depth = (z[0] - shape[0] / 2) ** 2 * 4 if z else 0
    for frame in range(frames):
        labels = 1 + (random.permutation(6) if renumber else np.arange(6))
        for cell, label in enumerate(labels):
            dx, dy = x - 12 - 24 * (cell % 3) - frame, y - 15 - 28 * (cell // 3)
            masks[frame][dx**2 + 2 * (dy - 0.2 * (cell - 2) * dx) ** 2 + depth < 40 + 4 * cell] = label * 1000
    return masks


def detect(masks, **parameters):
    return trackkit.detect(masks, detector={"name": "labels", **parameters})


@pytest.mark.parametrize("shape", [(60, 80), (9, 60, 80)])
def test_measures_as_scikit_image_does(shape):
    masks = ellipses(shape, frames=1)
    raw = np.random.default_rng(0).random(masks.shape)
    spacing = (1.5, 0.5, 0.5)[-len(shape) :]
    calibration = Calibration(pixel_size=0.5, z_step=1.5 if len(shape) == 3 else None, length_unit="µm")
    found = detect(Movie.from_array(masks, calibration), raw=raw)
    regions = regionprops(masks[0], raw[0], spacing=spacing)
    size = "area" if len(shape) == 2 else "volume"
    names = {"label": "label", size: "area", "intensity": "intensity_mean", "major_axis": "axis_major_length"}
    for ours, theirs in {**names, "minor_axis": "axis_minor_length"}.items():
        assert found.features[ours] == pytest.approx([region[theirs] for region in regions])
    assert found.position[:, ::-1] == pytest.approx(np.array([region.centroid for region in regions]))
    assert found.units[size] == {"area": "µm²", "volume": "µm³"}[size]
    if len(shape) == 2:
        from_y = np.degrees([region.orientation for region in regions])
        assert np.sin(np.radians(found.features["orientation"] - 90 + from_y)) == pytest.approx(0, abs=1e-9)


def test_each_channel_of_the_raw_file_is_measured_in_the_frames_that_are_kept(tmp_path):
    masks = ellipses()
    raw = (np.arange(4)[:, None] + [10, 20])[..., None, None] * np.ones(masks.shape[1:])
    tifffile.imwrite(tmp_path / "raw.tif", raw.astype(np.uint8), imagej=True, metadata={"axes": "TCYX"})
    found = detect(trackkit.read(masks, every=2), raw=tmp_path / "raw.tif")
    assert found.features["intensity_1"].tolist() == [10] * 6 + [12] * 6
    assert found.features["intensity_2"].tolist() == [20] * 6 + [22] * 6


@pytest.mark.parametrize(
    ("spoil", "parameters"),
    [
        (lambda masks: masks > 0, {}),
        (lambda masks: (masks > 0) * 255, {}),
        (lambda masks: (masks == 0) * 255, {"background": 255}),
        (lambda masks: masks / 1000 - 1, {"background": -1}),
        (lambda masks: masks / 1000 - 1, {}),
        (lambda masks: masks == 0, {}),
        (lambda masks: 1 + (masks > 0), {}),
        (lambda masks: np.where(masks, masks, 65535), {}),
        (lambda masks: (masks * 10).astype(np.int16), {}),
    ],
)
def test_binary_masks_and_other_backgrounds_give_the_same_cells(spoil, parameters):
    areas = detect(spoil(ellipses()), **parameters).features["area"]
    assert sorted(areas) == sorted(detect(ellipses()).features["area"])


@pytest.mark.parametrize(
    ("masks", "parameters", "complaint"),
    [
        (ellipses() / 2000, {}, "whole numbers, but the masks hold .*5"),
        (np.where(ellipses() == 1000, np.nan, ellipses()), {}, "whole numbers"),
        (-ellipses().astype(int), {}, "negative"),
        (np.where(ellipses() == 1000, -1, ellipses().astype(np.int16)), {}, "pixels to ignore"),
        (ndimage.zoom(ellipses(), (1, 1.5, 1.5), order=1), {}, "resized with interpolation"),
        (ellipses(), {"raw": np.zeros((4, 60, 81))}, "80 x 60 px, but the raw movie is 4 frames of 81 x 60"),
        (ellipses(), {"raw": np.zeros((3, 60, 80))}, "raw movie is 3 frames"),
        (ellipses(), {"raw": "absent.tif"}, "absent.tif: There is no such file"),
    ],
)
def test_bad_input_is_refused(masks, parameters, complaint):
    with pytest.raises(TrackkitError, match=complaint):
        detect(masks, **parameters)


def test_labels_in_pieces_are_warned_of():
    with pytest.warns(trackkit.TrackkitWarning, match="separate pieces"):
        detect((ellipses() + 2000) // 3000)


def test_a_picture_is_warned_of():
    with pytest.warns(trackkit.TrackkitWarning, match="look like no masks"):
        detect(np.random.default_rng(0).poisson(20, (2, 40, 40)))


def notes_of(result):
    return " ".join(note for stage in result.history for note in stage.notes)


def same_cells(found, masks):
    def cells(points):
        return sorted(zip(points.frame, *points.position.round(6).T, points.features["area"], strict=True))

    return cells(found) == cells(detect(masks))


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda masks: (masks == 0) * 255, "255 surrounds the others"),
        (lambda masks: 1 + (masks > 0), "1 surrounds the others"),
        (lambda masks: (masks * 10).astype(np.int16), "overflow"),
        (lambda masks: np.where(masks == 6000, 1000, masks), "4 pieces are taken as cells"),
    ],
)
def test_masks_as_people_save_them_need_no_settings(spoil, told):
    masks = ellipses(renumber=False)
    found = trackkit.detect(spoil(masks))
    assert same_cells(found, masks)
    assert told in notes_of(found)


def test_only_large_and_distant_pieces_leave_their_label():
    masks = ellipses(frames=1, renumber=False)
    masks[masks == 1000] = 6000
    masks[0, :, 36] = 0  # Cuts two cells in halves.
    masks[0, 0, 0] = 3000
    assert detect(masks).features["label"].tolist() == [2000, 3000, 4000, 5000, 6000, 16000]
    assert len(detect(masks, split=False)) == len(detect(masks, binary=False)) == 5


def test_the_background_of_packed_cells():
    y, x = np.indices((60, 60))
    tissue, walls = 1 + y // 10 * 6 + x // 10, (y % 10 == 0) | (x % 10 == 0)
    for masks in (tissue, tissue * ~walls, walls * 255, ~walls * 255):
        assert len(detect(masks)) == 36
    assert len(detect(np.where(x < 30, 1, tissue))) == 18


# All have one mean, so that grey cannot tell them apart.
COLOURS = np.array([[0, 0, 0], [200, 0, 0], [0, 200, 0], [0, 0, 200], [100, 100, 0], [0, 100, 100], [100, 0, 100]])


@pytest.mark.parametrize("paint", [np.uint8, lambda colours: colours / 255, lambda colours: np.uint8(255 - colours)])
def test_each_colour_is_a_label(tmp_path, paint):
    masks = ellipses()
    tifffile.imwrite(tmp_path / "rgb.tif", paint(COLOURS)[masks // 1000], photometric="rgb", metadata={"axes": "TYXS"})
    found = trackkit.detect(tmp_path / "rgb.tif")
    assert same_cells(found, masks)
    assert len(set(found.features["label"])) == 6
    assert "masks in colour" in notes_of(found)


def test_a_palettes_places_are_the_labels(tmp_path):
    for number, frame in enumerate(ellipses() // 1000):
        image = Image.fromarray(frame.astype(np.uint8))
        image.putpalette([9, 9, 200] + [200, 0, 0] * 6)
        image.save(tmp_path / f"m{number}.png")
    assert np.array_equal(list(trackkit.read(tmp_path)), ellipses() // 1000)


def test_cellposes_masks_beside_their_images(tmp_path):
    masks = ellipses()
    np.save(tmp_path / "t0_seg.npy", {"masks": masks[0]})
    for source in (tmp_path, tmp_path / "t0_seg.npy"):
        with pytest.raises(TrackkitError, match=r"pickles.*--save_png"):
            trackkit.read(source)
    for number in range(4):
        tifffile.imwrite(tmp_path / f"t{number}.tif", np.full(masks.shape[1:], 10 + number, np.uint8))
    with pytest.warns(trackkit.TrackkitWarning, match="--save_png"):
        trackkit.read(tmp_path)
    for number, frame in enumerate(masks):
        Image.fromarray(frame).save(tmp_path / f"t{number}_cp_masks.png")
        Image.new("RGB", (9, 9)).save(tmp_path / f"t{number}_cp_output.png")
    found = trackkit.detect(trackkit.read(tmp_path, every=2))
    assert same_cells(found, masks[::2])
    assert found.features["intensity"].tolist() == [10] * 6 + [12] * 6
    assert trackkit.read(tmp_path, settings={"format.part": "images"})[3].max() == 13
    (tmp_path / "t1_cp_masks.png").unlink()
    with pytest.raises(TrackkitError, match=r"t1\.tif has no masks"):
        trackkit.read(tmp_path)


def test_masks_are_told_from_pictures():
    random, masks = np.random.default_rng(0), ellipses()
    y, x = np.indices((200, 200))
    for stack in (masks, masks > 0, masks / 7, ellipses((9, 60, 80)), masks * (np.arange(4) > 0)[:, None, None]):
        assert looks_like_masks(Movie.from_array(stack))
    pictures = {
        "noisy": random.poisson(masks / 50 + 5),
        "cleared background": random.poisson(masks / 50),
        "single photons": random.random(masks.shape) < 0.05,
        "enlarged": random.poisson(20, (2, 30, 30)).repeat(4, 1).repeat(4, 2),
        "a blob without noise": (30 * np.exp(-((x - 100) ** 2 + (y - 100) ** 2) / 3000)).astype(np.uint8),
        "flat discs on grey": 100 + 50 * (masks > 0),
        "black": 0 * masks,
    }
    assert [name for name, stack in pictures.items() if looks_like_masks(Movie.from_array(stack))] == []


def test_labels_are_identities_only_on_request():
    fixed = trackkit.track(ellipses(renumber=False), detector="labels", linker="labels")
    assert fixed.ids.tolist() == [1000, 2000, 3000, 4000, 5000, 6000]
    with pytest.warns(trackkit.TrackkitWarning, match="numbered anew"):
        trackkit.track(ellipses(), detector="labels", linker="labels")
    with pytest.raises(TrackkitError, match="binary"):
        trackkit.track(ellipses() > 0, detector="labels", linker="labels")


@component("peeking")
class Peeking(Linker):
    def link(self, detections, context):
        x, y = detections.position.round().astype(int).T
        under = [context.masks[frame][row, column] for frame, row, column in zip(detections.frame, y, x, strict=True)]
        assert under == detections.features["label"].tolist()
        context.learn("raw", context.movie and float(context.movie[1].max()))
        return Tracks(detections, np.arange(len(detections)))


def test_later_stages_get_the_images_from_memory_and_by_a_stores_record(tmp_path, monkeypatch):
    def raw_seen(points):
        return learned_by(trackkit.track(points, linker=Peeking()).history)["raw"]

    masks = ellipses(frames=8)
    raw = np.arange(8, dtype=np.uint8)[:, None, None] + np.zeros_like(masks, np.uint8)
    assert raw_seen(detect(masks > 0)) is None
    assert raw_seen(detect(masks, raw=raw)) == 1
    assert images_of(pickle.loads(pickle.dumps(detect(masks)))).missing == "It did not come from a file."

    monkeypatch.chdir(tmp_path)
    trackkit.write(masks > 0, "masks.tif")
    trackkit.write(raw, "raw.tif")
    trackkit.write(detect(trackkit.read("masks.tif", every=2), raw="raw.tif"), "cells.h5")
    monkeypatch.chdir("/")
    assert raw_seen(tmp_path / "cells.h5") == 2
    assert raw_seen(trackkit.read(tmp_path / "cells.h5", every=2)) == 4
    (tmp_path / "raw.tif").unlink()
    assert raw_seen(tmp_path / "cells.h5") is None
    (tmp_path / "masks.tif").unlink()
    assert "is gone" in images_of(trackkit.read(tmp_path / "cells.h5")).missing
