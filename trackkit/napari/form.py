"""The part of the widget that says what to track, and how."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container

from trackkit.errors import TrackkitError
from trackkit.napari.controls import ComponentBox, text_field
from trackkit.napari.inputs import calibration_of, kind_of, mask_of
from trackkit.napari.request import Request
from trackkit.napari.teaching import other_channels, teaching_of

_SIZES = {"pixel_size": "Pixel size (µm)", "z_step": "Z step (µm)", "frame_interval": "Frame interval (s)"}


class Form(Container):
    """Calls `on_input` when the data to be tracked change, and `on_detector` when the way to detect does."""

    def __init__(self, viewer: Any, on_input: Callable[[], None], on_detector: Callable[[], None]) -> None:
        super().__init__(labels=False)
        self._viewer, self._on_input = viewer, on_input
        self._chosen: tuple[Any, ...] = (None,) * 4
        self.source = ComboBox(label="Layer", choices=lambda _: self._layers("image", "labels", "points"))
        self.region = ComboBox(label="Region", choices=lambda _: [("all", ""), *self._layers("shapes", "labels")])
        self.region.tooltip = "A shapes or labels layer. No track passes from one of its regions to another."
        self.examples = ComboBox(label="Examples", choices=lambda _: [("none", ""), *self._layers("labels", "points")])
        self.examples.tooltip = "A layer in which you paint or click every object of a frame. The detector learns them."
        self.within = ComboBox(label="Marked part", choices=lambda _: [("whole frames", ""), *self._layers("shapes")])
        self.within.tooltip = "A box around the part in which you have marked every object."
        self.all_channels = CheckBox(text="Learn from all image layers of this shape")
        self.all_channels.changed.connect(self._changed)
        self._pickers = (self.source, self.region, self.examples, self.within)
        self.frames = text_field("all, or such as 10-99", label="Frames")
        self.sizes = {name: text_field("the file's, if any", label=label) for name, label in _SIZES.items()}
        self.detector = ComponentBox("detector", "automatic", on_detector)
        self.linker = ComponentBox("linker", "default", lambda: None)
        self.gap_closer = ComponentBox("gap-closer", "default", lambda: None)
        self.filters: list[ComponentBox] = []
        self._input = Container(widgets=[*self._pickers, self.all_channels, self.frames, *self.sizes.values()])
        self._input.margins = (0, 0, 0, 0)
        self.extend([self._input, self.detector, self.linker, self.gap_closer])
        self.native.layout().addStretch()
        self._offer_a_filter()
        for field in (self.frames, *self.sizes.values()):
            field.native.editingFinished.connect(on_input)
        for picker in self._pickers:
            picker.changed.connect(self._follow_layers)
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(self._list_layers)
        self._follow_layers()

    def _layers(self, *kinds: str) -> list[tuple[str, Any]]:
        layers = [layer for layer in self._viewer.layers if not layer.metadata.get("is_passing")]
        return [(layer.name, layer) for layer in layers if kind_of(layer) in kinds]

    def _list_layers(self) -> None:
        for picker in self._pickers:
            picker.reset_choices()
        self._follow_layers()

    def _follow_layers(self) -> None:
        source, *_ = chosen = tuple(picker.value or None for picker in self._pickers)
        self.within.visible = self.all_channels.visible = bool(self.examples.value)
        if all(new is old for new, old in zip(chosen, self._chosen, strict=True)):
            return
        if source is not None and source is not self._chosen[0]:
            for name, value in calibration_of(source).items():
                self.sizes[name].value = f"{value:g}" if value else ""
            self.sizes["z_step"].visible = source.ndim == 4
        for layers, connects in ((self._chosen, False), (chosen, True)):
            for layer in filter(None, layers):
                for name in ("data", "paint"):
                    if (event := getattr(layer.events, name, None)) is not None:
                        (event.connect if connects else event.disconnect)(self._changed)
        self._chosen = chosen
        self._on_input()

    def _changed(self) -> None:
        self._on_input()

    def _offer_a_filter(self) -> None:
        if all(box.choice for box in self.filters):
            self.filters.append(ComponentBox("filter", "none", self._offer_a_filter))
            self.append(self.filters[-1])

    def request(self) -> Request:
        if (layer := self.source.value) is None:
            raise TrackkitError("Open a movie, masks or points first.")
        reading: dict[str, Any] = {"frames": self.frames.value.strip() or None}
        for name, field in self.sizes.items():
            try:
                reading[name] = float(field.value) if field.value.strip() else None
            except ValueError:
                raise TrackkitError(f"{field.label} must be a number such as 0.16, not '{field.value}'.") from None
        method: dict[str, Any] = {name: getattr(self, name).choice for name in ("detector", "linker", "gap_closer")}
        method["filters"] = [box.choice for box in self.filters if box.choice]
        if self.examples.value and self.all_channels.value:
            reading["channels"] = other_channels(self._viewer.layers, layer) or None
        teaching = teaching_of(self.examples.value or None, self.within.value or None, layer)
        return Request(layer, mask_of(self.region.value or None, layer), reading, method, teaching)
