"""Reads an input as an earlier run read its own: with that run's reading options, calibration and decimation."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from trackkit.components.component import parameter_values
from trackkit.data.adjust import Data
from trackkit.data.detections import Detections
from trackkit.data.history import Stage
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.files.reading import read_file, reader_for
from trackkit.messages import reporter
from trackkit.pipeline.cells import within_cells
from trackkit.pipeline.loading import adjusted, load, own_sizes


def read_as_before(
    source: Any, options: Mapping[str, Any], earlier: Sequence[Stage], *, hashed: bool = True, **given: Any
) -> Data:
    """`given` are `cells` and the arguments of `adjusted`. They and the `options` win over the earlier run's."""
    if isinstance(source, str | os.PathLike):
        data = read_file(Path(source), None, _format_options(Path(source), options, earlier), hashed)
    else:
        data = load(source, None, options)
    given = {name: value for name, value in given.items() if value is not None}
    cells = given.pop("cells", None)
    was_read = isinstance(source, Movie | Detections | Tracks)
    carried = _sizes(data, earlier, given, may_warn=not was_read)
    if not was_read and "every" not in given and (every := _every(data, earlier)) > 1:
        carried["every"] = every
    if carried:
        typed = " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in carried.items())
        reporter().note(f"As in the reused run: {typed}.")
    for name, own in (("cells", cells), ("channels", given.get("channels"))):
        stages = [stage for stage in earlier if stage.role == "input" and stage.parameters.get(name)]
        if stages and own is None and not was_read:
            reporter().warn(f"The reused run had --{name}, which belong to its own movie. Give those of this one.")
    return within_cells(adjusted(data, **carried, **given), cells)


def _format_options(path: Path, given: Mapping[str, Any], earlier: Sequence[Stage]) -> Mapping[str, Any]:
    """With those that the earlier run had set for a file of this format, such as the channel."""
    recorded = {stage.name: stage.parameters for stage in earlier if stage.role == "format"}
    if not recorded:
        return given
    with suppress(TrackkitError, OSError):  # Reading the file will say what is wrong.
        reader = reader_for(path, given.get("name"), None)
        defaults = parameter_values(reader)
        carried = {
            name: value
            for name, value in recorded.get(reader.name, {}).items()
            if value != defaults.get(name, value) and name not in given
        }
        if carried:
            reporter().note(f"As in the reused run: {', '.join(f'format.{k}={v}' for k, v in carried.items())}.")
        return {**carried, **given}
    return given


def _sizes(data: Data, earlier: Sequence[Stage], given: Mapping[str, Any], may_warn: bool) -> dict[str, Any]:
    """The sizes that were typed, where this input states none, or states the same that they overruled then."""
    own, carried = own_sizes(data), {}
    subject = data if isinstance(data, Movie) else points_of(data)
    has_unit = subject.calibration.length_unit not in ("px", "") and own["pixel_size"] is None
    has_times = (data.times if isinstance(data, Movie) else points_of(data).time) is not None
    is_settled = {"pixel_size": has_unit, "z_step": has_unit or subject.dimensions == 2, "frame_interval": False}
    for stage in (stage for stage in earlier if stage.role == "input"):
        for name, stated in own.items():
            typed, overruled = stage.parameters.get(name), stage.learned.get("overruled", {}).get(name)
            if typed is None or name in given or is_settled[name] or _is_adjusted(data, name):
                continue
            if stated is None and name == "frame_interval" and has_times and not stage.learned.get("overruled_times"):
                continue
            if stated is None or (overruled and math.isclose(stated, overruled, rel_tol=1e-3)):
                carried[name] = typed
            elif may_warn and not math.isclose(stated, typed, rel_tol=1e-3):
                reporter().warn(
                    f"This input's own {name.replace('_', ' ')}, {stated:g}, is used, and not the reused run's. "
                    f"To use that one: --{name.replace('_', '-')} {typed:g}."
                )
    return carried


def _is_adjusted(data: Data, name: str) -> bool:
    return any(stage.role == "input" and stage.parameters.get(name) for stage in data.history)


def _every(data: Data, earlier: Sequence[Stage]) -> int:
    """Points that were found in a thinned movie are not thinned again."""
    detected = [place for place, stage in enumerate(earlier) if stage.role == "detector"]
    stages = earlier[detected[-1] :] if detected and not isinstance(data, Movie) else earlier
    return math.prod(stage.parameters.get("every", 1) for stage in stages if stage.role == "input")
