"""Calibration and frame decimation, for any kind of data."""

from typing import cast

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError

Data = Movie | Detections | Tracks


def rescaled(detections: Detections, factor: Array, calibration: Calibration) -> Detections:
    """Positions times a factor per axis. Features in the length unit follow; those named `…_z` follow z.

    So do areas and volumes, whose unit is the length unit squared or cubed.
    """
    old_unit = detections.calibration.length_unit
    lengths = [name for name, unit in detections.units.items() if unit == old_unit and name in detections.features]
    scaled = {name: detections.features[name] * factor[-1 if name.endswith("_z") else 0] for name in lengths}
    units = dict.fromkeys(lengths, calibration.length_unit)
    for power, size in (("²", factor[0] * factor[1]), ("³", factor[0] * factor[1] * factor[-1])):
        for name in (name for name in detections.features if detections.units.get(name) == old_unit + power):
            scaled[name], units[name] = detections.features[name] * size, calibration.length_unit + power
    return attrs.evolve(
        detections.with_features(scaled, units),
        position=detections.position * factor,
        calibration=calibration,
    )


def calibrated(data: Data, pixel_size: float | None, z_step: float | None, frame_interval: float | None) -> Data:
    """Data under the user's calibration, in µm and seconds, which overrides the file's own."""
    subject = data if isinstance(data, Movie) else points_of(data)
    new = _with_voxel(subject.calibration, subject.dimensions, pixel_size, z_step)
    if frame_interval is not None:
        new = attrs.evolve(new, frame_interval=frame_interval, time_unit="s")
    if isinstance(data, Movie):
        return attrs.evolve(data, calibration=new, times=data.times if frame_interval is None else None)
    points = points_of(data)
    points = rescaled(points, new.voxel(points.dimensions) / points.calibration.voxel(points.dimensions), new)
    if frame_interval is not None and points.time is not None and not _is_regular(points, frame_interval):
        old_unit = subject.calibration.time_unit
        points = attrs.evolve(points.with_features({"input_t": points.time}, {"input_t": old_unit}), time=None)
    return data.with_detections(points) if isinstance(data, Tracks) else points


def _is_regular(points: Detections, interval: float) -> bool:
    return not len(points) or bool(np.ptp(points.times - points.frame * interval) < 1e-3 * interval)


def _with_voxel(old: Calibration, dimensions: int, pixel_size: float | None, z_step: float | None) -> Calibration:
    if pixel_size is None and z_step is None:
        return old
    if z_step is not None and dimensions == 2:
        raise TrackkitError("A z step was given, but the data are 2D. Leave it out, or check the input's axes.")
    if old.length_unit not in ("px", "") and old.pixel_size is None:
        raise TrackkitError(f"The coordinates are already in {old.length_unit}: leave out the pixel size and z step.")
    is_partial = dimensions == 3 and (pixel_size is None or z_step is None)
    knows_the_other = old.length_unit == "µm" and (pixel_size or old.pixel_size) and (z_step or old.z_step)
    if is_partial and not knows_the_other:
        raise TrackkitError("3D data need both a pixel size and a z step (--pixel-size and --z-step).")
    return attrs.evolve(
        old,
        pixel_size=old.pixel_size if pixel_size is None else pixel_size,
        z_step=old.z_step if z_step is None else z_step,
        length_unit="µm",
    )


def decimated(data: Data, every: int) -> Data:
    """The frames whose number is a multiple of `every`, renumbered without holes (Roudot et al. 2017, V-B)."""
    if every < 1:
        raise TrackkitError(f"'every' must be at least 1, not {every}.")
    if every == 1:
        return data
    old = (data if isinstance(data, Movie) else points_of(data)).calibration
    slower = attrs.evolve(old, frame_interval=old.frame_interval and old.frame_interval * every)
    if isinstance(data, Movie):
        movie = data
        times = None if movie.times is None else movie.times[::every]
        length, selection = -(-len(movie) // every), movie.selection.decimated(every)
        channels = tuple(cast(Movie, decimated(channel, every)) for channel in movie.channels)
        thinned = Movie(lambda frame: movie[frame * every], length, movie.shape, slower, times=times)
        return attrs.evolve(thinned, selection=selection, channels=channels)
    kept = data.take(points_of(data).frame % every == 0)
    points = attrs.evolve(points_of(kept), frame=points_of(kept).frame // every, calibration=slower)
    return kept.with_detections(points) if isinstance(kept, Tracks) else points
