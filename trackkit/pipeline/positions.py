"""The positions of one file, such as a plate's wells, as movies of their own or tracked into one table."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.data.adjust import Data
from trackkit.data.groups import group_name, joined
from trackkit.data.history import Stage
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError, unknown_name
from trackkit.files.reading import read_file
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.pipeline.method import Method
from trackkit.pipeline.reusing import read_as_before
from trackkit.pipeline.settings import Settings
from trackkit.roles import Detector
from trackkit.version import __version__

POSITION = "position"


@attrs.frozen
class Positions:
    """A way to read each, by its name."""

    readers: Mapping[str, Callable[[], Data]]


def series_by_name(path: Path, options: Mapping[str, Any], chosen: str | Sequence[str] = "all") -> dict[str, int]:
    """The `format.series` of each chosen position; none if the file is one movie, or if the options pick one."""
    if options.get("series") is not None:
        return {}
    with reporting_to(Silent()):
        learned = read_file(path, None, options, hashed=False).history[-1].learned
    series = {str(name): number for name, number in learned.get("positions", {}).items()}
    names = [name.strip() for name in chosen.split(",")] if isinstance(chosen, str) else list(chosen)
    if names == ["all"]:
        return series
    for name in set(names) - set(series):
        raise TrackkitError(f"{path}: {unknown_name('position', name, series)}")
    return {name: series[name] for name in names}


def filled_in(value: Any, position: str) -> Any:
    """A path, or each of several, with the position's name for {position}."""
    if isinstance(value, list | tuple):
        return [filled_in(item, position) for item in value]
    return type(value)(str(value).replace("{position}", position)) if isinstance(value, str | Path) else value


def read_positions(
    source: Any, options: Mapping[str, Any], earlier: Sequence[Stage], chosen: Any, **reading: Any
) -> Positions | Data:
    """The chosen positions, each to be read by `read_as_before`; or the file's one movie."""
    if not isinstance(source, str | os.PathLike):
        raise TrackkitError("Positions are read from a file. Give its path.")
    if options.get("series") is not None:
        raise TrackkitError("Give either the positions or format.series.")
    series = series_by_name(Path(source), {"channel": 1, **options} if earlier else options, chosen)
    if not series:
        reporter().warn(f"{source} is read as one movie, since it has no further positions.")
        return read_as_before(source, options, earlier, **reading)

    def reader(name: str) -> Callable[[], Data]:
        own = {key: filled_in(value, name) for key, value in reading.items()}
        return lambda: read_as_before(source, {**options, "series": series[name]}, earlier, **own)

    return Positions({name: reader(name) for name in series})


class _Gathering(Silent):
    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        self.warnings.append(text)


def track_positions(method: Method, positions: Positions) -> Tracks:
    """One detector, set on the first position that gives links, reads all. Each is linked alone."""
    parts: list[Tracks] = []
    readers, warned, is_set = positions.readers, defaultdict(list), False
    for name, read in reporter().progress(readers.items(), "Each position", len(readers)):
        gathering = _Gathering()
        try:
            with reporting_to(gathering) if parts else nullcontext():
                parts.append(method.run(read()))
        except TrackkitError as error:
            raise TrackkitError(f"{POSITION} {name}: {error}") from error
        for text in gathering.warnings:
            warned[text].append(name)
        found = [stage for stage in parts[-1].history if stage.role == "detector"]
        if found and not is_set and len(parts[-1].steps()):
            given: Any = method.detector if getattr(method.detector, "name", "") == found[-1].name else found[-1].name
            method, is_set = attrs.evolve(method, detector=Settings(reuse=found[-1:]).build(Detector, given)), True
            reporter().note(f"The detector's settings for {POSITION} {name} hold for those that follow.")
    for text, names in warned.items():
        reporter().warn(f"{POSITION} {', '.join(names)}: {text}")
    return _as_one(dict(zip(readers, parts, strict=True)))


def _as_one(parts: Mapping[str, Tracks]) -> Tracks:
    calibrations = {attrs.evolve(part.detections.calibration, frame_interval=None) for part in parts.values()}
    if len(calibrations) > 1 or len({part.detections.dimensions for part in parts.values()}) > 1:
        raise TrackkitError("The positions differ in their calibration or dimensions, so no one table can hold them.")
    first = next(iter(parts.values()))
    columns = {POSITION: np.zeros(0, object)}
    empty = attrs.evolve(
        first.detections.take(slice(0, 0)).with_features(columns), groups=(POSITION, *first.detections.groups)
    )
    whole = joined([({POSITION: name}, part) for name, part in parts.items()], empty)
    names = [group_name({POSITION: name}) for name in parts]
    history = [_merged(stages, names) for stages in zip(*(part.history for part in parts.values()), strict=True)]
    fields: dict[str, Any] = {"parameters": {"positions": list(parts)}, "result": whole}
    last = Stage(role="input", name="positions", package="trackkit", version=__version__, **fields)
    return attrs.evolve(whole, history=(*history, last))


def _merged(stages: Sequence[Stage], names: Sequence[str]) -> Stage:
    """One stage for all positions, with what each learned and said under its name."""
    first, named = stages[0], list(zip(names, stages, strict=True))
    if first.role == "format":
        return attrs.evolve(first, parameters={**first.parameters, "series": None})
    learned = {f"{name}: {what}": value for name, stage in named for what, value in stage.learned.items()}
    return attrs.evolve(
        first,
        learned={**learned, "groups": list(names)},
        notes=tuple(f"{name}: {text}" for name, stage in named for text in stage.notes),
        warnings=tuple(f"{name}: {text}" for name, stage in named for text in stage.warnings),
        seconds=sum(stage.seconds for stage in stages),
        result=None,
        unsaved={},
    )
