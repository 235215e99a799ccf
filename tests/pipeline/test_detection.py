import sys

import numpy as np
import pytest

import trackkit
from installing import finish, install
from trackkit.api import Detector, component, images_of, parameter

FORKING = """
import os, signal
import numpy as np
from trackkit.api import *

@component("faulty")
class Faulty(Detector):
    may_fork = True
    fault: str = parameter(default="", help="How to misbehave.")

    def detect(self, image, calibration):
        if self.fault == "refuse":
            raise TrackkitError("Not this frame.")
        if self.fault == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        return Spots(np.zeros((1, 2)))

@hookimpl
def trackkit_components():
    return [Faulty]
"""


@pytest.fixture
def folder(tmp_path):
    install(tmp_path / "site", "forking", FORKING)
    scene = {"name": "brownian", "particles": 5, "frames": 40, "size": 64}
    trackkit.write(trackkit.simulate(scene, movie=True).data, tmp_path / "movie.tif")
    return tmp_path


def test_the_spots_do_not_depend_on_the_number_of_workers(folder):
    for workers in (1, 3):
        finish(folder, "detect", "movie.tif", "-o", f"{workers}.csv", "--workers", workers)
    assert (folder / "1.csv").read_text() == (folder / "3.csv").read_text()
    assert len(trackkit.read(folder / "3.csv")) > 150


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(("fault", "message"), [("refuse", "Not this frame"), ("die", "A worker died")])
def test_a_fault_in_a_forked_worker_is_a_clear_error(folder, fault, message):
    options = ["--detector", "faulty", "--workers", 2, "--set", f"detector.fault={fault}"]
    assert message in finish(folder, "detect", "movie.tif", "-o", "out.csv", *options, status=2)[1]
    assert not (folder / "out.csv").exists()


@component("outliner")
class Outliner(Detector):
    make: object = parameter(python_only=True, help="The labels, from the image.")

    def segment(self, image, calibration):
        return self.make(image)


def test_a_detector_with_only_segment_gets_its_points_measures_and_masks():
    movie = np.zeros((2, 20, 30))
    movie[:, 2:6, 3:9], movie[:, 10:15, 20:25] = 7, 9
    found = trackkit.detect(trackkit.read(movie, pixel_size=0.5), detector=Outliner(make=lambda image: image > 0))
    assert found.position[:2].tolist() == [[2.75, 1.75], [11, 6]]
    assert (found.features["area"][:2].tolist(), found.features["intensity"][:2].tolist()) == ([6, 6.25], [7, 9])
    assert images_of(found).masks[1][12, 22] == found.features["label"][3] == 2


@pytest.mark.parametrize("make", [lambda image: image[1:], lambda image: image + 0.5, lambda image: None])
def test_a_segment_that_gives_no_labels_is_named(make):
    with pytest.raises(TypeError, match="detector 'outliner' must"):
        trackkit.detect(np.zeros((20, 30)), detector=Outliner(make=make))
