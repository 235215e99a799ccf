import numpy as np
import pytest

from trackkit_plugins.linkers.auto.model.polya_tree import shrunk_ratios

CELLS = 256


def factors(cell):
    return shrunk_ratios(cell, np.ones(len(cell)), np.ones((1, CELLS)))


def test_even_counts_give_an_even_map():
    assert factors(np.random.default_rng(0).integers(0, CELLS, 2000)) == pytest.approx(1, abs=0.15)


def test_a_patch_is_resolved_and_the_total_is_kept():
    random = np.random.default_rng(0)
    found = factors(np.concatenate([random.integers(0, CELLS, 1000), random.integers(40, 44, 1000)]))
    assert found[40:44] == pytest.approx(0.5 + 0.5 * CELLS / 4, rel=0.1)
    assert np.median(found) == pytest.approx(0.5, rel=0.1)
    assert found.mean() == pytest.approx(1)
