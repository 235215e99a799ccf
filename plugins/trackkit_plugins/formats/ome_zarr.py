"""OME-Zarr movies (Moore et al. 2023)."""

from pathlib import Path
from typing import Any

import numpy as np

from trackkit.api import (
    Context,
    Movie,
    MovieFormat,
    Stack,
    TrackkitError,
    calibration_of,
    component,
    damage_reported,
    series_index,
    series_parameter,
)

from ._zarr import attributes, attributes_text, open_array

_LETTERS = {"time": "t", "channel": "c"}


@component("ome-zarr")
class OmeZarr(MovieFormat):
    """An OME-Zarr folder, at full resolution. Needs the extra `zarr`."""

    series: int | None = series_parameter()

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        return 0.6 * any((path / name).is_file() for name in ("zarr.json", ".zattrs", ".zgroup", ".zarray"))

    def read(self, path: Path, context: Context) -> Movie:
        with damage_reported("The Zarr folder"):
            if (path / ".zarray").is_file() or '"chunk_grid"' in attributes_text(path).partition('"consolidated')[0]:
                array = open_array(path, ".", "zarr")
                return self.movie(
                    Stack(array.__getitem__, array.shape, "?" * (array.ndim - 2) + "yx"), str(path), context
                )
            images = _images(path)
            if not images:
                raise TrackkitError("This Zarr folder holds no OME image. Give the subfolder of one image or GEFF.")
            image = list(images.values())[series_index(self.series, len(images), context, list(images))]
            return self.movie(_stack(image, context), str(path), context)


def _images(path: Path) -> dict[str, Path]:
    """By name. bioformats2raw puts each series in a numbered folder, and a plate each field in ROW/COLUMN/FIELD."""
    if _multiscales(path):
        return {"": path}
    for pattern in ("[0-9]*", "*/*/[0-9]*"):
        found = [folder.relative_to(path).parts for folder in path.glob(pattern) if _multiscales(folder)]
        found.sort(key=lambda parts: [(len(part), part) for part in parts])
        has_fields = len({parts[:2] for parts in found}) < len(found)
        if found:
            return {"".join(parts[:2]) + f"-{parts[-1]}" * has_fields: path.joinpath(*parts) for parts in found}
    return {}


def _multiscales(folder: Path) -> list[dict[str, Any]]:
    found = attributes(folder) if attributes_text(folder) else {}
    return found.get("ome", found).get("multiscales", [])


def _stack(folder: Path, context: Context) -> Stack:
    pyramid = _multiscales(folder)[0]
    finest = pyramid["datasets"][0]
    array = open_array(folder, finest["path"], "zarr")
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]
    letters = [_LETTERS.get(axis.get("type", ""), axis["name"].lower()) for axis in axes]
    scale = np.ones(array.ndim)
    for step in (*finest.get("coordinateTransformations", ()), *pyramid.get("coordinateTransformations", ())):
        scale *= step.get("scale", 1)
    sizes = {letter: (size, axis.get("unit")) for letter, size, axis in zip(letters, scale, axes, strict=True)}
    x, y, z, t = (sizes.get(letter, (None, None)) for letter in "xyzt")
    named = "".join(letter if letter in list("tczyx") else "?" for letter in letters)
    return Stack(array.__getitem__, array.shape, named, calibration_of(x, y, z, t, context))
