"""Masks that are cut, fused, false or missing, and objects that really fuse."""

import numpy as np
import pytest
import tifffile

import trackkit
from situations import learned
from trackkit.api import images_of

pytestmark = pytest.mark.filterwarnings("ignore:.*cut in two or fused")
FRAMES, RADIUS = 20, 7
Y, X = np.mgrid[:150, :200]
PAIR, CUT, MISSED = (0, 1), 5, 10


def disc(x, y, radius=RADIUS):
    return (X - x) ** 2 + (Y - y) ** 2 < radius**2


@pytest.fixture(scope="module")
def centres():
    """(frames, cells, 2). The first two cells touch."""
    grid = np.array([(x, y) for y in (25, 60, 95, 130) for x in (25, 70, 115, 160)], float)
    walks = grid + np.random.default_rng(0).normal(0, 0.6, (FRAMES, len(grid), 2)).cumsum(axis=0)
    walks[:, 1] = walks[:, 0] + [2 * RADIUS, 0] + np.random.default_rng(1).normal(0, 0.3, (FRAMES, 2))
    return walks


def masks_of(centres):
    return np.array([np.max([disc(*at) * (1 + cell) for cell, at in enumerate(frame)], axis=0) for frame in centres])


@pytest.fixture(scope="module")
def faulty(centres):
    masks = masks_of(centres).astype(np.uint16)
    masks[6:9][masks[6:9] == 1 + PAIR[1]] = 1 + PAIR[0]
    for frame in (11, 12):
        masks[frame][(masks[frame] == 1 + CUT) & (centres[frame, CUT, 0] + 1 < X)] = 50
    masks[15][masks[15] == 1 + MISSED] = 0
    return masks


def test_each_fault_is_mended_and_named(centres, faulty):
    tracks = trackkit.track(faulty, detector="labels")
    table = tracks.to_dataframe()
    assert tracks.lengths.tolist() == [FRAMES] * 16 and not len(tracks.graph)
    assert table["mended"].value_counts().to_dict() == {"": 311, "cut": 6, "joined": 2, "filled": 1}
    assert table.groupby("mended")["label"].unique()[["cut", "joined", "filled"]].map(list).tolist() == [[1], [6], [0]]
    assert set(table["joined_labels"]) == {"", "6;50"}
    found = tracks.detections.position.reshape(16, FRAMES, 2)
    assert np.abs(found[:, None] - centres.transpose(1, 0, 2)).max(axis=(2, 3)).min(axis=1).max() < 1.5
    assert table["area"].to_numpy() == pytest.approx(np.pi * RADIUS**2, rel=0.12)
    assert "6 were cut out of fused masks" in " ".join(tracks.history[-2].notes)


def test_the_export_is_mended_and_the_store_stands_alone(cli, centres, faulty, tmp_path):
    tifffile.imwrite("masks.tif", faulty, photometric="minisblack")
    cli("track", "masks.tif", "-o", "cells.h5", "--detector", "labels")
    assert np.array_equal(tifffile.imread("masks.tif"), faulty)
    (tmp_path / "masks.tif").unlink()
    cli("convert", "cells.h5", "tracked.tif")
    exported, true = tifffile.imread("tracked.tif"), masks_of(centres)
    renamed = np.zeros(17, int)
    renamed[exported[0]] = true[0]
    assert np.count_nonzero(renamed[exported] != true) < 0.002 * np.count_nonzero(true)


def test_mending_can_be_turned_off(faulty):
    tracks = trackkit.track(faulty, detector="labels", settings={"linker.mend": False})
    assert len(tracks.detections) == 16 * FRAMES - 3 + 2 - 1 and "mended" not in tracks.detections.features
    assert np.array_equal(images_of(tracks).by_track(tracks)[0][7] > 0, faulty[7] > 0) and not len(tracks.graph)


def test_good_masks_are_left_alone():
    simulation = trackkit.simulate({"name": "colony", "cells": 10, "size": 160, "frames": 30}, movie=True)
    tracks = trackkit.track(simulation.data, detector="labels")
    assert set(tracks.detections.features["mended"]) == {""} and max(learned(tracks)["fault_rates"].values()) < 0.002


def test_a_cell_that_falls_apart_does_not_divide(centres):
    masks = masks_of(centres)
    for cell in range(2, 10):
        masks[cell + 3 :][masks[cell + 3 :] == 1 + cell] = 0
        for piece, offset in enumerate([(-4, 0), (4, 1)]):
            masks[cell + 3 : cell + 6, disc(*centres[cell + 2, cell] + offset, 2.5)] = 20 + 2 * cell + piece
    assert not len(trackkit.track(masks, detector="labels").graph)


def test_drops_merge_on_request(centres):
    masks = masks_of(centres)
    for frame in range(10, FRAMES):
        masks[frame][masks[frame] <= 2] = 0
        masks[frame][disc(*centres[frame, :2].mean(axis=0), RADIUS * 2**0.5)] = 1
    tracks = trackkit.track(masks, detector="labels", settings={"linker.merges": True})
    merged = tracks.to_dataframe().dropna(subset="merge_probability")
    assert merged["frame"].tolist() == [10] and merged["merge_probability"].min() > 0.9
    assert len(tracks.graph) == 2 and not len(trackkit.track(masks, detector="labels").graph)


def mother_machine(frames=25):
    """Rods grow by a tenth a frame, divide at a length of about 30, and leave by the far end."""
    random, lengths, masks, divisions = np.random.default_rng(0), [20, 26, 17, 24, 19, 28], [], 0
    for _ in range(frames):
        image, top = np.zeros((170, 20), np.uint16), 2.0
        for label, length in enumerate(lengths, 1):
            image[round(top) : round(top + length) - 1, 6:14] = label
            top += length
        masks.append(image)
        grown = [[length * random.normal(1.1, 0.01)] for length in lengths]
        parts = [[rod[0] / 2] * 2 if rod[0] > random.normal(31, 1.5) else rod for rod in grown]
        ends = np.cumsum([sum(rod) for rod in parts])
        kept = [rod for rod, end in zip(parts, ends, strict=True) if end < 165]
        lengths, divisions = sum(kept, []), divisions + (len(masks) < frames) * sum(len(rod) > 1 for rod in kept)  # noqa: RUF017
    return np.array(masks), divisions


def test_rods_in_a_channel_are_linked_by_their_order():
    masks, divisions = mother_machine()
    for form in (masks, masks[:, ::-1].transpose(0, 2, 1)):
        assert len(trackkit.track(form, detector="labels").graph) / 2 == pytest.approx(divisions, rel=0.08)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("dying-fragments", 0, 1), ("touching-merged", 0, 0), ("mother-machine", 74, 80), ("mother-machine-one", 30, 32)],
)
def test_reference_faults(shared, name, least, most):
    assert least <= len(trackkit.track(shared / "faults" / name / "input.tif").graph) / 2 <= most


def test_a_third_daughter_is_named(shared):
    tracks = trackkit.track(shared / "faults/three-daughters/input.tif")
    assert "6 divisions seem to have a third daughter" in " ".join(tracks.history[-2].notes)


def test_a_table_loses_no_point_to_mending(faulty):
    table = trackkit.detect(faulty, detector="labels").to_dataframe()
    assert len(trackkit.track(table).detections) == len(table)
