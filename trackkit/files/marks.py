"""ImageJ ROIs as examples: outlines and clicked points, each in the frame and plane where it was drawn."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.data.arrays import Array
from trackkit.errors import TrackkitError
from trackkit.files.rois import Outline, outline_of, painted, read_rois
from trackkit.messages import WithoutWarnings, reporting_to

# A rectangle that holds this many other marks is no object, but says which part of the frame was marked.
_FEWEST_IN_A_BOX = 2


def marks_in(
    path: Path, shape: tuple[int, ...], frames: int
) -> Iterator[tuple[int, Array | None, Array | None, Array | None]]:
    """For each frame that has any: its number, its labels or else its points (x, y[, z]), and its boxes if any."""
    rois = read_rois(path)
    are_points = any(roi.roitype.name == "POINT" for _, roi in rois)
    centres = np.concatenate([_centres(roi) for _, roi in rois])
    boxes = [(name, roi) for name, roi in rois if _is_box(roi, centres)]
    by_frame: dict[int, list[tuple[int, Any]]] = {}
    for name, roi in (each for each in rois if not _is_box(each[1], centres)):
        if are_points != (roi.roitype.name == "POINT"):
            raise TrackkitError("The ROIs mix points and outlines. Give only one kind.")
        for slice_, mark in _by_slice(roi) if are_points else [(0, outline_of(name, roi))]:
            frame, plane = _place(roi, slice_, name, shape, frames)
            by_frame.setdefault(frame, []).append((plane, mark))
    for frame, marks in sorted(by_frame.items()):
        own = [outline_of(*box) for box in boxes if _holds_for(box[1], frame, shape, frames)]
        known = _painted(own, shape) != 0 if own else None
        if are_points:
            yield frame, None, np.array([[*point, plane][: len(shape)] for plane, point in marks]), known
            continue
        labels = np.zeros((1, *shape)[-3:], np.int32)
        for plane in {plane for plane, _ in marks}:
            drawn = _painted([mark for at, mark in marks if at == plane], shape).astype(np.int32)
            labels[plane] = (drawn + labels.max()) * (drawn > 0)
        yield frame, labels.reshape(shape), None, known


def _painted(outlines: list[Outline], shape: tuple[int, ...]) -> Array:
    with reporting_to(WithoutWarnings()):  # Outlines that are drawn by hand overlap a little, and that does no harm.
        return painted(outlines, shape[-2:]).in_frame(0)


def _centres(roi: Any) -> Array:
    if roi.roitype.name == "POINT":
        return np.asarray(roi.coordinates(), float)
    return np.array([[(roi.left + roi.right) / 2, (roi.top + roi.bottom) / 2]])


def _is_box(roi: Any, centres: Array) -> bool:
    is_inside = ((centres > [roi.left, roi.top]) & (centres < [roi.right, roi.bottom])).all(axis=1)
    return roi.roitype.name == "RECT" and not roi.composite and int(is_inside.sum()) > _FEWEST_IN_A_BOX


def _holds_for(box: Any, frame: int, shape: tuple[int, ...], frames: int) -> bool:
    """A box that was drawn on no slice holds for all."""
    return not (box.t_position or box.position) or _place(box, 0, box.name, shape, frames)[0] == frame


def _by_slice(roi: Any) -> list[tuple[int, Array]]:
    """The points of a multi-point selection each have a slice of their own, or 0."""
    points = np.asarray(roi.coordinates(), float)
    slices = np.zeros(len(points), int) if roi.counter_positions is None else roi.counter_positions
    return list(zip(map(int, slices), points, strict=True))


def _place(roi: Any, slice_: int, name: str, shape: tuple[int, ...], frames: int) -> tuple[int, int]:
    """The frame and the plane. ImageJ counts from 1, has 0 for none, and calls a plain stack's frames slices."""
    planes, slice_ = shape[0] if len(shape) == 3 else 1, slice_ or roi.position
    if roi.t_position or (roi.z_position and planes > 1):
        frame, plane = max(roi.t_position, 1) - 1, max(roi.z_position, 1) - 1 if planes > 1 else 0
    elif slice_ or roi.z_position or frames * planes == 1:
        frame, plane = divmod(max(slice_ or roi.z_position, 1) - 1, planes)
    else:
        raise TrackkitError(
            f"The ROI '{name}' does not say which frame it belongs to. In Fiji, draw it on the movie and add it to "
            "the ROI Manager, or set its position there under Properties."
        )
    if frame >= frames or plane >= planes:
        raise TrackkitError(f"The ROI '{name}' lies on a slice that the movie does not have. Was it drawn on another?")
    return frame, plane
