"""The napari widget: choose a layer, preview, track, check and save."""

import contextlib
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QLabel, QPlainTextEdit, QProgressBar, QScrollArea, QVBoxLayout, QWidget

import napari
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.looking.preview import Look, threshold_of
from trackkit.napari.background import Background
from trackkit.napari.form import Form
from trackkit.napari.inputs import kind_of
from trackkit.napari.layers import layers_of
from trackkit.napari.request import Previewer, Request, save
from trackkit.napari.showing import Doubts, OwnLayers, preview_layer, show_link, show_preview
from trackkit.napari.teaching import with_found

_MILLISECONDS_OF_REST = 150


class TrackingWidget(QWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self.viewer, self.background = napari_viewer, Background()
        self.result: tuple[Tracks, Request, Doubts] | None = None
        self._previewer, self._is_tracking = Previewer(), False
        self._previewed: Any = None
        self._last: tuple[Look, int] | None = None
        self._reading: tuple[str, dict[str, Any]] = ("", {})
        self._previews, self._results, self._marks = (OwnLayers(napari_viewer) for _ in range(3))
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._preview)
        self.form = Form(napari_viewer, self._forget_input, self._preview_soon)
        self._build()
        self.form.source.changed.connect(lambda: None if self._is_tracking else self.messages.clear())
        self.background.said.connect(self.messages.appendPlainText)
        self.background.progressed.connect(self._show_progress)
        self.background.idle.connect(self._rest_controls)
        napari_viewer.dims.events.current_step.connect(self._preview_soon)
        self.destroyed.connect(self.background.is_cancelled.set)
        self._rest_controls()

    def _build(self) -> None:
        def button(text: str, action: Callable[[], None]) -> widgets.PushButton:
            made = widgets.PushButton(text=text)
            made.clicked.connect(lambda: action())
            return made

        def row(*members: Any) -> Any:
            made = widgets.Container(widgets=members, layout="horizontal", labels=False)
            made.margins = (0, 0, 0, 0)
            return made.native

        self.previewing = widgets.CheckBox(text="Preview the current frame")
        self.previewing.changed.connect(lambda is_on: self._preview_soon() if is_on else self._previews.clear())
        self.threshold = widgets.FloatSlider(min=0.1, max=20, step=0.05, tooltip="Lower finds more.")
        self.threshold.changed.connect(self._use_threshold)
        self.adopt_button = button("Add the preview to the examples", self._adopt)
        self.adopt_button.tooltip = "Then correct it by painting or clicking, and the detector learns again."
        self.track_button, self.cancel_button = button("Track", self.track), button("Cancel", self.background.cancel)
        self.previous_button = button("Previous doubtful link", functools.partial(self._visit, -1))
        self.next_button = button("Next", functools.partial(self._visit, 1))
        self.save_button = button("Save tracks and config…", self._ask_where)
        self.found, self.doubt, self.progress, self.messages = QLabel(), QLabel(), QProgressBar(), QPlainTextEdit()
        for label in (self.found, self.doubt):
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(True)
        self.messages.setReadOnly(True)
        scrolled = QScrollArea()
        scrolled.setWidgetResizable(True)
        scrolled.setWidget(self.form.native)
        self.setMinimumWidth(410)
        layout = QVBoxLayout(self)
        layout.addWidget(scrolled, 5)
        self._rows = [row(self.previewing), row(widgets.Label(value="Threshold"), self.threshold), self.found]
        self._rows += [row(self.adopt_button), row(self.track_button, self.cancel_button), self.progress]
        self._rows += [row(self.previous_button, self.next_button), self.doubt, row(self.save_button)]
        for member in self._rows:
            layout.addWidget(member)
        layout.addWidget(self.messages, 2)

    def _rest_controls(self) -> None:
        self._is_tracking = self.cancel_button.enabled = False
        self.track_button.enabled = True
        self.threshold.enabled = self.previewing.value and bool(self._reading[0])
        self.adopt_button.enabled = self.previewing.value
        self.save_button.enabled = self.result is not None
        self.previous_button.enabled = self.next_button.enabled = self.result is not None and len(self.result[2]) > 0
        self.progress.setRange(0, 1)
        self.progress.reset()

    def _show_progress(self, description: str, done: int, total: int) -> None:
        if self.background.is_busy:
            self.cancel_button.enabled = True
            self.progress.setRange(0, total)
            self.progress.setValue(done)
            self.progress.setFormat(f"{description}: %v of %m")

    def _request(self) -> Request | None:
        try:
            return self.form.request()
        except TrackkitError as error:
            self.messages.appendPlainText(f"Error: {error}")
            return None

    def _forget_input(self) -> None:
        self._previewer = Previewer()
        self._preview_soon()

    def _preview_soon(self) -> None:
        with contextlib.suppress(RuntimeError):  # The viewer outlives a widget that was closed.
            self._rest.start(_MILLISECONDS_OF_REST)

    def _preview(self) -> None:
        if not self.previewing.value or self._is_tracking or (request := self._request()) is None:
            return
        layer = request.layer
        frame = round(layer.world_to_data(self.viewer.dims.point)[0]) if layer.ndim > 2 else 0

        def work(previewer: Previewer = self._previewer) -> Any:
            outcome = previewer.look(request, frame)
            return *outcome, preview_layer(outcome[0], layer)

        def show(outcome: Any) -> None:
            found, prepared, settings, marks = outcome
            if not self.previewing.value or layer not in self.viewer.layers:
                return
            if layer is not self._previewed:
                self._previews.clear()
            self._previewed, self._last = layer, (found, frame)
            show_preview(self.viewer, self._previews, marks, layer)
            self.found.setText(f"{len(found.points):,} found in frame {frame}, by {prepared.name}")
            self.form.detector.show_estimates(prepared)
            self._reading = (prepared.name if found.threshold else "", settings)
            self.threshold.enabled = bool(found.threshold)
            if found.threshold and request.method["detector"] == self.form.detector.choice:
                with self.threshold.changed.blocked():
                    clearest = found.points.features[found.quality].max(initial=0) if found.quality else 0
                    self.threshold.max = math.ceil(max(4 * (threshold_of(prepared) or 0), found.threshold, clearest))
                    self.threshold.value = found.threshold

        self.background.start(work, show)

    def _use_threshold(self, value: float) -> None:
        """A threshold means something only for its detector, so that one is now chosen by name."""
        name, settings = self._reading
        if name:
            self.form.detector.choose(name, {**settings, "threshold": round(value, 2)})

    def _adopt(self) -> None:
        if self._last is not None and self._previewed in self.viewer.layers:
            examples = self.form.examples.value or None
            self.form.examples.value = with_found(self.viewer, examples, self._previewed, *self._last)
            self.form.detector.picker.value = ""
            self._forget_input()

    def track(self) -> None:
        if (request := self._request()) is None:
            return

        def work() -> Any:
            tracks = request.track()
            return tracks, layers_of(tracks, request.layer.name)

        def show(outcome: Any) -> None:
            tracks, layers = outcome
            self.result = tracks, request, (doubts := Doubts(tracks))
            self._marks.clear()
            self._results.show(
                sorted(layers, key=lambda each: each[2] != "labels") if len(tracks) else [], request.layer
            )
            if kind_of(request.layer) == "labels" and len(tracks):  # Its colours would blend with the tracks' own.
                request.layer.visible = False
            self.found.setText(f"{len(tracks):,} tracks of {len(tracks.detections):,} points")
            self.doubt.setText(
                f"{len(doubts):,} links in {request.layer.name} are less than 90% sure."
                if doubts.are_known
                else "This linker tells no doubts."
            )
            self._rest_controls()

        self.previewing.value = False
        self.messages.clear()
        self.background.start(work, show)
        self._is_tracking, self.track_button.enabled = True, False

    def _visit(self, by: int) -> None:
        if self.result is not None:
            _, request, doubts = self.result
            ends, text = doubts.step(by)
            show_link(self.viewer, self._marks, ends, request.layer)
            self.doubt.setText(text)

    def _ask_where(self) -> None:
        kinds = "trackkit store (*.h5);;Table (*.csv);;Excel (*.xlsx);;TrackMate (*.xml)"
        name, kind = QFileDialog.getSaveFileName(self, "Save the tracks", "tracks.h5", kinds)
        if name:
            self.save(Path(name if Path(name).suffix else name + kind[kind.rfind(".") : -1]))

    def save(self, path: Path) -> None:
        if self.result is not None:
            self.background.start(functools.partial(save, *self.result[:2], path), lambda _: None)
