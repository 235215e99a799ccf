"""Turns whatever a user hands over into a movie, detections or tracks."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import attrs
import numpy as np

from trackkit.data.adjust import Data, calibrated, decimated
from trackkit.data.detections import AXES, Detections
from trackkit.data.history import Stage, learned_by
from trackkit.data.movie import Movie, may_end_in_time
from trackkit.data.selection import frame_range, range_text
from trackkit.data.tracks import Tracks, points_of
from trackkit.data.units import METRES, unit_factor
from trackkit.errors import TrackkitError
from trackkit.files.reading import content_hash, read_file, reader_for
from trackkit.files.tables import from_table
from trackkit.messages import reporter
from trackkit.pipeline.channels import described, with_channels
from trackkit.pipeline.selecting import within_frames, within_mask
from trackkit.version import __version__


def load(source: Any, format: Any = None, options: Mapping[str, Any] | None = None) -> Data:
    if isinstance(source, str | os.PathLike):
        return read_file(Path(source), format, options)
    if format is not None or (options and not hasattr(source, "columns")):
        raise TrackkitError("A format and its options apply only to a file.")
    if isinstance(source, Movie | Detections | Tracks):
        return source
    if hasattr(source, "columns"):
        return _from_memory(from_table(source, warn=reporter().warn, note=reporter().note, **(options or {})))
    if isinstance(source, np.ndarray):
        return _from_array(source)
    raise TrackkitError(f"Give a path, an array, a DataFrame or trackkit's own data, not a {type(source).__name__}.")


def read_tracks(source: Any) -> Tracks:
    """Further tracks that a component needs, from a path, a DataFrame or an earlier result."""
    tracks = load(source)
    if not isinstance(tracks, Tracks):
        raise TrackkitError(
            f"{source if isinstance(source, str) else 'The further input'} holds no tracks. Track it first."
        )
    return tracks


def load_each(sources: Sequence[Any], options: Mapping[str, Any]) -> list[Data]:
    """Each source takes the reading options that its format has. One that no format has goes to all, to be refused."""
    known = [_option_names(source) if options else set() for source in sources]
    unknown = {key.partition(".")[0] for key in options}.difference(*known)
    return [
        load(source, None, {key: value for key, value in options.items() if key.partition(".")[0] in names | unknown})
        for source, names in zip(sources, known, strict=True)
    ]


def _option_names(source: Any) -> set[str]:
    if hasattr(source, "columns"):
        return {"columns", "group", "first_frame"}
    try:
        return set(attrs.fields_dict(type(reader_for(Path(source), None, None))))
    except (TypeError, OSError, TrackkitError):  # It is no file, or reading it will say what is wrong.
        return set()


def _from_array(array: Any) -> Movie:
    if array.ndim == 2 and array.shape[1] <= 5:
        raise TrackkitError(
            f"An array is read as a movie, and shape {array.shape} looks like a table. "
            "Pass a DataFrame with named columns, or Detections(frame, position)."
        )
    if array.ndim in (3, 4) and array.size and may_end_in_time(*array.shape[-3:]):
        reporter().warn(
            f"An array's axes are read as (t, [z,] y, x), but its shape {array.shape} looks as if time or colour came "
            "last. Move time first with numpy.moveaxis(array, -1, 0), or confirm with trackkit.Movie.from_array(array)."
        )
    return Movie.from_array(array)


def _from_memory(data: Detections | Tracks) -> Detections | Tracks:
    digest = hashlib.sha256(points_of(data).frame.tobytes())
    digest.update(points_of(data).position.tobytes())
    return attrs.evolve(data, history=(_input_stage("dataframe", learned={"input": {"sha256": digest.hexdigest()}}),))


def _input_stage(name: str, **fields: Any) -> Stage:
    return Stage(role="input", name=name, package="trackkit", version=__version__, **fields)


def adjusted(
    data: Data,
    pixel_size: float | None = None,
    z_step: float | None = None,
    frame_interval: float | None = None,
    every: int | None = None,
    frames: Any = None,
    mask: Any = None,
    channels: Any = None,
) -> Data:
    """Calibrated, decimated and narrowed as the user asks, with a stage that records it.

    A mask and further channels belong to the input as it is, and `frames` are numbered as in the result.
    """
    every = 1 if every is None else every
    channels = [] if channels is None else list(channels) if isinstance(channels, list | tuple) else [channels]
    is_whole = frames is None and mask is None and not channels
    if (pixel_size, z_step, frame_interval, every) == (None, None, None, 1) and is_whole:
        return data
    parameters: dict[str, Any] = {"pixel_size": pixel_size, "z_step": z_step, "frame_interval": frame_interval}
    learned = _overruled(data, parameters)
    parameters["every"], chosen = every, None if frames is None else frame_range(frames)
    if channels:
        data, facts = with_channels(data, channels)
        parameters["channels"], learned = list(map(described, channels)), learned | facts
    result = _z_in_planes(data, z_step / pixel_size) if pixel_size and z_step else data
    if mask is not None and pixel_size is not None and _lacks_pixels(result):
        result = calibrated(_with_pixels(result, pixel_size, z_step), None, None, frame_interval)
    else:
        result = calibrated(result, pixel_size, z_step, frame_interval)
    if mask is not None:
        result, parameters["mask"] = within_mask(result, mask), f"<Python object {type(mask).__name__}>"
        if isinstance(mask, str | os.PathLike):
            parameters["mask"], learned["mask_sha256"] = str(Path(mask).resolve()), content_hash(Path(mask))
    result = decimated(result, every)
    if chosen is not None:
        result, parameters["frames"] = within_frames(result, chosen), range_text(chosen)
    if (cells := learned_by(data.history).get("cells")) is not None:
        learned["cells"] = _cells_adjusted(cells, data, result, every, chosen)
    return attrs.evolve(result, history=(*data.history, _input_stage("adjust", parameters=parameters, learned=learned)))


def _cells_adjusted(cells: Any, before: Data, after: Data, every: int, chosen: range | None) -> Any:
    """The table of the cells that hold the points, in the points' new frames and unit."""
    old, new = ((data if isinstance(data, Movie) else points_of(data)).calibration for data in (before, after))
    axes = [axis for axis in AXES if axis in cells]
    cells = cells[cells["frame"] % every == 0].assign(frame=lambda table: table["frame"] // every)
    if old.pixel_size is not None or old.length_unit not in METRES:
        cells[axes] = cells[axes] * (new.voxel(len(axes)) / old.voxel(len(axes)))
    return (cells if chosen is None else cells[cells["frame"].between(chosen.start, chosen[-1])]).reset_index(drop=True)


def own_sizes(data: Data) -> dict[str, float | None]:
    calibration = (data if isinstance(data, Movie) else points_of(data)).calibration
    return {name: getattr(calibration, name) for name in ("pixel_size", "z_step", "frame_interval")}


def _overruled(data: Data, typed: Mapping[str, Any]) -> dict[str, Any]:
    """What the input itself stated of the sizes that were typed. A run that reuses this one overrules the same."""
    stated = {name: value for name, value in own_sizes(data).items() if value and typed[name]}
    times = data.times if isinstance(data, Movie) else points_of(data).time
    found = {"overruled": stated, "overruled_times": times is not None and bool(typed["frame_interval"])}
    return {name: value for name, value in found.items() if value}


def _with_pixels(data: Data, pixel_size: float, z_step: float | None) -> Data:
    """Points that are in µm or the like already stay where they are: the sizes only lay the mask over them."""
    points = points_of(cast(Detections | Tracks, data))
    factor = unit_factor("µm", points.calibration.length_unit) or 1.0
    voxel = attrs.evolve(points.calibration, pixel_size=pixel_size * factor, z_step=z_step and z_step * factor)
    points = attrs.evolve(points, calibration=voxel)
    return data.with_detections(points) if isinstance(data, Tracks) else points


def _lacks_pixels(data: Data) -> bool:
    if isinstance(data, Movie):
        return False
    calibration = points_of(data).calibration
    return calibration.pixel_size is None and calibration.length_unit in METRES


def _z_in_planes(data: Data, pixels_per_plane: float) -> Data:
    """A format may have learned that its z is a plane's number, counted from 1, in xy pixels."""
    if isinstance(data, Movie) or not learned_by(data.history).get("z_in_pixels"):
        return data
    points = points_of(data)
    if points.calibration.pixel_size is not None:
        return data
    planes = (points.position[:, 2] + 1) / pixels_per_plane - 1
    points = attrs.evolve(points, position=np.column_stack([points.position[:, :2], planes]))
    return data.with_detections(points) if isinstance(data, Tracks) else points


def reusable_stages(earlier: Any) -> list[Stage]:
    """The stages of an earlier result, or of its store; none for None."""
    if earlier is None:
        return []
    stages = list(load(earlier).history)
    if all(stage.role in ("format", "input", "simulator") for stage in stages):
        raise TrackkitError(f"{earlier} holds nothing learned to reuse. Give the .h5 store of an earlier run.")
    if any("groups" in stage.learned for stage in stages):
        raise TrackkitError(f"{earlier} learned apart for each of several movies or regions. Reuse the run of one.")
    return stages
