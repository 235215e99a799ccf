import numpy as np
import pytest

import trackkit.testing
from trackkit.api import Linker, Tracks, component
from trackkit_plugins.linkers.auto import Auto


@pytest.mark.parametrize("case", trackkit.testing.steadiness_cases(Auto), ids=str)
def test_auto_is_steady(case):
    case()


@component("fickle")
class Fickle(Linker):
    """It joins points in an order that the last digits of their coordinates and the first frame decide."""

    def link(self, detections, context):
        order = np.lexsort((np.sin(1e6 * detections.position[:, 0] + detections.frame[0]), detections.frame))
        ids = np.empty(len(order), int)
        ids[order] = np.arange(len(order)) - np.searchsorted(detections.frame, detections.frame)
        return Tracks(detections, ids)


@pytest.mark.parametrize("case", trackkit.testing.steadiness_cases(Fickle), ids=str)
def test_each_check_catches_a_fickle_linker(case):
    with pytest.raises(AssertionError, match="links changed"):
        case()
