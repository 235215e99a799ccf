"""Commands that print measurements."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import trackkit
from trackkit.cli import options
from trackkit.cli.job import Job
from trackkit.cli.terminal import print_json, print_rows
from trackkit.messages import reporter


def analyze(
    source: options.Input,
    reading: options.Reading,
    analyzer: Annotated[str, Option(metavar="NAME", help="`trackkit plugins` lists them.")] = "summary",
    output: Annotated[Path | None, Option("--output", "-o", metavar="OUT", help="Write the table here.")] = None,
    as_json: options.AsJson = False,
    filters: options.Filters = None,
    assignments: options.Assignments = None,
    picture: options.Picture = None,
) -> None:
    """Measure tracks: speed, diffusion, motility and more. A movie is tracked first."""
    from trackkit.results import Analysis

    job = Job(assignments, source, reading.mask)
    job.will_write(output, Analysis)
    job.will_draw(picture)
    tracks = job.read(source, **vars(reading))
    analysis = trackkit.analyze(tracks, analyzer, filters=filters or (), settings=job.settings)
    if output is not None:
        job.write(analysis, output)
    job.draw(picture, analysis.plot)
    table = analysis.to_dataframe(unit_columns=True)
    if analysis.units:
        shown = {name: unit for name, unit in analysis.units.items() if not name.endswith(("_low", "_high"))}
        reporter().note(f"Units: {', '.join(f'{name} in {unit}' for name, unit in shown.items())}.")
    if as_json:
        print_json(analysis.to_dataframe().to_dict("records"))
    elif output is None:
        print_rows([list(table.columns), *table.itertuples(index=False)])


def evaluate(
    truth: Annotated[Path, Argument(metavar="TRUTH", help="The true tracks or detections.")],
    result: Annotated[Path, Argument(metavar="RESULT", help="The tracks or detections to score.")],
    part: options.Part,
    evaluators: Annotated[
        list[str] | None,
        Option("--evaluator", metavar="NAME", help="Repeat it for several.  [default: links, isbi; or detection]"),
    ] = None,
    as_json: options.AsJson = False,
    assignments: options.Assignments = None,
) -> None:
    """Score a result against the truth."""
    scores = trackkit.evaluate(truth, result, evaluators, settings=options.parse_settings(assignments), **vars(part))
    if as_json:
        print_json(dict(scores))
    else:
        print_rows((f"{name}.{measure}", value) for name, values in scores.items() for measure, value in values.items())
