"""What the names in a folder of images count: time, planes, channels or positions."""

import math
import re
from pathlib import Path

import numpy as np

from trackkit.api import Array, Context, TrackkitError

DIGITS = re.compile(r"([0-9]+)")
_AXIS_OF_WORD = {
    **dict.fromkeys(("t", "tp", "time", "timepoint", "frame"), "t"),
    **dict.fromkeys(("z", "slice", "plane"), "z"),
    **dict.fromkeys(("c", "ch", "chan", "channel", "w"), "c"),
    **dict.fromkeys(("s", "pos", "position", "xy", "series", "site"), "r"),
}
_MICRO_MANAGER = re.compile(r"img_([0-9]{9})_(.*)_([0-9]{3})")
Counter = tuple[str, list[int | str]]
"""An axis, and each file's place along it."""
_WAY_OUT = 'Choose the files of one movie, as in --set "format.pattern=*_c1*.tif".'


def arranged(files: list[Path], has_given_axes: bool, context: Context) -> tuple[Array, str]:
    """The files as an array with an axis for each thing that their names count, and a letter for each axis.

    The letter r stands for positions, and ? for an axis that the user names.
    """
    parts = [DIGITS.split(file.name.lower()) for file in files]
    counters = _micro_manager_counters(files) or _counters(_of_one_length(parts))
    axes = "".join(axis for axis, _ in counters)
    if "t" not in axes and axes.count("?") == 1:
        axes = axes.replace("?", "t")
    shape = tuple(len(set(values)) for _, values in counters)
    is_named = "?" not in axes and len(set(axes)) == len(axes)
    if len(counters) > 1 and math.prod(shape) == len(files):
        if not is_named and not has_given_axes:
            raise TrackkitError(
                f"The names from {files[0].name} to {files[-1].name} count two things or more, and do not say which. "
                f"Name them in order, as in --set format.axes=tzyx or tcyx. Or: {_WAY_OUT}"
            )
        grid = np.empty(shape, object)
        grid[tuple(np.unique(values, return_inverse=True)[1] for _, values in counters)] = files
        if "c" in axes and isinstance((channels := counters[axes.index("c")][1])[0], str):
            words = (re.sub(r"^[-_. ]+|[-_. ]+$|\.[a-z]+$", "", str(word)) for word in np.unique(channels))
            context.note(f"Its channels are {', '.join(f'{n} ({word})' for n, word in enumerate(words, 1))}.")
        if "t" in axes:
            _warn_of_holes(counters[axes.index("t")][1], context)
        return grid, axes if is_named else "?" * len(axes)
    numbers = [values for _, values in counters if isinstance(values[0], int)]
    # Where the numbers alone tell the files apart, a word that varies is no channel.
    has_channels = bool(numbers) and len(set(zip(*numbers, strict=True))) < len(files)
    if len(counters) > 1 and is_named and (len(numbers) == len(counters) or has_channels):
        raise TrackkitError(
            f"The names from {files[0].name} to {files[-1].name} count {' × '.join(map(str, shape))} images, but there "
            f"are {len(files)}. Copy the missing files, or move the unfinished frames away."
        )
    for file in [file for file, name in zip(files, parts, strict=True) if name[::2] != parts[0][::2]][:1]:
        context.warn(f"{files[0].name} and {file.name} are named differently, yet both are frames. {_WAY_OUT}")
    if len(counters) == 1:
        _warn_of_holes(counters[0][1], context)
    return np.array(files, object), "z" if axes == "z" else "t"


def position_names(grid: Array, axis: int) -> list[str]:
    """Such as "Pos3": the word and number by which the files along this axis differ."""
    parts = [DIGITS.split(grid.take([n], axis).flat[0].name) for n in range(grid.shape[axis])]
    place = next((n for n in range(1, min(map(len, parts)), 2) if len({name[n] for name in parts}) > 1), 1)
    return [re.split("[^A-Za-z]", name[place - 1].rstrip("_-=. "))[-1] + name[place] for name in parts]


def _micro_manager_counters(files: list[Path]) -> list[Counter]:
    """Micro-Manager 1.4 writes img_TIME_CHANNEL_PLANE, whatever the channel is called."""
    names = [_MICRO_MANAGER.fullmatch(file.stem.lower()) for file in files]
    fields = [(int(name[1]), name[2], int(name[3])) for name in names if name]
    if len(fields) < len(files):
        return []
    columns = zip("tcz", zip(*fields, strict=True), strict=True)
    return [(axis, list(values)) for axis, values in columns if len(set(values)) > 1]


def _of_one_length(parts: list[list[str]]) -> list[list[str]]:
    """Digits within a word, as in Cy5 beside DAPI, give some names more parts. All that differs becomes one word."""
    shortest = min(map(len, parts))
    if shortest == max(map(len, parts)):
        return parts

    def alike(names: list[list[str]]) -> int:
        return next((n for n in range(0, shortest, 2) if len({name[n] for name in names}) > 1), shortest - 1)

    before = alike(parts)
    after = min(alike([name[::-1] for name in parts]), shortest - 1 - before)
    return [[*name[:before], "".join(name[before : len(name) - after]), *name[len(name) - after :]] for name in parts]


def _counters(parts: list[list[str]]) -> list[Counter]:
    """The axis and values of each part of the names that varies. A word that varies, such as GFP, is a channel."""
    found: dict[tuple[int, ...], Counter] = {}
    for place, column in enumerate(zip(*parts, strict=True)):
        values: list[int | str] = list(map(int, column)) if place % 2 else list(column)
        order = {value: number for number, value in enumerate(dict.fromkeys(values))}
        if len(order) > 1:
            word = re.split("[^a-z]", parts[0][place - 1].rstrip("_-=. "))[-1]
            axis = _AXIS_OF_WORD.get(word, "?") if place % 2 else "c"
            # Parts that change together, as in w1DAPI and w2GFP, count one thing.
            found.setdefault(tuple(order[value] for value in values), (axis, values))
    return list(found.values())


def _warn_of_holes(values: list[int | str], context: Context) -> None:
    numbers = sorted({value for value in values if isinstance(value, int)})
    steps = np.diff(np.array(numbers, float))
    for hole in np.flatnonzero(steps > steps.min(initial=np.inf))[:1]:
        context.warn(f"The files' numbers jump from {numbers[hole]} to {numbers[hole + 1]}; the frames do not.")
