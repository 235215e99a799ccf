"""Arguments that several commands share. A command takes a whole group of them as one argument."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from trackkit.errors import TrackkitError

Input = Annotated[Path, Argument(metavar="INPUT", help="A movie, a folder of images, a table or a file of tracks.")]
Output = Annotated[Path, Option("--output", "-o", metavar="OUT", help="The extension picks the format: .h5, .csv, …")]
OutputFormat = Annotated[
    str | None, Option("--to", metavar="FORMAT", help="The output's format, where its extension does not tell.")
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="ROLE.PARAMETER=VALUE", help="Set a parameter; `trackkit plugins NAME` lists them."),
]
DetectorName = Annotated[str | None, Option("--detector", metavar="NAME", help="[default: chosen from the images]")]
Filters = Annotated[list[str] | None, Option("--filter", metavar="NAME", help="A filter; repeat it to chain several.")]
PixelSize = Annotated[float | None, Option(metavar="µm", help="The size of a pixel. Coordinates come out in µm.")]
ZStep = Annotated[float | None, Option(metavar="µm", help="The distance between the planes of a stack.")]
FrameInterval = Annotated[float | None, Option(metavar="SECONDS", help="The time between frames.")]
Workers = Annotated[int | None, Option(metavar="N", min=1, help="How many cores to use.  [default: all]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")]
Picture = Annotated[Path | None, Option("--plot", metavar="PICTURE", help="Also draw the result: .png, .svg or .pdf.")]
Overlay = Annotated[
    Path | None,
    Option("--plot", metavar="PICTURE", help="Also draw the result over the image: .png, .svg, .pdf, .mp4 or .gif."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


@dataclass
class Part:
    frames: Annotated[
        str | None, Option(metavar="FIRST-LAST", help="Only these frames, both included, numbered as in the output.")
    ] = None
    mask: Annotated[
        Path | None, Option(metavar="FILE", help="Only what lies inside: an image, a stack, a .roi or a RoiSet.zip.")
    ] = None


@dataclass
class Reading(Part):
    pixel_size: PixelSize = None
    z_step: ZStep = None
    frame_interval: FrameInterval = None
    every: Annotated[int | None, Option(metavar="N", min=1, help="Use only every N-th frame.")] = None
    channels: Annotated[
        list[Path] | None, Option(metavar="MOVIE", help="Also measure this file's channels; repeat it for several.")
    ] = None
    cells: Annotated[
        Path | None, Option(metavar="MASKS_OR_STORE", help="Track the spots within these cells, which may move.")
    ] = None


@dataclass
class Detecting:
    detector: DetectorName = None
    reuse: Annotated[
        Path | None,
        Option(metavar="STORE", help="Use an earlier run's settings and all that it learned."),
    ] = None
    examples: Annotated[
        Path | None,
        Option(metavar="FILE", help="Learn the objects from these: a stack of labels, ImageJ ROIs or clicked points."),
    ] = None


@dataclass
class Tracking(Detecting):
    linker: Annotated[str | None, Option(metavar="NAME", help="[default: auto; with --motion, lap]")] = None
    motion: Annotated[str | None, Option(metavar="NAME", help="The motion model of the linker lap or nearest.")] = None
    gap_closer: Annotated[str | None, Option(metavar="NAME", help="[default: lap after lap, else none]")] = None
    filters: Filters = None

    def __post_init__(self) -> None:
        self.filters = self.filters or []


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: with one option for each field of each group that it takes."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in declared.items() if is_dataclass(each.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        gathered = {
            name: group(**{field: given.pop(field) for field in fields[name]}) for name, group in groups.items()
        }
        command(**given, **gathered)

    flat = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, own in declared.items()
        for option in fields.get(name, {name: own}).values()
    ]
    vars(spread)["__signature__"] = inspect.Signature(flat)
    spread.__annotations__ = {option.name: option.annotation for option in flat}
    return spread


def parse_settings(assignments: list[str] | None) -> dict[str, Any]:
    """Values stay text here: each parameter's declared type decides how its text is read."""
    settings = {}
    for assignment in assignments or ():
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise TrackkitError(f"--set {assignment} has no value. Write ROLE.PARAMETER=VALUE, as in linker.max_gap=2.")
        settings[key] = value
    return settings
