"""A stage's masks in plain HDF5. Each plane is one gzip chunk, so it is written and read without unpacking it."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import h5py
import numpy as np

from trackkit.data.calibration import Calibration
from trackkit.data.detections import Detections
from trackkit.data.history import STORED_MASKS, Stage
from trackkit.data.movie import Movie
from trackkit.data.packed import LEVEL, KeptMasks, Packed
from trackkit.data.tracks import Tracks, points_of
from trackkit.store.values import write_array


def are_mended(results: Iterable[Any]) -> bool:
    columns = (points_of(one).features.get("mended") for one in results if isinstance(one, Detections | Tracks))
    return any(column is not None and column.dtype.kind in "OU" and np.any(column != "") for column in columns)


def write_masks(parent: h5py.Group, stage: Stage, is_mended: bool) -> None:
    """Masks that a detector made, that were mended, or that a store held. Frames without points are left out."""
    masks = stage.unsaved.get(STORED_MASKS) or getattr(stage.unsaved.get("images"), "masks", None)
    if masks is None:
        return
    kept = masks.read_frame if isinstance(masks.read_frame, KeptMasks) else KeptMasks(masks.__getitem__, False)
    if not (kept.are_made or is_mended or STORED_MASKS in stage.unsaved):
        return
    frames = np.arange(len(masks)) if stage.result is None else np.unique(points_of(stage.result).frame)
    packed = [kept.packed(frame) for frame in frames.tolist()]
    stored = np.result_type(np.uint16, *{one.stored for one in packed})
    group = parent.create_group("masks")
    group.attrs.update({name: value for name, value in attrs.asdict(masks.calibration).items() if value is not None})
    group.attrs.update(length=len(masks), made=kept.are_made)
    write_array(group, "frame", frames)
    layout = {"chunks": _chunk(masks.shape), "compression": "gzip", "compression_opts": LEVEL} if packed else {}
    labels = group.create_dataset("labels", (len(packed), *masks.shape), stored, **layout)
    for row, one in enumerate(packed):
        planes = (one if one.stored == stored else Packed.of(one.unpacked(), stored)).planes
        for corner, plane in zip(_corners(row, masks.shape), planes, strict=True):
            labels.id.write_direct_chunk(corner, plane)


def read_masks(group: h5py.Group) -> Movie:
    """They stay compressed in memory, so they outlast the file, and a frame is unpacked when it is asked for."""
    labels = group["labels"]
    shape, dtype = labels.shape[1:], labels.dtype
    if len(shape) not in (2, 3) or dtype.kind not in "iu":
        raise ValueError(f"its masks have the shape {labels.shape} and the type {dtype}")
    is_as_written = (
        labels.chunks == _chunk(shape)
        and labels.compression == "gzip"
        and labels.id.get_create_plist().get_nfilters() == 1
        and labels.id.get_num_chunks() == math.prod(labels.shape[:-2])
    )

    def packed(row: int) -> Packed:
        chunks = [labels.id.read_direct_chunk(corner) for corner in _corners(row, shape)] if is_as_written else []
        if not chunks or any(skipped for skipped, _ in chunks):  # Another program has rewritten the file.
            return Packed.of(labels[row])
        return Packed(tuple(plane for _, plane in chunks), shape, dtype, dtype.newbyteorder("="))

    frames = dict(zip(group["frame"][()].tolist(), map(packed, range(len(labels))), strict=True))
    kept = KeptMasks(lambda _: np.zeros(shape, dtype), bool(group.attrs["made"]), frames)
    calibration = {name: group.attrs[name] for name in attrs.fields_dict(Calibration) if name in group.attrs}
    return Movie(kept, int(group.attrs["length"]), shape, Calibration(**calibration))


def _chunk(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * (len(shape) - 1) + tuple(shape[-2:])


def _corners(row: int, shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [(row, *plane, 0, 0) for plane in np.ndindex(*shape[:-2])]
