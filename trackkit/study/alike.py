"""Treats the movies of a comparison alike: the same units, one reading of the images, and one yardstick."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.data.adjust import Data
from trackkit.data.calibration import Calibration
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.messages import Reporter, reporter, reporting_to
from trackkit.pipeline.choosing import Unchosen, prepared_on, tell_choice
from trackkit.pipeline.measuring import run_analyzer
from trackkit.pipeline.selecting import sample_of
from trackkit.pipeline.settings import Settings
from trackkit.roles import Analyzer, Detector
from trackkit.study.execution import load_source
from trackkit.study.job import Job, Run, digest, fingerprint

_MOST_TRIED = 3


class _Silent(Reporter):
    """For work that each run repeats, and then speaks of itself."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass


@attrs.frozen
class _Input:
    """`frames` is None for points."""

    calibration: Calibration
    dimensions: int
    frames: int | None

    @classmethod
    def of(cls, data: Data) -> "_Input":
        if not isinstance(data, Movie):
            return cls(points_of(data).calibration, points_of(data).dimensions, None)
        unit = data.calibration.length_unit if data.calibration.pixel_size else "px"
        return cls(attrs.evolve(data.calibration, length_unit=unit), data.dimensions, len(data))


def _loaded(run: Run, with_cells: bool = True) -> Data:
    with reporting_to(_Silent()):
        return load_source(run.job.source, with_cells)[0]


