"""Every component that comes with trackkit passes the checks that it asks of others."""

import importlib.util

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

import trackkit.testing
from trackkit.components.registry import registry
from trackkit.testing import inputs
from trackkit.testing.inputs import ordinary_tracks


def random_walk_filter(position):
    kalman = KalmanFilter(len(position), len(position))
    kalman.x, kalman.H = position, np.eye(len(position))
    return kalman


# What the checks' scenes cannot show.
PARAMETERS = {
    ("connector", "cylinder"): {"circumference": 300},
    ("detector", "learned"): {"examples": inputs.spots(2).detections.take([0, 3, 6, 9]), "size": 5},
    ("motion", "filterpy"): {"make_filter": random_walk_filter},
    ("analyzer", "partners"): {"other": ordinary_tracks(2)},
    ("filter", "where"): {"condition": "points >= 3"},
    ("filter", "unwrap-cylinder"): {"radius": 60},
}
EXTRAS = {"trackpy": "trackpy", "laptrack": "laptrack", "geff": "geff", "bioio": "bioio", "ome-zarr": "zarr"}


def built_in_cases():
    for (role, name), entry in registry().entries.items():
        if entry.package == "trackkit":
            if name in EXTRAS and importlib.util.find_spec(EXTRAS[name]) is None:
                yield pytest.param(
                    None, id=name, marks=pytest.mark.skip(f"{name} needs an extra that is not installed")
                )
                continue
            for case in trackkit.testing.cases(entry.load().from_values(PARAMETERS.get((role, name), {}))):
                yield pytest.param(case, id=str(case))


@pytest.mark.parametrize("case", list(built_in_cases()))
def test_conformance(case):
    case()
