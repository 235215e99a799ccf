"""Folders of images, and single PNG, JPEG, GIF or BMP files."""

import fnmatch
import warnings
from pathlib import Path

import numpy as np

from trackkit.api import (
    Array,
    Context,
    Movie,
    MovieFormat,
    Stack,
    TrackkitError,
    check_size,
    component,
    damage_reported,
    parameter,
    series_index,
    series_parameter,
)

from ._file_names import DIGITS, arranged, position_names
from .tiff import TIFF_STARTS

_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".gif", ".pgm", ".ppm")
_STARTS = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"GIF87a", b"GIF89a")


@component("images")
class Images(MovieFormat):
    """A folder with a file for each frame, plane or channel; or one PNG, JPEG, BMP or animated GIF."""

    pattern: str = parameter(default="*", help="Which files of the folder to read, such as *_ch1.tif.")
    series: int | None = series_parameter()

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        if path.is_dir():
            return 0.3 * bool(_images_in(path, "*"))
        return 0.5 * (head.startswith(_STARTS) or (head.startswith(b"BM") and head[6:10] == bytes(4)))

    def read(self, path: Path, context: Context) -> Movie:
        if not path.is_dir():
            with damage_reported("The image"):
                return self.movie(_picture_stack(path), str(path), context)
        files = _images_in(path, self.pattern)
        if not files:
            raise TrackkitError(f"No image in the folder matches '{self.pattern}'.")
        grid, axes = arranged(files, bool(self.axes), context)
        names = position_names(grid, axes.index("r")) if "r" in axes else []
        position = series_index(self.series, len(names) or 1, context, names)
        if "r" in axes:
            grid, axes = grid.take(position, axes.index("r")), axes.replace("r", "")
        return self.movie(_folder_stack(grid, axes, bool(self.axes), context), str(path), context)


def _images_in(folder: Path, pattern: str) -> list[Path]:
    def natural(file: Path) -> tuple[list[int | str], str]:
        parts = DIGITS.split(file.name.lower())
        return [int(part) if number % 2 else part for number, part in enumerate(parts)], file.name

    files = (file for file in folder.iterdir() if file.suffix.lower() in _ENDINGS and not file.name.startswith("."))
    return sorted((file for file in files if fnmatch.fnmatch(file.name, pattern) and file.is_file()), key=natural)


def _folder_stack(files: Array, outer: str, has_given_axes: bool, context: Context) -> Stack:
    def stack_of(file: Path, context: Context) -> Stack:
        with damage_reported(str(file)):
            with file.open("rb") as stream:
                is_tiff = stream.read(4) in TIFF_STARTS
            if not is_tiff:
                return _picture_stack(file)
            from ._tiff_stack import tiff_stack

            return tiff_stack(file, context)

    name, first = files.flat[0].name, stack_of(files.flat[0], context)
    if "t" in first.axes and not has_given_axes:
        raise TrackkitError(
            f"{name} is a movie of its own. Give one file, or if each is a 3D frame: --set format.axes=tzyx."
        )

    def read_file(file: Path, index: tuple[int | slice, ...]) -> Array:
        stack = stack_of(file, Context())
        if stack.shape != first.shape:
            raise TrackkitError(f"{file} has the shape {stack.shape}, but {name} has {first.shape}.")
        with damage_reported(str(file)):
            return stack.read(index)

    def read(index: tuple[int | slice, ...]) -> Array:
        chosen = np.asarray(files[index[: files.ndim]], object)
        images = np.stack([read_file(file, index[files.ndim :]) for file in chosen.flat])
        return images.reshape(*chosen.shape, *images.shape[1:])

    # The files are the time points, so the images within one are its planes.
    has_planes = first.axes.count("?") == 1 and "z" not in first.axes + outer
    axes = first.axes.replace("?", "z") if has_planes else first.axes
    outer = "".join("?" if axis in axes else axis for axis in outer)
    return Stack(read, (*files.shape, *first.shape), outer + axes, first.calibration)


def _picture_stack(path: Path) -> Stack:
    from PIL import Image

    def opened() -> Image.Image:
        try:
            with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
                return Image.open(path, formats=("PNG", "JPEG", "BMP", "GIF", "PPM"))
        except Image.DecompressionBombError as error:
            raise TrackkitError(f"{path.name} is past the size limit for its kind; save it as TIFF. {error}") from None

    with opened() as image:
        check_size(image.size)
        is_grey = len(image.getbands()) == 1 and image.mode != "P"
        count = getattr(image, "n_frames", 1)
        shape, axes = (image.height, image.width, *(() if is_grey else (3,))), "yx" if is_grey else "yxs"

    def read(index: tuple[int | slice, ...]) -> Array:
        with opened() as image:
            if count > 1:
                if isinstance(index[0], slice):
                    return np.stack([read((number, *index[1:])) for number in range(count)[index[0]]])
                image.seek(index[0])
            plain = image if is_grey and len(image.getbands()) == 1 else image.convert("L" if is_grey else "RGB")
            return np.asarray(plain)[index[count > 1 :]]

    return Stack(read, (count, *shape), "t" + axes) if count > 1 else Stack(read, shape, axes)
