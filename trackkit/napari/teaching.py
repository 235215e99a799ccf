"""Layers as the examples from which a detector learns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from trackkit.data.detections import Detections
from trackkit.errors import TrackkitError
from trackkit.looking.preview import Look
from trackkit.napari.inputs import data_of, kind_of, mask_of
from trackkit.napari.layers import RING_COLOUR, marker_size
from trackkit.napari.showing import placement


def teaching_of(examples: Any, within: Any, source: Any) -> dict[str, Any]:
    """The detector's parameters for these layers. They hold copies, since the user may paint on while it learns."""
    if examples is None:
        return {}
    marks = np.array(examples.data) if kind_of(examples) == "labels" else _clicks(examples, source)
    return {"examples": marks, "within": mask_of(within, source)}


def other_channels(layers: Iterable[Any], source: Any) -> list[Any]:
    alike = (layer for layer in layers if np.array_equal(layer.extent.data, source.extent.data))
    return [data_of(layer) for layer in alike if layer is not source and kind_of(layer) == "image"]


def _clicks(layer: Any, source: Any) -> Detections:
    """In the source's pixels, wherever either layer has been placed."""
    if layer.ndim != source.ndim:
        raise TrackkitError(f"The examples in '{layer.name}' have {layer.ndim} axes, but the movie has {source.ndim}.")
    rows = np.reshape([source.world_to_data(layer.data_to_world(point)) for point in layer.data], (-1, source.ndim))
    rows = np.pad(rows, [(0, 0), (int(source.ndim == 2), 0)])  # A single image is frame 0.
    return Detections(np.rint(rows[:, 0]), rows[:, :0:-1])


def with_found(viewer: Any, examples: Any, source: Any, found: Look, frame: int) -> Any:
    """The layer of examples, a new one if need be, with what was found in this frame. What it had there stays."""
    points, size = found.points, marker_size(found.points)
    if examples is None and found.masks is not None:
        shape = (len(found.masks), *found.masks.shape)[-source.ndim :]
        examples = viewer.add_labels(np.zeros(shape, np.int32), name="examples", **placement(source, source.ndim))
    elif examples is None:
        style = {"size": size, "face_color": RING_COLOUR, "opacity": 0.5, **placement(source, source.ndim)}
        examples = viewer.add_points(ndim=source.ndim, name="examples", **style)
    if kind_of(examples) == "labels" and found.masks is not None:
        own, new = examples.data[frame] if source.ndim > 2 else examples.data, found.masks[frame]
        is_new = np.isin(new, np.setdiff1d(points.features["label"], new[own > 0]))
        # Colours may repeat in a narrow type: each connected patch is an example.
        own[is_new] = 1 + (new[is_new].astype(np.int64) + int(own.max()) - 1) % np.iinfo(own.dtype).max
        examples.refresh()
    elif kind_of(examples) == "points":
        clicked = _clicks(examples, source)
        apart = np.linalg.norm(points.position[:, None] - clicked.position[clicked.frame == frame], axis=2) > size
        rows = np.column_stack([points.frame, points.position[:, ::-1]])[apart.all(axis=1), -source.ndim :]
        placed = [examples.world_to_data(source.data_to_world(row)) for row in rows]
        examples.data = np.concatenate([examples.data, np.reshape(placed, (-1, source.ndim))])
    return examples