def _by_variant(runs: Iterable[Run]) -> Iterable[list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(repr((run.method, run.method_grid, run.dataset_grid)), []).append(run)
    return groups.values()


def _with_jobs(runs: Sequence[Run], jobs: dict[Run, Job]) -> tuple[Run, ...]:
    return tuple(attrs.evolve(run, job=jobs.get(run, run.job)) for run in runs)


def with_one_reading(runs: Sequence[Run], context: Context) -> tuple[Run, ...]:
    """The runs, with one fully set detector for all movies. Inputs that cannot be compared are refused."""
    inputs: dict[str, _Input] = {}
    for key, run in reporter().progress({run.job.source.key: run for run in runs}.items(), "Checking", None):
        with suppress(TrackkitError):  # Its own run will record the reason.
            inputs[key] = _Input.of(_loaded(run, with_cells=False))
    jobs = {}
    for group in _by_variant(runs):
        known = {run: inputs[run.job.source.key] for run in group if run.job.source.key in inputs}
        _check_alike(known, context)
        movies = [run for run, facts in known.items() if facts.frames]
        if movies and (detector := _one_detector(movies, context)):
            for run in movies:
                job, mark = run.job, fingerprint(detector)
                keys = tuple(digest(key, mark) for key in job.step_keys)
                jobs[run] = attrs.evolve(
                    job, steps=(detector, *job.steps[1:]), step_keys=keys, key=digest(job.key, mark)
                )
    return _with_jobs(runs, jobs)


def _check_alike(inputs: dict[Run, _Input], context: Context) -> None:
    def differences(describe: Callable[[_Input], object]) -> str:
        examples = {describe(facts): run.dataset for run, facts in reversed(inputs.items())}
        return "; ".join(f"'{name}' {text}" for text, name in examples.items()) if len(examples) > 1 else ""

    if inputs and all(facts.frames == 1 for facts in inputs.values()):
        raise TrackkitError("Each movie has one frame. If a folder of images is one movie, give the folder above it.")
    if mixed := differences(lambda facts: facts.calibration.unit("is in length and time")):
        raise TrackkitError(
            f"The movies are not in the same units, so they cannot be compared: {mixed}. Give --pixel-size and "
            "--frame-interval, or calibrate each file with `trackkit convert`."
        )
    if mixed := differences(lambda facts: f"is {facts.dimensions}D"):
        raise TrackkitError(f"2D and 3D movies cannot be compared: {mixed}.")
    if mixed := differences(lambda facts: f"has {facts.calibration.frame_interval or np.nan:.2g}"):
        context.warn(f"The frame intervals differ, and that alone changes a speed: {mixed}.")
    if mixed := differences(lambda facts: "holds points" if facts.frames is None else "holds images"):
        context.warn(f"The points were not all found in the same way: {mixed}.")
    if all(facts.frames for facts in inputs.values()) and (
        mixed := differences(lambda facts: f"has {facts.calibration.pixel_size or 1:.2g}")
    ):
        context.warn(f"The pixel sizes differ, but one detector reads all movies: {mixed}.")
    first_with: dict[str, str] = {}
    for run in inputs:
        if (twin := first_with.setdefault(run.job.source.key, run.dataset)) != run.dataset:
            context.warn(f"'{run.dataset}' is a copy of '{twin}', so they are not independent movies.")


def _one_detector(runs: Sequence[Run], context: Context) -> Detector | None:
    """As chosen and set on the first movie that reads convincingly, or else on the best of the first few."""
    tried = []
    for run in runs[:_MOST_TRIED]:
        with suppress(TrackkitError), reporting_to(_Silent()):
            movie, given = _loaded(run), run.job.steps[0]
            assert isinstance(movie, Movie) and isinstance(given, Detector)
            detector, ranked = given.choose(sample_of(movie)) if isinstance(given, Unchosen) else (given, [])
            own = Context()
            tried.append((ranked, prepared_on(detector, movie, own), own, run.dataset))
            if not ranked or ranked[0].convincing:
                break
    if not tried:
        return None
    ranked, detector, own, name = max(tried, key=lambda attempt: attempt[0][0].score if attempt[0] else 1)
    context.note(f"All movies are read with the detector's settings for '{name}'.")
    if ranked:
        tell_choice(ranked, context)
    for text in own.notes:
        context.note(text)
    for text in own.warnings:
        context.warn(text)
    return detector


def needs_yardstick(job: Job) -> bool:
    return any(map(_is_open, job.analyzers))


def _is_open(analyzer: Analyzer) -> bool:
    return analyzer.spans_movies and any(value is None for value in attrs.astuple(analyzer, recurse=False))


def with_one_yardstick(runs: Sequence[Run], tracks_of: Callable[[Job], Data], context: Context) -> tuple[Run, ...]:
    """The runs, with what an analyzer that spans movies estimates taken from all movies of the first condition."""

    def readable(group: Iterable[Run]) -> Iterator[Tracks]:
        for run in group:
            with suppress(TrackkitError), reporting_to(_Silent()):
                if isinstance(tracks := tracks_of(run.job), Tracks):
                    yield tracks

    def fixed(analyzer: Analyzer, tracks: Tracks, condition: str) -> Analyzer:
        with reporting_to(_Silent()):
            stage = run_analyzer(analyzer, tracks).history[-1]
        built = Settings(reuse=[stage]).build(Analyzer, analyzer)
        for name, value in attrs.asdict(built, recurse=False).items():
            if value is not None and getattr(analyzer, name) is None:
                shown = f"{value:.4g}" if isinstance(value, float) else value
                context.note(f"All movies use {analyzer.name}.{name} = {shown}, from those of '{condition}'.")
        return built

    jobs: dict[Run, Job] = {}
    for group in (group for group in _by_variant(runs) if needs_yardstick(group[0].job)):
        for condition in dict.fromkeys(run.condition for run in group):
            if parts := list(readable(run for run in group if run.condition == condition)):
                tracks = _side_by_side(parts)
                analyzers = tuple(
                    fixed(one, tracks, condition) if _is_open(one) else one for one in group[0].job.analyzers
                )
                mark = [fingerprint(analyzer) for analyzer in analyzers]
                jobs |= {
                    run: attrs.evolve(run.job, analyzers=analyzers, key=digest(run.job.key, mark)) for run in group
                }
                break
    return _with_jobs(runs, jobs)


def _side_by_side(parts: Sequence[Tracks]) -> Tracks:
    """Only places and times, since the movies' other columns may differ."""
    points = [part.detections for part in parts]
    bare = [Detections(own.frame, own.position, time=own.times, calibration=points[0].calibration) for own in points]
    lengths = np.concatenate([part.lengths for part in parts])
    return Tracks(Detections.concatenate(bare), np.repeat(np.arange(len(lengths)), lengths))
