"""Folders of images, and single PNG, JPEG, GIF or BMP files."""

import fnmatch
import warnings
from pathlib import Path
from typing import Literal

import numpy as np

from trackkit.api import (
    Array,
    Context,
    Detector,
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

from ._cellpose import ON_PICKLES, check_pairs, has_pickles, masks_and_images
from ._file_names import DIGITS, arranged, position_names
from .tiff import TIFF_STARTS

_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".gif", ".pgm", ".ppm")
_STARTS = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"GIF87a", b"GIF89a")


@component("images")
class Images(MovieFormat):
    """A folder with a file for each frame, plane or channel; or one PNG, JPEG, BMP or animated GIF."""

    pattern: str = parameter(default="*", help="Which files of the folder to read, such as *_ch1.tif.")
    series: int | None = series_parameter()
    part: Literal["masks", "images"] | None = parameter(
        default=None, help="What to read of a folder with Cellpose's masks beside their images. By default, the masks."
    )

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        if has_pickles(path):
            return 0.3
        if path.is_dir():
            return 0.3 * bool(_images_in(path, "*"))
        return 0.5 * (head.startswith(_STARTS) or (head.startswith(b"BM") and head[6:10] == bytes(4)))

    def read(self, path: Path, context: Context) -> Movie:
        if has_pickles(path) and not (path.is_dir() and _images_in(path, "*")):
            raise TrackkitError(ON_PICKLES)
        if not path.is_dir():
            with damage_reported("The image"):
                return self.movie(_picture_stack(path), str(path), context)
        files = _images_in(path, self.pattern)
        if not files:
            raise TrackkitError(f"No image in the folder matches '{self.pattern}'.")
        grid, axes = arranged(self._part_of(files, context), bool(self.axes), context)
        names = position_names(grid, axes.index("r")) if "r" in axes else []
        position = series_index(self.series, len(names) or 1, context, names)
        if "r" in axes:
            grid, axes = grid.take(position, axes.index("r")), axes.replace("r", "")
        return self.movie(_folder_stack(grid, axes, bool(self.axes), context), str(path), context)

    def _part_of(self, files: list[Path], context: Context) -> list[Path]:
        masks, images = masks_and_images(files)
        if self.part == "images" and images:
            return images
        if self.part and not (masks and self.part == "masks"):
            raise TrackkitError(f"The folder has no {self.part}. Masks are named as in NAME_cp_masks.png.")
        if not masks and self.pattern == "*" and has_pickles(files[0].parent):
            context.warn(f"The images are read without their masks. {ON_PICKLES}")
        if not masks or (self.channel and not self.part):  # Masks and images then count as two channels.
            return files
        check_pairs(masks, images)
        if images:
            context.learn("images_beside", True)
            context.note(
                f"The folder has masks beside their images, such as {masks[0].name}. The masks are read, and the "
                "images are their raw movie. To read the images alone: --set format.part=images."
            )
        return masks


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
                return _picture_stack(file, by_index)
            from ._tiff_stack import tiff_stack

            return tiff_stack(file, context)

    by_index = _are_indexed_masks([files.flat[place] for place in (0, files.size // 2, -1)], context)
    if by_index:
        context.note("These are masks with a palette, so each pixel's place in the palette is read as its label.")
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


def _are_indexed_masks(files: list[Path], context: Context) -> bool:
    """Whether they are PNGs of masks that share one palette. Its colours may repeat, but its places do not."""
    from PIL import Image

    palettes, frames = [], []
    for file in files:
        try:
            with warnings.catch_warnings(action="ignore"), Image.open(file, formats=("PNG",)) as image:
                if image.mode != "P":
                    return False
                palettes.append(image.getpalette() or [])
                frames.append(np.asarray(image))
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):  # Reading it will say what is wrong.
            return False
    if any(one[: len(other)] != other[: len(one)] for one in palettes for other in palettes):
        return False
    return any(context.component(Detector, "labels").offers(Movie.from_array(max(frames, key=np.count_nonzero))))


def _picture_stack(path: Path, by_index: bool = False) -> Stack:
    from PIL import Image

    def opened() -> Image.Image:
        try:
            with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
                return Image.open(path, formats=("PNG", "JPEG", "BMP", "GIF", "PPM"))
        except Image.DecompressionBombError as error:
            raise TrackkitError(f"{path.name} is past the size limit for its kind; save it as TIFF. {error}") from None

    with opened() as image:
        check_size(image.size)
        is_grey = len(image.getbands()) == 1 and (by_index or image.mode != "P")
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
