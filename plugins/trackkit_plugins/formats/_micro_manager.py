"""Picks one stage position's finished frames from a Micro-Manager acquisition."""

import math
from typing import Any

import numpy as np
import tifffile

from trackkit.api import Context, series_index


def one_position(
    file: tifffile.TiffFile, chosen: int | None, context: Context
) -> tuple[list[Any], tuple[int, ...], int]:
    """Its pages, its shape under the series' axes, and its number in the acquisition, counted from 0."""
    series = file.series[0]
    outer = series.shape[: len(series.shape) - series.keyframe.ndim]
    pages = list(series)
    if any(page is not None and not any(page.databytecounts) for page in pages):
        raise ValueError("its index lists images past its end")
    numbers = np.arange(math.prod(outer)).reshape(outer)
    own = np.unique(file.micromanager_metadata["IndexMap"][:, 3])  # type: ignore[index]
    if "R" in series.axes:
        each = np.split(numbers, outer[series.axes.index("R")], axis=series.axes.index("R"))
        held = [n for n, part in enumerate(each) if any(getattr(pages[k], "parent", None) is file for k in part.flat)]
        # Each position usually has a file of its own, and the one that was named is meant.
        is_named = chosen is None and len(held) == 1
        index = held[0] if is_named else series_index(chosen, len(each), context, _labels(file, len(each)))
        numbers, position = each[index], index - held[0] + int(own[0])
    else:
        position = int(own[0]) + series_index(chosen, 1, context)
    if "T" in series.axes:
        axis = series.axes.index("T")
        is_whole = [all(pages[k] is not None for k in frame.flat) for frame in np.moveaxis(numbers, axis, 0)[:, None]]
        if 0 < (count := sum(is_whole)) < len(is_whole) and all(is_whole[:count]):
            context.warn(
                f"The acquisition has only {count} whole frames of the {len(is_whole)} planned; they were read."
            )
            numbers = numbers.take(range(count), axis)
    if any(pages[k] is None for k in numbers.flat):
        raise ValueError("some of its images are missing")
    return [pages[k] for k in numbers.flat], (*numbers.shape, *series.shape[len(outer) :]), position


def _labels(file: tifffile.TiffFile, count: int) -> list[str]:
    """Those of the position list, which versions 1.4 and 2 keep under different keys."""
    summary = file.micromanager_metadata["Summary"]  # type: ignore[index]
    listed = summary.get("StagePositions") or summary.get("InitialPositionList") or [{}] * count
    return [str(entry.get("Label", "")) if isinstance(entry, dict) else "" for entry in listed]
