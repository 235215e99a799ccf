"""Commands that run a config file and read its results."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import trackkit
from trackkit.cli import options
from trackkit.cli.job import Job
from trackkit.cli.terminal import print_rows
from trackkit.messages import reporter

if TYPE_CHECKING:
    from trackkit.study.movies import MovieResult
    from trackkit.study.plan import Plan

_MESSAGES_SHOWN = 5


def run(
    config: Annotated[Path, Argument(metavar="CONFIG.toml", help="Datasets, methods and an output.")],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the config and list its runs.")] = False,
) -> None:
    """Run a config file: one run, a batch or a study. It carries on where it was stopped."""
    from trackkit.study.plan import plan_study

    plan = plan_study(config)
    is_store = plan.output.suffix.lower() in (".h5", ".hdf5")
    if not is_store and len(plan.runs) > 1:
        raise trackkit.TrackkitError(f"{config}: {len(plan.runs):,} runs need a store. Let the output end in .h5.")
    if dry_run:
        print_rows(enumerate(plan.runs))
        reporter().note(f"{len(plan.runs):,} runs would be written to {plan.output}.")
    elif is_store:
        carry_out(plan, workers, scheduler)
        _sum_up(plan)
    else:
        _export(plan, workers, scheduler)


def carry_out(plan: "Plan", workers: int | None, scheduler: str | None) -> None:
    from trackkit.study.runner import run_plan

    try:
        run_plan(plan, workers, scheduler)
    except KeyboardInterrupt:
        reporter().note("Stopped. Finished runs are kept: the same command carries on.")
        raise Exit(130) from None


def sum_up_conditions(store: Path) -> list["MovieResult"]:
    """Print each condition's differences from the first, and what limits them."""
    from trackkit.study.differences import Difference, by_method, cautions, contrasts, unit_of_test
    from trackkit.study.movies import movie_results

    movies = [movie for movie, _ in movie_results(trackkit.Store(store))]
    methods = by_method(movies)
    for method, own in methods.items():
        if len(methods) > 1:
            print_rows([["Method:", method]])
        rows = [(*row[:-1], *(row.change or [""] * 4)) for row in contrasts(own)]
        print_rows([("measure", "unit", "condition", f"{unit_of_test(own)}s", "mean", *Difference._fields), *rows])
        named: dict[str, list[str]] = {}
        for movie in own:
            for text in [f"Failed: {movie.error}"] if movie.error else movie.warnings:
                named.setdefault(text, []).append(f"{movie.condition}/{movie.name}")
        for text, names in named.items():
            reporter().warn(f"{'All movies' if len(names) == len(own) > 1 else '; '.join(names)}: {text}")
        for text in cautions(own):
            reporter().warn(text)
    return movies


def write_movies(movies: list["MovieResult"], output: Path, job: Job) -> None:
    from trackkit.results import as_analysis
    from trackkit.study.movies import movie_table

    job.write(as_analysis(movie_table(movies)), output)


def _export(plan: "Plan", workers: int | None, scheduler: str | None) -> None:
    """A single run into a format other than the store."""
    import attrs

    from trackkit.study.runner import run_plan

    job = Job(None)
    job.will_write(plan.output, trackkit.Tracks)
    with tempfile.TemporaryDirectory(prefix=".trackkit-", dir=plan.output.parent) as folder:
        run_plan(attrs.evolve(plan, output=Path(folder) / "run.h5"), workers, scheduler)
        store = trackkit.Store(Path(folder) / "run.h5")
        if error := store.results()["error"][0]:
            raise trackkit.TrackkitError(error)
        job.write(store.tracks(), plan.output)
        _print_table(store.ranking())


def _sum_up(plan: "Plan") -> None:
    from trackkit.study.results import run_records

    store = trackkit.Store(plan.output)
    records = run_records(store)
    if not plan.compares or any(record.scores for record in records):
        _print_table(store.ranking())
    if plan.compares:
        sum_up_conditions(plan.output)
    elif len(records) > 1:
        for text, count in Counter(text for record in records for text in record.warnings).most_common(_MESSAGES_SHOWN):
            reporter().warn(f"In {count:,} of the runs: {text}")
    failed = [(run, record.error) for run, record in zip(plan.runs, records, strict=True) if record.error]
    for run, reason in failed[:_MESSAGES_SHOWN]:
        reporter().note(f"Failed: {run}: {reason}")
    outcome = f", of which {len(failed):,} failed" if failed else ""
    reporter().note(f"Wrote {len(records):,} run{'s' * (len(records) > 1)} to {plan.output}{outcome}.")
    if failed:
        raise Exit(1)


def _print_table(table: Any) -> None:
    print_rows([list(table.columns), *table.itertuples(index=False)])


def results(
    store: Annotated[Path, Argument(metavar="STORE", help="The .h5 file of a study or a run.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.csv", help="Write one row a run here.")
    ] = None,
    score: Annotated[
        str | None, Option(metavar="NAME", help="Rank by this, such as isbi.alpha.  [default: the first]")
    ] = None,
    analyzer: Annotated[
        str | None, Option(metavar="NAME", help="Give this analyzer's rows from all runs instead.")
    ] = None,
    movies: Annotated[
        bool, Option("--movies", help="Print the differences between conditions, and write one row a movie.")
    ] = False,
    config: Annotated[bool, Option("--config", help="Print the config that repeats the store's work.")] = False,
) -> None:
    """Rank a study's methods, or write its table of runs."""
    from trackkit.results import Analysis, as_analysis

    if config and (output or score or analyzer or movies):
        raise trackkit.TrackkitError("--config prints the config and takes no other option.")
    if movies and (score or analyzer):
        raise trackkit.TrackkitError("--movies takes neither --score nor --analyzer.")
    job = Job(None, store)
    job.will_write(output, Analysis)
    opened = trackkit.Store(store)
    if config:
        print(opened.config(), end="")
    elif movies:
        found = sum_up_conditions(store)
        if output is not None:
            write_movies(found, output, job)
    elif output is None:
        _print_table(opened.ranking(score) if analyzer is None else opened.analysis(analyzer))
    else:
        job.write(as_analysis(opened.results() if analyzer is None else opened.analysis(analyzer)), output)
