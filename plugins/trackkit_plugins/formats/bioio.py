"""Microscope vendors' movies, through bioio."""

import contextlib
from pathlib import Path

import numpy as np

from trackkit.api import (
    Array,
    Context,
    Movie,
    MovieFormat,
    Stack,
    TrackkitError,
    calibration_of,
    component,
    damage_reported,
    import_extra,
    series_index,
    series_parameter,
)

_READERS = {
    ".nd2": "bioio-nd2",
    ".czi": "bioio-czi",
    ".lif": "bioio-lif",
    ".dv": "bioio-dv",
    ".r3d": "bioio-dv",
    ".sldy": "bioio-sldy",
    **dict.fromkeys((".ims", ".oib", ".oif", ".oir", ".vsi", ".zvi", ".lof", ".nd"), "bioio-bioformats"),
}
_IN_THE_EXTRA = ("bioio-nd2", "bioio-dv")
_STARTS = (b"\xda\xce\xbe\x0a", b"ZISRAWFILE")  # ND2 and CZI


@component("bioio")
class Bioio(MovieFormat):
    """A vendor's movie, such as ND2, CZI or LIF. Needs the extra `bioio`, and bioio's reader for that vendor."""

    series: int | None = series_parameter()

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        # Above the store, since Imaris' files are HDF5 too.
        return 0.55 * (head.startswith(_STARTS) or path.suffix.lower() in _READERS)

    def read(self, path: Path, context: Context) -> Movie:
        package = _READERS.get(path.suffix.lower(), "bioio-bioformats")
        try:
            bioio = import_extra("bioio", "bioio")
        except TrackkitError as error:
            if package in _IN_THE_EXTRA:
                raise
            raise TrackkitError(f"{error}. Then install the package {package} beside it.") from error
        from bioio_base.exceptions import UnsupportedFileFormatError

        with damage_reported("The movie"):
            try:
                image = bioio.BioImage(path.resolve())
            except UnsupportedFileFormatError as error:
                raise TrackkitError(
                    f"None of bioio's readers here opens it. Unless it is damaged, install {package} beside trackkit."
                ) from error
            scene = series_index(self.series, len(image.scenes), context, image.scenes)
            image.set_scene(scene)
            pixels, size, times = image.dask_data, image.physical_pixel_sizes, None
            lengths, interval = [size.X, size.Y, size.Z], image.time_interval
            if type(image.reader).__module__.startswith("bioio_nd2"):
                lengths, times = _nd2_facts(path, scene, lengths)
            if interval is None and times is None:
                with contextlib.suppress(NotImplementedError):  # Not every reader has these metadata.
                    interval = image.standard_metadata.timelapse_interval
            x, y, z = ((length, "µm") for length in lengths)
            seconds = interval.total_seconds() if hasattr(interval, "total_seconds") else interval
            stack = Stack(
                lambda index: pixels[index].compute(scheduler="synchronous"),
                pixels.shape,
                "".join(axis if axis in "tczyxs" else "?" for axis in image.dims.order.lower()),
                calibration_of(x, y, z, (seconds, "s"), context),
                times,
            )
            return self.movie(stack, str(path), context)


def _nd2_facts(path: Path, position: int, lengths: list[float | None]) -> tuple[list[float | None], Array | None]:
    """The voxel's sides, without the 1 that stands for an uncalibrated axis, and each frame's time in seconds."""
    import nd2

    with nd2.ND2File(path) as file:
        if file.is_legacy:
            return lengths, None
        channels, events = file.metadata.channels, file.events()
    is_known = channels[0].volume.axesCalibrated if channels else (True,) * 3
    stamps: dict[int, float] = {}
    for event in events:
        if event.get("T Index", np.nan) >= 0 and event.get("P Index", position) == position and "Time [s]" in event:
            stamps.setdefault(int(event["T Index"]), event["Time [s]"])
    times = np.array([stamps.get(frame, np.nan) for frame in range(len(stamps))])
    return [
        length if known else None for length, known in zip(lengths, is_known, strict=True)
    ], times if stamps else None
