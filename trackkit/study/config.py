"""The config file: its keys, their types, and how it is read."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from trackkit.components.parameters import Declared, parameter
from trackkit.data.selection import frame_range
from trackkit.errors import TrackkitError
from trackkit.files.text import read_text
from trackkit.study.typos import explained, slip_in

Choice = str | dict[str, Any]
Section = TypeVar("Section", bound=Declared)
MAX_RUNS = 100_000


@attrs.frozen(kw_only=True, slots=False)
class Dataset(Declared):
    name: str | None = parameter(default=None, help="Its label in the results; else the file's or simulator's name.")
    condition: str | None = parameter(default=None, help="What its movies are replicates of, such as 'control'.")
    input: str | tuple[str, ...] | None = parameter(
        default=None, help="A file or folder; or a glob or list, which stands for several datasets."
    )
    truth: str | None = parameter(default=None, help="The true tracks; {stem} stands for the input's bare name.")
    format: Choice | None = parameter(default=None, help="Reading options, such as { channel = 1 }.")
    simulator: Choice | None = parameter(default=None, help="In place of an input; it brings its own truth.")
    seeds: int | tuple[int, ...] | None = parameter(
        default=None, at_least=0, help="How many seeds to simulate, from 0, or a list of them."
    )
    movie: bool = parameter(default=False, help="Simulate a movie, not a table.")
    pixel_size: float | None = parameter(default=None, above=0, unit="µm", help="As --pixel-size.")
    z_step: float | None = parameter(default=None, above=0, unit="µm", help="As --z-step.")
    frame_interval: float | None = parameter(default=None, above=0, unit="s", help="As --frame-interval.")
    every: int = parameter(default=1, at_least=1, help="Use only every n-th frame, of the input and the truth.")
    frames: str | tuple[int, int] | None = parameter(default=None, help='As --frames: "10-99", both included.')
    mask: str | None = parameter(default=None, help="As --mask; {stem} stands for the input's bare name.")
    cells: str | None = parameter(default=None, help="As --cells; with {stem} and {position}, as a mask may be.")
    channels: str | tuple[str, ...] | None = parameter(default=None, help="As --channels; with the same.")
    positions: str | tuple[str, ...] | None = parameter(
        default=None,
        help="'all', or their names: each of a file's positions is a run. With conditions, all by default.",
    )
    layout: str | None = parameter(default=None, help="In place of 'condition': a table of movies and conditions.")
    replicate: str | None = parameter(default=None, help="The dish or day of its movies, which then count as one.")
    grid: dict[str, Any] | None = parameter(default=None, help='Lists of values by key, such as "simulator.density".')

    @classmethod
    def title(cls) -> str:
        return "a dataset"

    def check(self) -> None:
        if (self.input is None) == (self.simulator is None):
            raise TrackkitError("Give either an 'input' or a 'simulator'.")
        if self.condition == "":
            raise TrackkitError("The 'condition' is empty.")
        if self.layout is not None and (self.condition or self.replicate):
            raise TrackkitError("A 'layout' gives the conditions and replicates, so leave out those keys.")
        if self.replicate is not None and not self.condition:
            raise TrackkitError("A 'replicate' needs a 'condition'.")
        if self.simulator is not None and (self.layout or self.positions):
            raise TrackkitError("'layout' and 'positions' apply only to an input.")
        if self.frames is not None:
            frame_range(self.frames)
        if self.input == ():
            raise TrackkitError("The list 'input' is empty.")
        if self.simulator is None and (self.seeds is not None or self.movie):
            raise TrackkitError("'seeds' and 'movie' apply only to a simulator.")
        if self.simulator is not None and (self.truth is not None or self.format is not None):
            raise TrackkitError("'truth' and 'format' apply only to an input: a simulator brings its own truth.")
        if self.seeds in (0, ()) or (isinstance(self.seeds, int) and self.seeds > MAX_RUNS):
            raise TrackkitError(f"'seeds' must give from 1 to {MAX_RUNS:,} seeds.")


@attrs.frozen(kw_only=True, slots=False)
class MethodSection(Declared):
    name: str | None = parameter(default=None, help="Its label in the results; else its motion model or linker.")
    detector: Choice | None = parameter(default=None, help="Used on movies.")
    linker: Choice | None = parameter(default=None, help="As --linker.")
    motion: Choice | None = parameter(default=None, help="As --motion.")
    gap_closer: Choice | None = parameter(default=None, help="As --gap-closer.")
    filters: tuple[Choice, ...] = parameter(default=(), help="Applied in this order.")
    connector: Choice | None = parameter(default=None, help="Runs after the filters.")
    analyzers: tuple[Choice, ...] = parameter(default=(), help="Their tables go into the store.")
    keep_tracks: bool | Literal["if-present"] | None = parameter(
        default=None, help="Use the input's own tracks and do not link. A connector with no linker implies it."
    )
    settings: dict[str, Any] | None = parameter(default=None, help='As --set, such as { "linker.max_gap" = 2 }.')
    reuse: str | None = parameter(default=None, help="As --reuse.")
    grid: dict[str, Any] | None = parameter(default=None, help='Lists of values by key, such as "linker.max_radius".')

    @classmethod
    def title(cls) -> str:
        return "a method"

    @property
    def names_linking(self) -> bool:
        return any(choice is not None for choice in (self.linker, self.motion, self.gap_closer))

    def check(self) -> None:
        if self.keep_tracks is True and (self.names_linking or self.detector is not None):
            raise TrackkitError(
                "'keep_tracks' leaves nothing for a detector, linker, motion model or gap closer to do."
            )


@attrs.frozen(kw_only=True, slots=False)
class Config(Declared):
    output: str = parameter(help="The store (.h5). A single run can also be written in any other format.")
    evaluators: tuple[Choice, ...] | None = parameter(
        default=None, help="Used where there is a truth; else links, isbi."
    )
    datasets: tuple[dict[str, Any], ...] = parameter(help="One [[datasets]] table or more.")
    methods: tuple[dict[str, Any], ...] = parameter(default=({},), help="[[methods]] tables; else the default method.")

    @classmethod
    def title(cls) -> str:
        return "the config"

    def check(self) -> None:
        if not self.datasets or not self.methods:
            raise TrackkitError("The lists 'datasets' and 'methods' must not be empty.")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Say where in the config an error arose."""
    try:
        yield
    except TrackkitError as error:
        raise TrackkitError(f"{place}: {error}") from error


def read_config(path: Path) -> Config:
    try:
        text = read_text(path)
        values = tomllib.loads(text)
        if slip := slip_in(text):
            raise TrackkitError(slip)
        return Config.from_values(values)
    except OSError as error:
        raise TrackkitError(f"The config cannot be read: {error.strerror}.") from error
    except RecursionError as error:
        raise TrackkitError("The config is nested too deeply.") from error
    except tomllib.TOMLDecodeError as error:
        raise TrackkitError(explained(error, text)) from error
