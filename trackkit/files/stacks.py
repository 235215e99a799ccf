"""Makes a movie of any array with named axes that can be read piece by piece."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.components.parameters import parameter
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.movie import Movie, may_end_in_time
from trackkit.data.units import unit_factor
from trackkit.errors import TrackkitError
from trackkit.files.colours import are_coloured_masks, colour_numbers
from trackkit.files.damage import damage_reported
from trackkit.roles.format import Format

MAX_PLANE_PIXELS = 2**30
MAX_FRAME_VOXELS = 2**33
MAX_FRAMES = 10**8
Index = tuple[int | slice, ...]


@attrs.frozen
class Stack:
    """`axes` has a letter for each axis: t, z, y, x, c (channel), s (colour) or ? (unlabelled)."""

    read: Callable[[Index], Array]
    shape: tuple[int, ...]
    axes: str
    calibration: Calibration = attrs.field(factory=Calibration)
    times: Array | None = None
    """Each frame's time stamp, in seconds."""


@attrs.frozen(kw_only=True, slots=False)
class MovieFormat(Format):
    """The base of a format for movies. Its `read` describes the file as a `Stack`, and returns `self.movie` of that."""

    axes: str | None = parameter(
        default=None, help="The order of the file's axes, such as tyx, tzyx or tcyx. By default, from its metadata."
    )
    channel: int | None = parameter(
        default=None, at_least=1, help="The channel to read, counted from 1. Without it, colours are averaged to grey."
    )

    def movie(self, stack: Stack, name: str, context: Context) -> Movie:
        axes = _given_axes(self.axes, stack.shape) if self.axes else _settled_axes(stack, context)
        sizes = dict(zip(axes, stack.shape, strict=True))
        shape = tuple(sizes[axis] for axis in "zyx" if axis != "z" or sizes.get("z", 1) > 1)
        check_size(shape, sizes.get("t", 1))
        chosen, each = self._channel_indices(sizes)
        if len(shape) == 3 and "t" not in sizes and not self.axes:
            context.warn("This is labelled as one 3D stack. If its planes are time points: --set format.axes=tyx.")

        lock = threading.Lock()  # The channels share one open file.

        def read_pixels(fixed: dict[str, int | slice], frame: int) -> Array:
            choice = {"t": frame, **fixed, **dict.fromkeys("zyx"[-len(shape) :], slice(None))}
            index = tuple(choice.get(axis, 0) for axis in axes)
            kept = [axis for axis, part in zip(axes, index, strict=True) if isinstance(part, slice)]
            with lock, damage_reported(f"{name}: frame {frame}"):
                image = np.asarray(stack.read(index))
            if image.dtype.kind not in "biuf":
                raise TrackkitError(f"{name}: its pixels are of type {image.dtype}, not plain numbers.")
            return image.transpose([kept.index(axis) for axis in "zyxs" if axis in kept])

        is_coloured = sizes.get("s", 1) >= 3 and self.channel is None
        as_labels = is_coloured and _holds_masks(partial(read_pixels, chosen), sizes.get("t", 1))
        if as_labels:
            context.note(
                "These are masks in colour, so each colour is read as a label: its RGB value as one number. "
                "To read one colour as a picture: --set format.channel=1."
            )

        def read_frame(fixed: dict[str, int | slice], frame: int) -> Array:
            image = read_pixels(fixed, frame)
            if image.ndim > len(shape):
                image = colour_numbers(image) if as_labels else image.mean(axis=-1, dtype=np.float32)
            return np.ascontiguousarray(image, image.dtype.newbyteorder("="))

        calibration = stack.calibration if len(shape) == 3 else attrs.evolve(stack.calibration, z_step=None)
        if len(shape) == 3 and calibration.pixel_size and not calibration.z_step:
            context.warn("The file has a pixel size but no z step, so voxels are taken as cubes. Give --z-step.")
        movie = _with_times(
            Movie(partial(read_frame, chosen), sizes.get("t", 1), shape, calibration), stack.times, context
        )
        channels = tuple(attrs.evolve(movie, read_frame=partial(read_frame, index)) for index in each)
        return attrs.evolve(movie, channels=channels * (len(channels) > 1))

    def _channel_indices(self, sizes: dict[str, int]) -> tuple[dict[str, int | slice], list[dict[str, int | slice]]]:
        """That of the chosen channel, and those of all. Colours count as channels only if one was chosen."""
        axis = "c" if sizes.get("c", 1) > 1 else "s"
        count = sizes.get(axis, 1)
        grey: dict[str, int | slice] = {"s": slice(0, 3) if sizes.get("s", 1) >= 3 else 0}
        if self.channel is None and axis == "c":
            raise TrackkitError(
                f"It has {count} channels. Choose one, counting from 1: --set format.channel=1. "
                "If they are time points, name the axes instead: --set format.axes=tyx."
            )
        if self.channel is not None and self.channel > count:
            raise TrackkitError(f"There is no channel {self.channel}: it has {count}, counted from 1.")
        if self.channel is None:
            return grey, []
        shown = count if axis == "c" else max(3 if count >= 3 else 1, self.channel)  # Without the transparency.
        return {**grey, axis: self.channel - 1}, [{**grey, axis: number} for number in range(shown)]


