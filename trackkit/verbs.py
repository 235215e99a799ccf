"""The Python API. A source is a path, a DataFrame, an image array or an earlier result.

A component is given as a name, a dict of `name` and parameters, or an instance. `settings` takes the keys of the
command line's `--set`, such as `{"linker.max_gap": 2}`.

`frames` is "FIRST-LAST" or a pair, both ends included. `mask` is an image or stack, as a path or an array, whose
non-zero pixels are inside; or the path of an ImageJ .roi or RoiSet.zip.

`channels` is a movie, or a list of them, whose brightness is measured too. `cells` is a stack of masks or cells that
were tracked from one: spots are tracked within them. `positions` is "all", or names, of a file's positions.

`examples` are objects for the detector to learn from: a stack of labels that is empty but for the outlined frames, a
table of clicked points, or the path of either or of ImageJ ROIs.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from trackkit.components.registry import Choice
from trackkit.data.adjust import Data
from trackkit.data.detections import Detections
from trackkit.data.history import Stage
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.files.writing import write_file, writer_for
from trackkit.pipeline.cells import within_cells
from trackkit.pipeline.choosing import detector_for
from trackkit.pipeline.detection import run_detector
from trackkit.pipeline.linking import ready_to_link
from trackkit.pipeline.loading import adjusted, load, load_each, reusable_stages
from trackkit.pipeline.measuring import run_analyzer, run_evaluators
from trackkit.pipeline.method import Method, tracking_method
from trackkit.pipeline.positions import Positions, read_positions, track_positions
from trackkit.pipeline.reusing import read_as_before
from trackkit.pipeline.selecting import as_written
from trackkit.pipeline.settings import DEFAULT_EVALUATORS, DEFAULTS, Settings, with_examples
from trackkit.pipeline.simulating import Simulation, run_simulator
from trackkit.results import Analysis, Scores
from trackkit.roles import Analyzer, Connector, Evaluator, Filter, Simulator

Values = Mapping[str, Any] | None


def read(
    source: Any,
    *,
    format: Choice | None = None,
    pixel_size: float | None = None,
    z_step: float | None = None,
    frame_interval: float | None = None,
    every: int = 1,
    frames: Any = None,
    mask: Any = None,
    channels: Any = None,
    cells: Any = None,
    settings: Values = None,
) -> Data:
    """A movie, detections or tracks, in µm and seconds if calibrated. `every=n` keeps each n-th frame."""
    values = Settings(settings)
    options = values.addressed_to("format")
    values.check_all_used()
    data = adjusted(load(source, format, options), pixel_size, z_step, frame_interval, every, frames, mask, channels)
    return within_cells(data, cells)


def write(data: Any, path: str | os.PathLike[str], *, format: Choice | None = None) -> None:
    """Write in the format that the extension names. An existing file is replaced only by a complete new one."""
    content = data if isinstance(data, Analysis) else load(data)
    if isinstance(content, Movie):
        content = as_written(content)
    write_file(content, Path(path), writer_for(Path(path), type(content), format))


def detect(
    movie: Any,
    *,
    detector: Choice | None = None,
    settings: Values = None,
    reuse: Any = None,
    examples: Any = None,
    frames: Any = None,
    mask: Any = None,
    channels: Any = None,
    cells: Any = None,
) -> Detections:
    """Find the spots of every frame."""
    values = Settings(with_examples(settings, examples), earlier := reusable_stages(reuse))
    built = detector_for(values, detector)
    data = _load(movie, values, earlier, frames=frames, mask=mask, channels=channels, cells=cells)
    if not isinstance(data, Movie):
        raise TrackkitError("Detection needs a movie, but the input already holds points.")
    return run_detector(built, data)


def track(
    source: Any,
    *,
    detector: Choice | None = None,
    linker: Choice | None = None,
    motion: Choice | None = None,
    gap_closer: Choice | None = None,
    filters: Iterable[Choice] = (),
    settings: Values = None,
    reuse: Any = None,
    examples: Any = None,
    frames: Any = None,
    mask: Any = None,
    channels: Any = None,
    cells: Any = None,
    positions: str | Sequence[str] | None = None,
) -> Tracks:
    """Detect, if the source is a movie, then link, close gaps and filter.

    `reuse` is an earlier result or its store. Its calibration, components, filters and all that it learned are used,
    unless they are given here. `filters="none"` leaves its filters out.
    """
    values = Settings(with_examples(settings, examples), earlier := reusable_stages(reuse))
    method = tracking_method(
        values, detector=detector, linker=linker, motion=motion, gap_closer=gap_closer, filters=filters
    )
    reading = {"frames": frames, "mask": mask, "channels": channels, "cells": cells}
    if positions is not None:
        source, reading = read_positions(source, _format_options(values), earlier, positions, **reading), {}
        values = Settings()
    if isinstance(source, Positions):
        values.check_all_used()
        return track_positions(method, source)
    return method.run(ready_to_link(_load(source, values, earlier, **reading)))


def connect(
    tracklets: Any,
    *,
    connector: Choice | None = None,
    filters: Iterable[Choice] = (),
    settings: Values = None,
    frames: Any = None,
    mask: Any = None,
) -> Tracks:
    """Filter tracklets, then join them into trajectories across a region that was not seen."""
    values = Settings(settings)
    built = values.build(Connector, connector or DEFAULTS["connector"])
    return Method(filters=values.build_all(Filter, filters), connector=built).run(
        _load(tracklets, values, frames=frames, mask=mask)
    )


def analyze(
    tracks: Any,
    analyzer: Choice = "summary",
    *,
    filters: Iterable[Choice] = (),
    settings: Values = None,
    frames: Any = None,
    mask: Any = None,
    channels: Any = None,
    cells: Any = None,
) -> Analysis:
    """Filter tracks, then measure them. A movie is tracked first."""
    values = Settings(settings)
    built = values.build(Analyzer, analyzer)
    method = Method(filters=values.build_all(Filter, filters))
    reading = {"frames": frames, "mask": mask, "channels": channels, "cells": cells}
    data = read_as_before(tracks, values.addressed_to("format"), (), **reading)
    if isinstance(data, Movie):
        method = attrs.evolve(tracking_method(values), filters=method.filters)
    values.check_all_used()
    return run_analyzer(built, method.run(data))


def evaluate(
    truth: Any,
    result: Any,
    evaluators: Iterable[Choice] | None = None,
    *,
    settings: Values = None,
    frames: Any = None,
    mask: Any = None,
) -> Scores:
    """Score a result against the truth: by default with `links` and `isbi`, or `detection` if either has no tracks."""
    values = Settings(settings)
    both = load_each([truth, result], values.addressed_to("format"))
    true_points, found = (adjusted(side, frames=frames, mask=mask) for side in both)
    if isinstance(true_points, Movie) or isinstance(found, Movie):
        raise TrackkitError("A movie cannot be scored. Give the true and the found tracks or detections.")
    are_tracks = isinstance(true_points, Tracks) and isinstance(found, Tracks)
    built = values.build_all(Evaluator, evaluators or (DEFAULT_EVALUATORS if are_tracks else ["detection"]))
    values.check_all_used()
    return run_evaluators(built, true_points, found)


def simulate(simulator: Choice, *, seed: int = 0, movie: bool = False, settings: Values = None) -> Simulation:
    """A simulated table of points, or movie, with its truth."""
    values = Settings(settings)
    built = values.build(Simulator, simulator)
    values.check_all_used()
    return run_simulator(built, seed, movie)


def _load(source: Any, values: Settings, earlier: Sequence[Stage] = (), **reading: Any) -> Data:
    return read_as_before(source, _format_options(values), earlier, **reading)


def _format_options(values: Settings) -> dict[str, Any]:
    """The source is read last, once every setting is known to have found its component."""
    options = values.addressed_to("format")
    values.check_all_used()
    return options
