import pytest

import trackkit
from situations import tracks_of

UPPER, LOWER = ([(frame, 2 * frame, y) for frame in range(4)] for y in (0, 10))


def scores(*found, **parameters):
    return trackkit.evaluate(tracks_of(UPPER, LOWER), tracks_of(*found), [{"name": "links", **parameters}])["links"]


def test_a_swap_makes_two_wrong_links():
    found = scores(UPPER[:2] + LOWER[2:], LOWER[:2] + UPPER[2:])
    assert (found["f1"], found["correct"], found["wrong"]) == pytest.approx((4 / 6, 4 / 6, 2 / 6))


def test_skipping_a_true_point_is_a_wrong_link():
    found = scores([UPPER[0], *UPPER[2:]])
    assert (found["precision"], found["recall"]) == pytest.approx((1 / 2, 1 / 6))


def test_points_pair_within_the_median_true_step():
    moved = [(frame, x, y + 1.5) for frame, x, y in UPPER]
    assert scores(moved, LOWER)["f1"] == 1
    assert scores(moved, LOWER, gate=1)["f1"] == 0.5


def test_a_split_is_two_links():
    pieces = tracks_of(UPPER[:2], UPPER[2:], LOWER[2:])
    truth = trackkit.Tracks(pieces.detections, pieces.track_id, graph=[(0, 1), (0, 2)])
    assert trackkit.evaluate(truth, truth)["links"]["f1"] == 1
    assert trackkit.evaluate(truth, tracks_of(UPPER, LOWER[2:]))["links"]["recall"] == 4 / 5


@pytest.mark.parametrize(
    ("found", "whole"),
    [
        ([UPPER, LOWER], 1),
        ([UPPER, LOWER[:2], LOWER[2:]], 0.5),
        ([UPPER, LOWER[1:]], 0.5),
        ([[*UPPER, (4, 8, 0)], LOWER], 1),
        ([UPPER[:2] + LOWER[2:], LOWER[:2] + UPPER[2:]], 0),
    ],
    ids=["right", "cut", "a point lost", "a false point added", "swapped"],
)
def test_whole_tracks(found, whole):
    assert scores(*found)["whole_tracks"] == whole


def test_two_tracks_in_one_are_not_whole():
    found = trackkit.evaluate(tracks_of(UPPER[:2], UPPER[2:], LOWER), tracks_of(UPPER, LOWER), ["links"])["links"]
    assert found["whole_tracks"] == pytest.approx(1 / 3)
