"""A TIFF file as a stack that is read page by page."""

import functools
import itertools
import logging
import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from trackkit.api import Array, Context, Stack, check_size, series_index

from ._micro_manager import one_position
from ._tiff_metadata import calibration_and_times, image_names, images_in, open_tiff

_CACHE_BYTES = 2**30
_MAX_COMPRESSION = 10**5


def tiff_stack(path: Path, context: Context, series: int | None = None) -> Stack:
    with _complaints_as_errors(context):
        file = open_tiff(path, context)
        try:
            # Each position may have a file of its own, and the one that was named is meant.
            own = images_in(file, path) if series is None and file.series[0].kind == "ome" else []
            if 0 < len(own) < len(file.series):
                names, numbers = image_names(file), [image + 1 for image in own]
                series = numbers[series_index(None, len(own), context, [names[image] for image in own], numbers)]
            pages = _Pages(file, series, context)
            return Stack(pages.read, pages.shape, pages.axes, *calibration_and_times(file, pages.image, context))
        except BaseException:
            file.close()
            raise


@contextmanager
def _complaints_as_errors(context: Context | None = None) -> Iterator[None]:
    """tifffile logs damage and goes on with the pages that are left, which would shorten a movie in silence."""
    complaints = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "MMStack series is missing files" in message and context:
            context.warn(
                "Micro-Manager planned more frames or positions than are here. If the acquisition was not stopped "
                "early, and you want them all, put its other files beside this one."
            )
        elif "MMStack is missing" in message:
            pass  # `one_position` tells a stopped acquisition from a damaged one.
        elif "failed to read display settings" in message or "failed to read comments" in message:
            pass  # Micro-Manager writes these last, and they say nothing of the images.
        elif record.levelno >= logging.ERROR or any(word in message for word in ("corrupt", "missing", "failed")):
            complaints.append(message.rpartition("> ")[2])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if complaints:
        raise ValueError(complaints[0])


class _Pages:
    def __init__(self, file: tifffile.TiffFile, chosen: int | None, context: Context) -> None:
        weakref.finalize(self, file.close)
        self._file = file
        first = file.pages.first
        check_size((first.imagedepth * first.samplesperpixel, first.imagelength, first.imagewidth))
        is_appended = not file.is_ome and len(file.series) > 1 and len({one.shape for one in file.series}) == 1
        is_joined = is_appended and chosen is None
        is_acquisition = file.series[0].kind == "mmstack"
        self.image = 0
        if not is_joined and not is_acquisition:
            self.image = series_index(
                chosen, len(file.series), context, image_names(file) if len(file.series) > 1 else ()
            )
        series = self._series = file.series[self.image]
        self._pages: Any = series
        self.shape, self.axes = tuple(series.shape), _axes(file, series)
        self._offset = (
            None if is_acquisition or series.is_multifile or series.keyframe.parent is not file else series.dataoffset
        )
        if is_acquisition:
            self._pages, self.shape, self.image = one_position(file, chosen, context)
        elif is_joined:
            self._join_series()
        self._check_length()
        # The leading axes count pages, and the others lie within a page.
        page_size = series.keyframe.size
        self._split = next(n for n in range(len(self.shape) + 1) if math.prod(self.shape[n:]) == page_size)
        self._cached_page = functools.lru_cache(max(1, _CACHE_BYTES // series.keyframe.nbytes))(self._read_page)

    def _join_series(self) -> None:
        """A movie that was saved by appending frames has a series for each."""
        all_series = self._file.series
        self._pages = [page for series in all_series for page in series]
        self.shape, self.axes, self._offset = (len(all_series), *self.shape), "?" + self.axes, None

    def _check_length(self) -> None:
        size = self._file.filehandle.size
        if self._offset is not None:
            end = self._offset + self._series.nbytes
        else:
            last: Any = self._pages[len(self._pages) - 1]
            end = (
                max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
                if last.parent is self._file
                else 0
            )
        if end > size or self._series.keyframe.nbytes > _MAX_COMPRESSION * size:
            raise ValueError("it has fewer bytes than its images need")

    def _read_page(self, number: int) -> Array:
        keyframe = self._series.keyframe
        if self._offset is not None:
            self._file.filehandle.seek(self._offset + number * keyframe.nbytes)
            image = self._file.filehandle.read_array(self._file.byteorder + self._series.dtype.char, keyframe.size)
        else:
            with _complaints_as_errors():
                image = self._decoded(self._pages[number])
        return image.reshape(self.shape[self._split :])

    def _decoded(self, page: Any) -> Array:
        if page.parent.filehandle.closed:  # An OME-TIFF may go on in other files.
            page.parent.filehandle.open()
        try:
            return page.asarray(maxworkers=1)
        finally:
            if page.parent is not self._file:
                page.parent.filehandle.close()

    def read(self, index: tuple[int | slice, ...]) -> Array:
        outer, inner = index[: self._split], index[self._split :]
        numbers = np.asarray(
            [
                np.ravel_multi_index(position, self.shape[: self._split]) if outer else 0
                for position in itertools.product(
                    *(np.atleast_1d(range(size)[part]) for size, part in zip(self.shape, outer, strict=False))
                )
            ]
        )
        counts = [
            len(range(size)[part]) for size, part in zip(self.shape, outer, strict=False) if isinstance(part, slice)
        ]
        # Where time runs within the pages, as in (y, x, t), every frame needs the same pages again.
        is_reused = any(
            isinstance(part, int) and size > 4 for size, part in zip(self.shape[self._split :], inner, strict=True)
        )
        pieces = np.stack(
            [(self._cached_page if is_reused else self._read_page)(int(number))[inner] for number in numbers]
        )
        return pieces.reshape(*counts, *pieces.shape[1:])


def _axes(file: tifffile.TiffFile, series: Any) -> str:
    axes = "".join(axis if axis in "tzcyxs" else "?" for axis in series.axes.lower())
    if "s" in axes:
        # tifffile stores any array with a leading 3 or 4 as colour planes, unless it is told otherwise.
        is_accident = series.kind == "shaped" and not axes.endswith("s") and "axes" not in file.shaped_metadata[0]  # type: ignore[index]
        if is_accident or series.shape[axes.index("s")] > 4:
            axes = axes.replace("s", "?")
    imagej = file.imagej_metadata or {}
    if series.kind == "imagej" and "z" in axes and "t" not in axes and "spacing" not in imagej:
        # ImageJ calls the images of any plain stack slices.
        if "finterval" in imagej:
            return axes.replace("z", "t")
        if not imagej.get("hyperstack"):
            return axes.replace("z", "?")
    return axes
