"""Checks a whole config and lists its runs, before any work starts."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from trackkit.components.component import Component
from trackkit.components.registry import name_of, registry, resolve
from trackkit.errors import TrackkitError
from trackkit.files.atomic import check_output
from trackkit.messages import reporter
from trackkit.pipeline.choosing import Unchosen
from trackkit.pipeline.loading import reusable_stages
from trackkit.pipeline.method import tracking_method
from trackkit.pipeline.settings import COMPARED_ANALYZERS, DEFAULT_EVALUATORS, DEFAULTS, Settings
from trackkit.roles import Analyzer, Evaluator
from trackkit.study.config import MAX_RUNS, Config, Dataset, MethodSection, located, read_config
from trackkit.study.datasets import source_count, sources
from trackkit.study.grid import combinations, flattened, grid_size
from trackkit.study.job import Job, Run, Source, digest, fingerprint
from trackkit.study.repeating import portable_config


@attrs.frozen(eq=False)
class Plan:
    output: Path
    runs: tuple[Run, ...]
    config_text: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Both are about all runs together."""

    @property
    def compares(self) -> bool:
        return bool(self.runs[0].condition)


@attrs.frozen(eq=False)
class _Variant:
    """A method at one point of its grid."""

    label: str
    point: dict[str, Any]
    steps: tuple[Component, ...]
    step_prints: tuple[str, ...]
    analyzers: tuple[Analyzer, ...]
    keep_tracks: bool | None


def plan_study(path: Path) -> Plan:
    with located(path):
        plan = plan_of(read_config(path), path.resolve().parent)
        check_output(plan.output, path)
        return plan


def plan_of(config: Config, folder: Path) -> Plan:
    """Paths are relative to `folder`."""
    datasets = [_section(Dataset, "dataset", number, values) for number, values in enumerate(config.datasets, 1)]
    methods = [_section(MethodSection, "method", number, values) for number, values in enumerate(config.methods, 1)]
    if any(dataset.condition or dataset.layout for _, dataset in datasets):
        for place in (place for place, dataset in datasets if not (dataset.condition or dataset.layout)):
            raise TrackkitError(f"The {place} has no 'condition', but others do. Give one to all, or to none.")
        methods = [(place, attrs.evolve(own, analyzers=own.analyzers or COMPARED_ANALYZERS)) for place, own in methods]
    _check_size(datasets, methods, folder)
    with located("evaluators"):
        choices = DEFAULT_EVALUATORS if config.evaluators is None else config.evaluators
        evaluators = tuple(resolve(Evaluator, choice) for choice in choices)
        _check_unique("evaluator", [evaluator.name for evaluator in evaluators], "Name it once.")
    variants = [list(_variants(method, place, folder)) for place, method in methods]
    _check_unique("method", [of_method[0].label for of_method in variants], "Give each its own name.")
    runs = tuple(_runs(datasets, [variant for of_method in variants for variant in of_method], evaluators, folder))
    if len({bool(run.replicate) for run in runs}) > 1:
        raise TrackkitError("Some movies have a replicate, but others do not. Give one to all, or to none.")
    return Plan(_output(config, folder, runs), runs, portable_config(config, folder))


def _section(kind: Any, noun: str, number: int, values: dict[str, Any]) -> tuple[str, Any]:
    place = f"{noun} '{values['name']}'" if "name" in values else f"{noun} {number}"
    with located(place):
        return place, kind.from_values(values)


def _check_size(datasets: list[tuple[str, Dataset]], methods: list[tuple[str, MethodSection]], folder: Path) -> None:
    source_total = variant_total = 0
    for place, dataset in datasets:
        with located(place):
            source_total += source_count(dataset, folder)
    for place, method in methods:
        with located(place):
            variant_total += grid_size(method.grid)
    if source_total * variant_total > MAX_RUNS:
        raise TrackkitError(
            f"This makes {source_total * variant_total:,} runs; the limit is {MAX_RUNS:,}. Thin a grid."
        )


def _check_unique(noun: str, labels: list[str], way_out: str) -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise TrackkitError(f"There is more than one {noun} called '{label}'. {way_out}")


def _variants(method: MethodSection, place: str, folder: Path) -> Iterator[_Variant]:
    label = method.name or name_of(method.motion or method.linker or method.connector or "default") or "default"
    algorithms = {*registry().names("linker"), *registry().names("motion")} - {DEFAULTS["linker"]}
    if label in algorithms and not method.names_linking and not method.grid:
        reporter().warn(f"The {place} names no linker or motion model, so it runs the default. A name is only a label.")
    with located(place):
        reused = reusable_stages(method.reuse and folder / method.reuse)
        for point, section, values in combinations(method, method.grid):
            settings = Settings(flattened(section.settings or {}) | values, reused)
            choices = {
                key: getattr(section, key)
                for key in ("detector", "linker", "motion", "gap_closer", "filters", "connector")
            }
            built = tracking_method(settings, **choices)
            analyzers = settings.build_all(Analyzer, section.analyzers)
            settings.check_all_used()
            steps = attrs.evolve(built, detector=built.detector or Unchosen()).steps
            implies_keeping = (
                section.keep_tracks is None and section.connector is not None and not section.names_linking
            )
            keep_tracks = None if implies_keeping or section.keep_tracks == "if-present" else bool(section.keep_tracks)
            # Whether tracks are kept matters from the linker on, so that all methods can share a detection.
            prints = tuple(digest(fingerprint(step), step.role != "detector" and keep_tracks) for step in steps)
            yield _Variant(label, point, steps, prints, analyzers, keep_tracks)


def _runs(
    datasets: list[tuple[str, Dataset]], variants: list[_Variant], evaluators: tuple[Evaluator, ...], folder: Path
) -> Iterator[Run]:
    scoring = digest([fingerprint(evaluator) for evaluator in evaluators])
    analysing = [digest([fingerprint(analyzer) for analyzer in variant.analyzers]) for variant in variants]
    labels: list[str] = []
    for place, dataset in datasets:
        with located(place):
            found = list(sources(dataset, folder))
        labels += {label for label, _, _ in found}
        _check_unique("dataset", labels, "Give each its own name.")
        for label, point, source in found:
            for variant, analyses in zip(variants, analysing, strict=True):
                keys = _step_keys(source, variant)
                job = Job(
                    source=source,
                    steps=variant.steps,
                    step_keys=keys,
                    key=digest(keys[-1], analyses, source.has_truth and (source.truth_hash, scoring)),
                    keep_tracks=variant.keep_tracks,
                    analyzers=variant.analyzers,
                    evaluators=evaluators if source.has_truth else (),
                )
                yield Run(
                    condition=source.condition or dataset.condition or "",
                    replicate=source.replicate or dataset.replicate or "",
                    dataset=label,
                    method=variant.label,
                    dataset_grid=point,
                    method_grid=variant.point,
                    job=job,
                )


def _step_keys(source: Source, variant: _Variant) -> tuple[str, ...]:
    keys = [source.key]
    for step in variant.step_prints:
        keys.append(digest(keys[-1], step))
    return tuple(keys[1:])


def _output(config: Config, folder: Path, runs: tuple[Run, ...]) -> Path:
    output = folder / Path(config.output).expanduser()
    inputs = {file for run in runs for file in (run.job.source.path, run.job.source.truth) if file is not None}
    check_output(
        output, *inputs, *(run.job.source.adjustments["cells"] for run in runs if "cells" in run.job.source.adjustments)
    )
    return output
