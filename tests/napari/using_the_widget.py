"""Uses the widget in a real napari window, as a person would. test_widget.py runs this on a virtual screen."""

import threading
import time
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtCore import QEvent, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari
import trackkit
from trackkit.api import Detector, Spots, component, parameter
from trackkit.cli import main
from trackkit.components.registry import Entry, registry

may_go_on, detected = threading.Event(), []


@component("strangers")
class Strangers(Detector):
    """A plugin that the widget has never heard of."""

    offset: float = parameter(default=1.0, unit="px", help="Where its spot lies.")

    def detect(self, image, calibration):
        detected.append(self.offset)
        may_go_on.wait(60)
        return Spots(np.full((1, 2), self.offset))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, widget.messages.toPlainText()
        QTest.qWait(20)


def settle():
    wait_until(lambda: not widget.background.is_busy and not widget._rest.isActive())


def click(button):
    assert button.enabled
    QTest.mouseClick(button.native, Qt.MouseButton.LeftButton)


registry()._add(Entry(Strangers, "elsewhere", "1"))
scene = trackkit.simulate({"name": "brownian", "particles": 14, "frames": 12, "size": 96, "snr": 9}, movie=True)
trackkit.write(scene.data, "movie.tif")
viewer = napari.Viewer()
dock, widget = viewer.window.add_plugin_dock_widget("trackkit", "Track")
form = widget.form
click(widget.track_button)
assert "Open a movie" in widget.messages.toPlainText()

print("The preview follows the frame and the threshold")
(image,) = viewer.open("movie.tif", plugin="napari")
image.scale, image.translate = (1, 2, 2), (0, 30, 50)
widget.previewing.value = True
expected = trackkit.detect("movie.tif")
for frame in (3, 4):
    viewer.dims.set_point(0, frame)
    settle()
    rows = viewer.layers["preview"].data
    assert rows[:, 0].tolist() == [frame] * np.count_nonzero(expected.frame == frame)
    assert rows[:, :0:-1] == pytest.approx(expected.position[expected.frame == frame])
assert viewer.layers["preview"].data_to_world([4, 1, 1]) == image.data_to_world([4, 1, 1])
quality = expected.features["quality"][expected.frame == 4]
widget.threshold.value = float(np.median(quality))
settle()
assert 0 < len(viewer.layers["preview"].data) == np.count_nonzero(quality >= float(form.detector.choice["threshold"]))
assert len(viewer.layers["preview"].data) < len(rows)

print("Tracks stay in the region, and the saved config repeats them")
form.detector.parameters["threshold"].value = "6"
box = np.array([[30, 50], [30, 150], [220, 150], [220, 50]])
form.region.value = viewer.add_shapes([box, box + np.array([0, 110])], shape_type=["rectangle", "ellipse"])
form.frames.value, form.sizes["pixel_size"].value = "2-10", "0.1"
form.filters[0].picker.value = "where"
form.filters[0].parameters["condition"].value = "points >= 2"
click(widget.track_button)
settle()
tracks = widget.result[0]
points = tracks.detections
assert (points.frame.min(), points.frame.max(), tracks.lengths.min() >= 2) == (2, 10, True)
assert np.array_equal(points.features["region"] == 1, points.position[:, 0] < 5.05)
assert viewer.layers["movie points"].data[:, :0:-1] == pytest.approx(points.position / 0.1)
widget.save(Path("saved.csv"))
settle()
with pytest.raises(SystemExit, match=r"^(0|None)?$"):
    main(["run", "saved.toml", "--workers", "1"])
for again in (trackkit.read("saved.csv"), trackkit.Store("saved-repeated.h5").tracks(0)):
    assert again.detections.position == pytest.approx(points.position)

print("Points are linked, and their doubtful links are visited")
crowd = trackkit.simulate({"name": "brownian", "particles": 60, "frames": 8, "size": 30}).truth.detections
form.source.value = viewer.add_points(np.column_stack([crowd.frame, crowd.position[:, ::-1]]), name="crowd")
form.region.value, form.frames.value = "", ""
click(widget.track_button)
settle()
points = widget.result[0].detections
for row in np.argsort(points.features["link_probability"], kind="stable")[:2]:
    click(widget.next_button)
    assert viewer.dims.point[0] == points.frame[row]
    assert viewer.layers["doubtful link"].data[-1, :0:-1] == pytest.approx(points.position[row])
assert widget.doubt.text().startswith("2 of ")

print("Cells are outlined")
y, x = np.mgrid[:64, :64]
discs = 100.0 * (np.hypot(x % 32 - 16, y % 32 - 16) < 8) + np.random.default_rng(0).normal(20, 2, (2, 64, 64))
form.source.value = viewer.add_image(discs)
form.detector.picker.value, widget.previewing.value = "regions", True
settle()
assert len(np.unique(viewer.layers["preview"].data[16::32, 16::32])) == 4 == viewer.layers["preview"].data.max()

print("Objects are learned from painted examples, and what is found can be corrected")
painted = np.zeros(discs.shape, np.uint8)
painted[0, :32] = np.hypot(x % 32 - 16, y % 32 - 16)[:32] < 8
form.detector.picker.value = ""
form.examples.value = examples = viewer.add_labels(painted)
form.within.value = viewer.add_shapes([[[-0.5, -0.5], [31.5, 63.5]]], shape_type="rectangle")
viewer.dims.set_point(0, 1)
settle()
assert widget.found.text() == "4 found in frame 1, by learned"
click(widget.adopt_button)
assert len(np.unique(examples.data[1])) == 1 + 4
widget.previewing.value = False
click(widget.track_button)
settle()
assert widget.result[0].lengths.tolist() == [2] * 4
widget.save(Path("taught.h5"))
settle()
assert np.array_equal(list(trackkit.read("taught-examples.tif")), examples.data)
assert len(trackkit.detect(discs[:, :32], reuse="taught.h5")) == 2 * 2
viewer.add_image(discs[:, ::-1])
form.all_channels.value = True
assert len(form.request().data().channels) == 2
form.examples.value = ""

print("A plugin has its controls, and a long run can be cancelled while the window stays alive")
widget.previewing.value = False
form.source.value = viewer.add_image(np.zeros((500, 8, 8), np.uint8))
form.detector.picker.value = "strangers"
assert form.detector.parameters["offset"].label == "offset (px)"
form.detector.parameters["offset"].value = "3"
earlier = widget.result
click(widget.track_button)
wait_until(lambda: detected)
click(widget.cancel_button)
may_go_on.set()
settle()
assert (set(detected), len(detected) < 250, widget.result) == ({3.0}, True, earlier)
assert widget.messages.toPlainText().endswith("Cancelled.")
form.detector.parameters["offset"].value = "three"
click(widget.track_button)
settle()
assert "'offset' must be a number" in widget.messages.toPlainText()

print("Every installed component has controls that it accepts")
for chooser in (form.detector, form.linker, form.gap_closer, form.filters[0]):
    for name in filter(None, chooser.picker.choices):
        chooser.picker.value = name
        assert chooser.choice == {"name": name}
viewer.window.remove_dock_widget(dock)
widget.deleteLater()
QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
viewer.add_image(discs)  # The viewer works on without the widget.
viewer.dims.set_point(0, 1)
viewer.close()
print("Done")
