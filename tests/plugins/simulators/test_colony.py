import numpy as np
import pytest

import trackkit


def test_cycles_last_as_long_as_asked_and_each_mother_has_two_daughters():
    colony = {"name": "colony", "cells": 200, "size": 2000, "frames": 61, "cycle": 20, "death": 0}
    truth = trackkit.simulate(colony).truth
    cycles = trackkit.analyze(truth, "lineage").to_dataframe().query("generation == 1")["cycle_time"]
    assert cycles.mean() == pytest.approx(20, rel=0.05)
    assert set(np.unique(truth.graph[:, 0], return_counts=True)[1]) == {2}
    mother, daughter = (rows[-len(truth.graph) :] for rows in truth.links())
    area = truth.detections.features["area"]
    assert np.mean(area[daughter] / area[mother]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_masks_hold_exactly_the_truth(dimensions):
    colony = {"name": "colony", "cells": 8, "size": 64, "frames": 12, "cycle": 8, "dimensions": dimensions}
    simulation = trackkit.simulate(colony, movie=True)
    found, true = trackkit.detect(simulation.data, detector="labels"), simulation.truth.detections
    order = np.lexsort((true.features["label"], true.frame))
    assert found.position == pytest.approx(true.position[order])
    picture = trackkit.simulate({**colony, "masks": False}, movie=True).data[11]
    assert picture[simulation.data[11] > 0].mean() > 3 * picture[simulation.data[11] == 0].mean()


def test_a_watershed_makes_faults_that_last_and_the_truth_stays():
    colony = {"name": "colony", "cells": 25, "size": 120, "frames": 16, "snr": 6}
    clean, faulty = (trackkit.simulate({**colony, "watershed": on}, movie=True) for on in (False, True))
    true = faulty.truth.detections
    assert np.array_equal(true.position, clean.truth.detections.position)
    x, y = true.position.round().astype(int).T
    label = np.array(list(faulty.data))[true.frame, y, x]
    _, mask, cells = np.unique(true.frame * 2**16 + label, return_inverse=True, return_counts=True)
    is_faulty, steps = (cells[mask] > 1) | (label == 0), faulty.truth.steps()
    assert 0.01 < is_faulty.mean() < 0.3
    assert is_faulty[steps + 1][is_faulty[steps]].mean() > 2 * is_faulty.mean()
    with pytest.raises(trackkit.TrackkitError, match="masks=false"):
        trackkit.simulate({**colony, "watershed": True, "masks": False})
