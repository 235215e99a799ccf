"""Does one job, in whatever process it is called, and leaves the outcome as a file in the journal."""

import json
import traceback
from pathlib import Path
from typing import Any

import attrs

from trackkit.data.adjust import Data
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.files.atomic import replacing
from trackkit.pipeline.cells import within_cells
from trackkit.pipeline.loading import adjusted, load
from trackkit.pipeline.measuring import run_analyzer, run_evaluators
from trackkit.pipeline.method import require_tracks, run_step
from trackkit.pipeline.simulating import run_simulator
from trackkit.store.file import new_store, open_store
from trackkit.store.runs import read_run, write_run
from trackkit.store.values import to_json
from trackkit.study.job import Job, Source
from trackkit.study.parts import one_movie


@attrs.frozen(eq=False)
class Task:
    """A job, the file for its outcome, and perhaps a file that holds the result of its first `steps_done` steps."""

    job: Job
    destination: Path
    head_start: Path | None = None
    steps_done: int = 0


def perform(task: Task) -> str:
    """The reason why the task failed, or empty text."""
    try:
        _perform(task)
    except TrackkitError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
    return ""


def tracked(task: Task) -> tuple[Data, Detections | Tracks | None, dict[str, int]]:
    """The result of the job's steps; the truth, if it came at no cost; and the history's length after each step."""
    job, truth = task.job, None
    if task.head_start is None:
        data, truth = load_source(job.source)
        stage_counts: dict[str, int] = {}
    else:
        data, stage_counts = _resume(task.head_start, job.step_keys[: task.steps_done])
    input_has_tracks = isinstance(data, Tracks) and not any(stage.role == "linker" for stage in data.history[-1:])
    keeps_tracks = job.keep_tracks or (job.keep_tracks is None and input_has_tracks)
    for step, key in list(zip(job.steps, job.step_keys, strict=True))[task.steps_done :]:
        if step.role == "detector" and not isinstance(data, Movie):
            continue
        if keeps_tracks and step.role in ("detector", "linker", "gap-closer"):
            data = require_tracks(data)
            continue
        data = run_step(step, data)
        stage_counts[key] = len(data.history)
    return data, truth, stage_counts


def _perform(task: Task) -> None:
    job = task.job
    data, truth, stage_counts = tracked(task)
    if not stage_counts and len(job.steps) <= 2:  # Shared first steps that this input turned out not to need.
        return
    measured = [run_analyzer(analyzer, require_tracks(data)).history[-1] for analyzer in job.analyzers]
    if job.evaluators:
        measured += run_evaluators(
            job.evaluators, _truth(job.source) if truth is None else truth, _points(data)
        ).history
    _save(task.destination, data, measured, {"key": job.key, "stage_counts": to_json(stage_counts)})


def load_source(source: Source, with_cells: bool = True) -> tuple[Data, Detections | Tracks | None]:
    """The input, and the truth where that comes at no cost. The cells may have to be tracked, which takes time."""
    shared, truth = _shared_adjustments(source), None
    if source.simulator is None:
        data = one_movie(load(source.path, None, source.format_options), source.group)
    else:
        simulation = run_simulator(source.simulator, source.seed or 0, source.as_movie)
        data, truth = simulation.data, _points(adjusted(simulation.truth, **shared))
    data = adjusted(data, **shared, channels=source.adjustments.get("channels"))
    return within_cells(data, source.adjustments.get("cells") if with_cells else None), truth


def _shared_adjustments(source: Source) -> dict[str, Any]:
    """Those that hold for the truth too."""
    return {name: value for name, value in source.adjustments.items() if name not in ("cells", "channels")}


def _truth(source: Source) -> Detections | Tracks:
    if source.simulator is not None:
        return _points(load_source(source, with_cells=False)[1])
    truth = _points(load(source.truth, None, source.format_options if source.truth == source.path else None))
    # A truth that states its unit is calibrated already.
    if points_of(truth).calibration.length_unit in ("px", ""):
        return _points(adjusted(truth, **_shared_adjustments(source)))
    names = ["every", "frames", "mask", *(["pixel_size", "z_step"] if "mask" in source.adjustments else [])]
    return _points(adjusted(truth, **{name: value for name, value in source.adjustments.items() if name in names}))


def _points(data: Any) -> Detections | Tracks:
    if not isinstance(data, Detections | Tracks):
        raise TrackkitError("The truth must hold tracks or detections, not a movie.")
    return data


def _resume(path: Path, keys: tuple[str, ...]) -> tuple[Data, dict[str, int]]:
    with open_store(path) as file:
        counts = {key: count for key, count in json.loads(file.attrs["stage_counts"]).items() if key in keys}
        history = read_run(file).history[: counts[keys[-1]]]
    return attrs.evolve(history[-1].result, history=history), counts


def _save(destination: Path, data: Any, measured: list[Any], identity: dict[str, str]) -> None:
    with replacing(destination) as draft, new_store(draft) as file:
        write_run(file, data, (*data.history, *measured))
        file.attrs.update(identity)
