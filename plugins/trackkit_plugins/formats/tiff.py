"""TIFF movies."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.api import Context, Movie, MovieFormat, component, damage_reported, series_parameter, unit_factor

from ._xml import has_tag

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CLASSIC_BYTES = 2**32 - 2**26
_IMAGEJ_TYPES = ("uint8", "uint16", "float32")


@component("tiff")
class Tiff(MovieFormat):
    """A TIFF stack: plain, ImageJ, OME or BigTIFF, with the axes and calibration of its metadata."""

    extensions = (".tif", ".tiff")
    writes = (Movie,)

    series: int | None = series_parameter()

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        is_companion = has_tag(head, "OME") and b"TiffData" in head
        return 0.5 * (head.startswith(TIFF_STARTS) or is_companion)

    def read(self, path: Path, context: Context) -> Movie:
        from ._tiff_stack import tiff_stack

        with damage_reported("The TIFF file"):
            return self.movie(tiff_stack(path, context, self.series), str(path), context)

    def write(self, data: Movie, path: Path, context: Context) -> None:
        """ImageJ's flavour where it can hold the movie, and otherwise OME."""
        import tifffile

        # Of a file whose channel the user chose, that one alone is meant.
        is_chosen = any(stage.role == "format" and stage.parameters.get("channel") for stage in data.history)
        is_merged = any("added_channels" in stage.learned for stage in data.history)
        channels = data.channels if data.channels and (is_merged or not is_chosen) else (data,)
        dtype = np.result_type(*(channel[0].dtype for channel in channels))
        dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")
        shape = (len(data), *data.shape[:-2], *[len(channels)] * (len(channels) > 1), *data.shape[-2:])
        is_big = math.prod(shape) * dtype.itemsize + 256 * math.prod(shape[:-2]) > _CLASSIC_BYTES
        is_ome = is_big or dtype.name not in _IMAGEJ_TYPES or ".ome." in path.name.lower() or data.times is not None

        def planes() -> Iterator[bytes]:
            """As bytes, since numpy's own writing hides why a write failed."""
            for number in context.progress(range(len(data)), "Writing frames"):
                frame = np.stack([channel[number] for channel in channels], axis=-3)
                yield from (plane.tobytes() for plane in frame.astype(dtype, copy=False).reshape(-1, *shape[-2:]))

        with tifffile.TiffWriter(path, bigtiff=is_big, ome=is_ome, imagej=not is_ome) as file:
            description = _description(data, len(channels), is_ome)
            file.write(planes(), shape=shape, dtype=dtype, photometric="minisblack", **description)


def _description(movie: Movie, channels: int, is_ome: bool) -> dict[str, Any]:
    def scaled(value: float | None, unit: str, target: str) -> float | None:
        return (value or 0) * (unit_factor(unit, target) or 0) or None

    calibration = movie.calibration
    pixel, step = (scaled(size, calibration.length_unit, "µm") for size in (calibration.pixel_size, calibration.z_step))
    interval = scaled(calibration.frame_interval, calibration.time_unit, "s")
    if is_ome:
        entries = {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel, "PhysicalSizeZ": step, "TimeIncrement": interval}
    else:
        entries = {"spacing": step or (pixel if movie.dimensions == 3 else None), "finterval": interval}
    metadata: dict[str, Any] = {name: value for name, value in entries.items() if value}
    metadata["axes"] = f"T{'Z' * (movie.dimensions == 3)}{'C' * (channels > 1)}YX"
    if movie.times is not None and (factor := unit_factor(calibration.time_unit, "s")):
        metadata["Plane"] = {"DeltaT": np.repeat(movie.times * factor, channels * math.prod(movie.shape[:-2])).tolist()}
    if is_ome or not pixel:
        return {"metadata": metadata}
    return {"metadata": {**metadata, "unit": "um"}, "resolution": (1 / pixel, 1 / pixel)}
