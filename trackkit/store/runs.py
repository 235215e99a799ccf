"""One run, stage by stage, in an HDF5 group: the root of a plain store, or one run of a study."""

import json
from collections.abc import Sequence
from typing import Any

import attrs
import h5py

from trackkit.data.detections import Detections
from trackkit.data.history import STORED_MASKS, Stage
from trackkit.data.tracks import Tracks
from trackkit.store.masks import are_mended, read_masks, write_masks
from trackkit.store.points import read_points, write_points
from trackkit.store.values import read_named, read_table, to_json, write_named, write_table

_TEXT_FIELDS = ("role", "name", "package", "version")


def write_run(group: h5py.Group, result: Detections | Tracks, history: Sequence[Stage]) -> None:
    """Write every stage, and `result` as the run's outcome. A result that stages share is written once."""
    written: dict[tuple[int, ...], h5py.Group] = {}

    def write_result(parent: h5py.Group, value: Any) -> None:
        if isinstance(value, Detections | Tracks):
            identity = _identity(value)
            if identity in written:
                parent["result"] = written[identity]
            else:
                written[identity] = write_points(parent, "result", value)
        elif hasattr(value, "columns"):
            write_table(parent, "result", value)
        elif value is not None:
            scores = parent.create_group("result", track_order=True)
            scores.attrs["kind"] = "scores"
            for name, score in value.items():
                scores[name] = score

    is_mended = are_mended([result, *(stage.result for stage in history)])
    stages = group.create_group("stages", track_order=True)
    for number, stage in enumerate(history):
        member = stages.create_group(f"{number:02d}-{stage.role}")
        member.attrs.update({name: getattr(stage, name) for name in (*_TEXT_FIELDS, "seconds")})
        for name in ("parameters", "notes", "warnings"):
            member.attrs[name] = to_json(getattr(stage, name))
        write_named(member, "learned", stage.learned)
        write_result(member, stage.result)
        write_masks(member, stage, is_mended)
    write_result(group, result)


def _identity(data: Detections | Tracks) -> tuple[int, ...]:
    """Equal for two results that are views of the very same arrays."""
    if isinstance(data, Tracks):
        return (*_identity(data.detections), data.track_id.ctypes.data, hash(data.graph.tobytes()), id(data.labels))
    columns = [data.frame, data.position, *data.features.values(), *([] if data.time is None else [data.time])]
    described = hash((data.calibration, data.groups, tuple(data.features), tuple(data.units.items())))
    return (len(data), described, *(column.ctypes.data for column in columns))


def read_run(group: h5py.Group) -> Detections | Tracks:
    """The run's outcome, with every stage in its `history`."""
    known: dict[h5py.Group, Any] = {}

    def read_result(parent: h5py.Group) -> Any:
        if "result" not in parent:
            return None
        result = parent["result"]
        if result not in known:
            readers = {"table": read_table, "scores": _read_scores, "tracks": read_points, "detections": read_points}
            known[result] = readers[result.attrs["kind"]](result)
        return known[result]

    history = tuple(
        Stage(
            **{name: member.attrs[name] for name in _TEXT_FIELDS},
            seconds=float(member.attrs["seconds"]),
            parameters=json.loads(member.attrs["parameters"]),
            notes=tuple(json.loads(member.attrs["notes"])),
            warnings=tuple(json.loads(member.attrs["warnings"])),
            learned=read_named(member["learned"]),
            result=read_result(member),
            unsaved={STORED_MASKS: read_masks(member["masks"])} if "masks" in member else {},
        )
        for member in group["stages"].values()
    )
    return attrs.evolve(read_result(group), history=history)


def _read_scores(group: h5py.Group) -> dict[str, float]:
    return {name: score[()].item() for name, score in group.items()}
