import attrs
import h5py
import numpy as np
import pytest
from scipy import ndimage

import trackkit
from trackkit import TrackkitError
from trackkit.api import Detector, Spots, component, images_of

CALLS = []


def outlined(image):
    labels = ndimage.label(image > 100)[0]
    return labels * (70_000 if image.max() == 203 else 1)  # One frame needs more than 16 bits.


@component("counting")
class Counting(Detector):
    def segment(self, image, calibration):
        CALLS.append(int(image.max()) - 200)
        return outlined(image)


@component("measuring")
class Measuring(Counting):
    def detect(self, image, calibration):
        return Spots.of_regions(self.segment(image, calibration), calibration)


def squares(shape=(200, 300)):
    movie = np.zeros((5, *shape), np.uint8)
    for frame in range(5):
        movie[frame, ..., 10:20, 10 + frame : 20 + frame] = movie[frame, ..., 40:48, 30:40] = 200 + frame
    return movie


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CALLS.clear()


@pytest.mark.parametrize(("detector", "shape"), [(Counting(), (200, 300)), (Measuring(), (3, 60, 50))])
def test_masks_are_made_once_and_the_store_stands_alone(tmp_path, detector, shape):
    movie = squares(shape)
    trackkit.write(movie, "movie.tif")
    tracks = trackkit.track("movie.tif", detector=detector, linker="nearest")
    trackkit.write(tracks, "first_RES")
    trackkit.write(tracks, "a.h5")
    assert images_of(trackkit.read("a.h5")).movie[2].max() == 202
    (tmp_path / "movie.tif").unlink()
    trackkit.write(trackkit.read("a.h5"), "b.h5")
    again = trackkit.read("b.h5")
    (tmp_path / "b.h5").unlink()
    trackkit.write(again, "second_RES")
    assert sorted(CALLS) == [0, 1, 2, 3, 4]
    expected = [outlined(image) for image in movie]
    assert np.array_equal(list(images_of(again).masks), expected)
    assert "is gone" in images_of(again).missing
    assert np.array_equal(list(images_of(trackkit.read("a.h5", every=2)).masks), expected[::2])
    with h5py.File("a.h5") as file:
        labels = file["stages/01-detector/masks/labels"]
        assert np.array_equal(labels, expected)
        assert labels.id.get_storage_size() < labels.nbytes / 20


def test_frames_that_were_not_chosen_are_never_segmented():
    trackkit.write(trackkit.detect(trackkit.read(squares(), frames="2-3"), detector=Counting()), "a.h5")
    masks = images_of(trackkit.read("a.h5")).masks
    assert [frame for frame in range(5) if masks[frame].any()] == CALLS == [2, 3]


@pytest.mark.parametrize("mended", ["", "cut"])
def test_the_users_masks_are_kept_only_if_they_were_mended(tmp_path, mended):
    masks = np.array([ndimage.label(image)[0] for image in squares()], np.uint16)
    trackkit.write(masks, "masks.tif")
    trackkit.write(squares(), "raw.tif")
    tracks = trackkit.track("masks.tif", detector={"name": "labels", "raw": "raw.tif"}, linker="nearest")
    column = np.array([mended] + [""] * 9, object)
    trackkit.write(attrs.evolve(tracks, detections=tracks.detections.with_features({"mended": column})), "a.h5")
    (tmp_path / "masks.tif").unlink()
    images = images_of(trackkit.read("a.h5"))
    if mended:
        assert np.array_equal(list(images.masks), masks)
        assert images.movie[2].max() == 202
    else:
        assert images.masks is None


def test_masks_that_were_repacked_are_read_and_damaged_ones_refused():
    trackkit.write(trackkit.detect(squares(), detector=Counting()), "a.h5")
    with h5py.File("a.h5", "r+") as file:
        labels = file["stages/00-detector/masks/labels"]
        plane = labels.id.read_direct_chunk((1, 0, 0))[1]
        labels.id.write_direct_chunk((1, 0, 0), plane[:-1] + bytes([plane[-1] ^ 1]))
    with pytest.raises(TrackkitError, match="masks are damaged"):
        images_of(trackkit.read("a.h5")).masks[1]
    with h5py.File("a.h5", "r+") as file:
        del file["stages/00-detector/masks/labels"]
        file["stages/00-detector/masks/labels"] = squares()
    assert np.array_equal(list(images_of(trackkit.read("a.h5")).masks), squares())
