"""Puts previews, results and doubtful links into the viewer, on top of the layer that they came from."""

from typing import Any

import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.tracks import Tracks
from trackkit.looking.preview import Look
from trackkit.napari.inputs import kind_of
from trackkit.napari.layers import RING_COLOUR, LayerData, coordinates_of, marker_size
from trackkit.plotting import DOUBTFUL_BELOW

_LEAST_CLOSE_UP = 60


class OwnLayers:
    """The layers that the widget made for one purpose. New ones take the place of the old."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layers: list[Any] = []

    def clear(self) -> None:
        for layer in self.layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        self.layers = []

    def show(self, layers: list[LayerData], source: Any) -> None:
        step, selected = self._viewer.dims.point, self._viewer.layers.selection.active
        self.clear()
        for content, settings, kind in layers:
            ndim = content.ndim if kind == "labels" else content.shape[1] - (kind == "tracks")
            placed = {**settings, **placement(source, ndim)}
            self.layers.append(getattr(self._viewer, f"add_{kind}")(content, **placed))
        if len(step) == self._viewer.dims.ndim:
            self._viewer.dims.point = step
        if selected is not None and selected in self._viewer.layers:
            self._viewer.layers.selection.active = selected


def placement(source: Any, ndim: int) -> dict[str, Any]:
    """A single image has no axis for the frame, nor have the outlines of a preview."""
    if ndim != source.ndim:
        return {"scale": [1.0, *source.scale][-ndim:], "translate": [0.0, *source.translate][-ndim:]}
    names = ("scale", "translate", "rotate", "shear", "affine", "units")
    return {name: getattr(source, name) for name in names if hasattr(source, name)}


def preview_layer(found: Look, source: Any) -> LayerData:
    """The outlines of cells that were found in a picture; else rings."""
    points, label = found.points, found.points.features.get("label")
    if found.masks is not None and found.raw is not None and label is not None and len(points):
        labels = found.masks[int(points.frame[0])]
        return labels * np.isin(labels, label), {"name": "preview", "metadata": {"is_passing": True}}, "labels"
    rows = np.column_stack([points.frame, points.position[:, ::-1]])[:, -source.ndim :]
    return rows, {"name": "preview", **_rings(marker_size(points), RING_COLOUR)}, "points"


def show_preview(viewer: Any, marks: OwnLayers, layer: LayerData, source: Any) -> None:
    content, settings, kind = layer
    if not any(shown in viewer.layers and kind_of(shown) == kind for shown in marks.layers):
        marks.show([layer], source)
    (shown,) = marks.layers
    shown.data = content  # Far quicker than a new layer.
    if kind == "labels":
        shown.contour = 1 + max(content.shape) // 400
    else:
        shown.size, shown.selected_data = settings["size"], set()


def _rings(size: float, colour: str) -> dict[str, Any]:
    return {
        "size": size,
        "face_color": "transparent",
        "border_color": colour,
        "border_width": 0.07,
        "metadata": {"is_passing": True},
    }


class Doubts:
    """The links that are less than 90% sure, the least sure first."""

    def __init__(self, tracks: Tracks) -> None:
        source, target = tracks.links()
        column = tracks.detections.features.get("link_probability")
        self.are_known = column is not None and column.dtype != object
        probability = tracks.detections.features["link_probability"][target] if self.are_known else np.ones(len(target))
        order = np.argsort(probability, kind="stable")[: np.count_nonzero(probability < DOUBTFUL_BELOW)]
        self._tracks, self._ends, self._probability = (
            tracks,
            np.column_stack([source, target])[order],
            probability[order],
        )
        self._coordinates = coordinates_of(tracks.detections)
        self._place: int | None = None

    def __len__(self) -> int:
        return len(self._ends)

    def step(self, by: int) -> tuple[Array, str]:
        """The next link's two ends as napari's coordinates, and its description."""
        self._place = (min(by, 0) if self._place is None else self._place + by) % len(self)
        rows = self._ends[self._place]
        (name,), (start, end) = (
            self._tracks.labelled(self._tracks.track_id[rows[1:]]),
            self._tracks.detections.frame[rows],
        )
        percent = int(100 * self._probability[self._place] + 1e-9)
        return self._coordinates[rows], (
            f"{self._place + 1} of {len(self):,}: track {name}, frame {start} (blue) to {end} (red), {percent}% sure"
        )


def show_link(viewer: Any, marks: OwnLayers, ends: Array, source: Any) -> None:
    """Both ends are marked in both frames, so that stepping between the two shows the jump."""
    side = max(_LEAST_CLOSE_UP, 8 * float(np.abs(ends[1] - ends[0])[-2:].max()))
    rows = np.array([[frame, *end[1:]] for frame in ends[:, 0] for end in ends])
    style = {**_rings(side / 7, "red"), "border_color": ["deepskyblue", "red"] * 2, "size": [side / 9, side / 6] * 2}
    marks.show([(rows, {"name": "doubtful link", **style}, "points")], source)
    place = source.data_to_world(ends[1])
    viewer.dims.set_point(range(-len(place), -2), place[:-2])
    camera = getattr(viewer, "scene", viewer).camera
    camera.center = source.data_to_world(ends.mean(axis=0))[-viewer.dims.ndisplay :]
    camera.zoom = 600 / (side * abs(source.scale[-1]))
