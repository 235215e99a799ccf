"""The command that compares conditions: a short way to write a study, run it and report it."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import trackkit
from trackkit.cli import options
from trackkit.cli.job import Job
from trackkit.cli.studies import carry_out, sum_up_conditions, write_movies
from trackkit.messages import reporter

_ENDINGS = (".h5", ".csv", ".html")
_LINKING = ("linker", "motion", "gap-closer", "gap_closer")


def compare(
    conditions: Annotated[
        list[str],
        Argument(metavar="[NAME=]PATH...", help="For each condition, a folder or glob of movies, tables or stores."),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="OUT",
            help="OUT.csv or OUT.html; both, without an ending; or a figure, OUT.svg or OUT.pdf. OUT.h5 is kept too.",
        ),
    ],
    reading: options.Reading,
    detecting: options.Detecting,
    layout: Annotated[
        Path | None, Option(metavar="FILE", help="A table with each movie's condition, and perhaps its replicate.")
    ] = None,
    analyzers: Annotated[
        list[str] | None, Option("--analyzer", metavar="NAME", help="One more beside summary and msd, such as states.")
    ] = None,
    linker: Annotated[
        str | None, Option(metavar="NAME", help="Link anew with this.  [default: a file's own tracks, else auto]")
    ] = None,
    filters: options.Filters = None,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    config: Annotated[bool, Option("--config", help="Print the study's config, and run nothing.")] = False,
) -> None:
    """Compare conditions, each against the first, with the movie or its replicate as the unit of the test."""
    from trackkit.pipeline.settings import COMPARED_ANALYZERS, with_examples
    from trackkit.report.figure import FIGURE_ENDINGS, write_figure
    from trackkit.report.page import write_report
    from trackkit.study.conditions import inputs_by_condition, inputs_of_layout
    from trackkit.study.config import Config
    from trackkit.study.journal import journal_folder
    from trackkit.study.plan import plan_of

    figure = output if output.suffix.lower() in FIGURE_ENDINGS else None
    store, table, page = _outputs(output.with_suffix(".h5") if figure else output)
    own = [journal_folder(store), output, *map(store.with_suffix, _ENDINGS)]
    inputs = {"": inputs_of_layout(conditions, [*own, layout])} if layout else inputs_by_condition(conditions, own)
    job = Job(assignments, layout, detecting.reuse, detecting.examples, *itertools.chain(*inputs.values()))
    for path in (store, table, page, figure):
        job.will_write(path, None)
    given = options.parse_settings(assignments)
    shared = {
        "format": {key.removeprefix("format."): value for key, value in given.items() if key not in job.settings},
        **vars(reading),
        "every": None if reading.every == 1 else reading.every,
        "mask": reading.mask and str(reading.mask),
        "cells": reading.cells and str(reading.cells),
        "channels": list(map(str, reading.channels or ())),
        "layout": layout and str(layout),
    }
    links_anew = linker is not None or any(key.partition(".")[0] in _LINKING for key in job.settings)
    method = {
        "detector": detecting.detector,
        "reuse": detecting.reuse and str(detecting.reuse),
        "linker": linker,
        "keep_tracks": None if links_anew else "if-present",
        "filters": filters,
        "analyzers": list(dict.fromkeys([*COMPARED_ANALYZERS, *(analyzers or ())])),
        "settings": with_examples(job.settings, detecting.examples and str(detecting.examples.resolve())),
    }
    datasets = [
        _given({"name": name, "condition": name, "input": list(map(str, paths)), **shared})
        for name, paths in inputs.items()
    ]
    values = {"output": str(store), "datasets": datasets, "methods": [_given(method)]}
    plan = plan_of(Config.from_values(values), Path.cwd())
    if config:
        print(plan.config_text, end="")
        return
    _check_replaceable(store)
    carry_out(plan, workers, scheduler)
    movies = sum_up_conditions(store)
    if table is not None:
        write_movies(movies, table, job)
    if page is not None:
        write_report(store, page)
        reporter().note(f"Wrote the report {page}. Open it in a browser.")
    if figure is not None:
        write_figure(movies, figure)
        reporter().note(f"Drew {figure}.")
    if any(movie.error for movie in movies):
        raise Exit(1)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, "", {}, [])}


def _outputs(output: Path) -> tuple[Path, Path | None, Path | None]:
    """The store, the table and the page."""
    ending = output.suffix.lower()
    if ending in _ENDINGS:
        store = output if ending == ".h5" else output.with_suffix(".h5")
        return store, output if ending == ".csv" else None, output if ending == ".html" else None
    if ending[1:].isalpha() or output.name in ("", ".."):
        raise trackkit.TrackkitError(
            f"{output}: give a name that ends in .csv, .html, .h5, .svg or .pdf, or one with no ending."
        )
    store, table, page = (output.with_name(output.name + ending) for ending in _ENDINGS)
    return store, table, page


def _check_replaceable(store: Path) -> None:
    """The user may not have named the store, so only that of a comparison is written over."""
    from trackkit.study.results import has_conditions

    if store.exists() and not has_conditions(trackkit.Store(store)):
        raise trackkit.TrackkitError(f"{store} holds other work, and would be replaced. Choose another output.")