def _holds_masks(read: Callable[[int], Array], length: int) -> bool:
    """By the first frame, or where that is blank, by a later one."""
    with suppress(TrackkitError):  # A damaged frame is reported when it is needed.
        for frame in sorted({0, length // 2, length - 1}):
            if np.any((image := read(frame)) != image.reshape(-1, 3)[0]):
                return are_coloured_masks(image)
    return False


def _with_times(movie: Movie, stamps: Array | None, context: Context) -> Movie:
    """The stamps say what happened, and a stated interval only what was asked for, so the stamps win."""
    if stamps is None or not 2 <= len(movie) <= len(stamps) or not np.all(np.diff(stamps[: len(movie)]) > 0):
        return movie
    times, stated = stamps[: len(movie)], movie.calibration.frame_interval
    mean = float(f"{(times[-1] - times[0]) / (len(times) - 1):.12g}")
    interval = stated if stated and np.isclose([mean, np.median(np.diff(times))], stated, rtol=0.02).any() else mean
    is_even = np.ptp(times - np.arange(len(times)) * mean) < mean / 2
    if not is_even:
        context.warn("Its frames are not evenly spaced in time. Each keeps its stamp; --frame-interval sets one step.")
    elif stated and interval != stated:
        context.warn(f"It states {stated:g} s between frames, but its time stamps, which are used, show {mean:.4g} s.")
    calibration = attrs.evolve(movie.calibration, frame_interval=interval if is_even else None, time_unit="s")
    return attrs.evolve(movie, calibration=calibration, times=times)


def series_parameter() -> Any:
    """The parameter `series`, for a file that may hold several positions."""
    return parameter(default=None, at_least=1, help="Which of the file's images (positions) to read, counted from 1.")


def series_index(
    chosen: int | None, count: int, context: Context, names: Sequence[str] = (), numbers: Sequence[int] = ()
) -> int:
    """Images that have `names` are positions. Where none is chosen, each one's number is learned under its name."""
    if chosen is None and count > 1:
        for_all = " `track --positions all` and `compare` read each." * bool(names)
        context.warn(
            f"It holds {count} separate images, and the first was read. For another: --set format.series=2.{for_all}"
        )
        if names:
            numbers = numbers or range(1, count + 1)
            are_distinct = all(names) and len(set(names)) == len(names) == count
            context.learn("positions", dict(zip(names if are_distinct else map(str, numbers), numbers, strict=True)))
    if chosen is not None and chosen > count:
        raise TrackkitError(f"There is no series {chosen}: it has {count}, counted from 1.")
    return (chosen or 1) - 1


def _given_axes(text: str, shape: tuple[int, ...]) -> str:
    """The user's letters, one for each axis. Axes of length 1 and a last axis of colours may go unnamed."""
    letters = text.lower()
    if set(letters) - set("tzcyxs") or len(set(letters)) < len(letters) or not {"x", "y"} <= set(letters):
        raise TrackkitError(f"format.axes must have y, x and any of t, z and c, once each, not '{text}'.")
    for named in (letters, letters + "s") if shape[-1] in (3, 4) and "s" not in letters else (letters,):
        if len(named) == len(shape):
            return named
        if len(named) == sum(size > 1 for size in shape):
            remaining = iter(named)
            return "".join(next(remaining) if size > 1 else "?" for size in shape)
    raise TrackkitError(f"format.axes={text} names {len(letters)} axes, but the images have the shape {shape}.")


def _settled_axes(stack: Stack, context: Context) -> str:
    unlabelled = [number for number, axis in enumerate(stack.axes) if axis == "?" and stack.shape[number] > 1]
    if not unlabelled and {"x", "y"} <= set(stack.axes):
        return stack.axes
    sizes = [size for axis, size in zip(stack.axes, stack.shape, strict=True) if size > 1 and axis not in "cs"]
    is_plain_stack = len(sizes) == 3 and len(unlabelled) == 1 and "t" not in stack.axes
    if not is_plain_stack or unlabelled[0] > stack.axes.find("y") or may_end_in_time(*sizes):
        examples = "tyx, yxt or zyx" if len(sizes) == 3 else "tzyx or tcyx"
        raise TrackkitError(
            f"It does not say what its axes, of sizes {stack.shape}, are. "
            f"Name them in order with --set format.axes=…, such as {examples}."
        )
    context.warn(
        f"The file does not say whether its {sizes[0]} images are time points or z planes. They were read as time "
        "points; --set format.axes=tyx confirms that, and format.axes=zyx reads one 3D stack."
    )
    return stack.axes[: unlabelled[0]] + "t" + stack.axes[unlabelled[0] + 1 :]


def check_size(shape: tuple[int, ...], frames: int = 1) -> None:
    """Refuses an empty movie, and a size that only a damaged header would claim."""
    if not frames or not all(shape):
        raise TrackkitError("It holds no pixels.")
    if math.prod(shape[-2:]) > MAX_PLANE_PIXELS or math.prod(shape) > MAX_FRAME_VOXELS or frames > MAX_FRAMES:
        raise TrackkitError(
            f"It claims {frames:,} frames of shape {shape}. The limits are {MAX_PLANE_PIXELS:,} pixels a plane, "
            f"{MAX_FRAME_VOXELS:,} voxels a frame and {MAX_FRAMES:,} frames. If the size is real, crop the movie."
        )


Quantity = tuple[float | str | None, str | None]


def calibration_of(x: Quantity, y: Quantity, z: Quantity, t: Quantity, context: Context) -> Calibration:
    """A calibration in µm and seconds from (value, unit) pairs. What is missing or makes no sense stays unknown."""

    def converted(quantity: Quantity, unit: str) -> float | None:
        value = float(quantity[0] or 0) * (unit_factor(quantity[1] or "", unit) or 0)
        return float(f"{value:.12g}") if 0 < value < math.inf else None

    width, height, interval = converted(x, "µm"), converted(y, "µm"), converted(t, "s")
    if width and height and not math.isclose(width, height, rel_tol=1e-3):
        context.warn(f"Its pixels are not square ({width:g} by {height:g} µm), so positions stay in pixels.")
        width = None
    return Calibration(
        pixel_size=width,
        z_step=converted(z, "µm") if width else None,
        frame_interval=interval,
        length_unit="µm" if width else "px",
        time_unit="s" if interval else "frame",
    )
