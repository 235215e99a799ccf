"""Commands that write movies, detections or tracks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import trackkit
from trackkit.cli import options
from trackkit.cli.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def detect(
    movie: Annotated[Path, Argument(metavar="MOVIE", help="A TIFF, a folder of images or another movie file.")],
    output: options.Output,
    method: options.Detecting,
    reading: options.Reading,
    assignments: options.Assignments = None,
    picture: options.Overlay = None,
    output_format: options.OutputFormat = None,
    workers: options.Workers = None,
) -> None:
    """Find the spots in every frame of a movie."""
    from trackkit.parallel import limited_to

    job = Job(assignments, movie, method.reuse, method.examples, reading.mask)
    job.will_write(output, trackkit.Detections, output_format)
    job.will_overlay(picture)
    data = job.read(movie, method.reuse, **vars(reading))
    with limited_to(workers):
        detections = trackkit.detect(data, settings=job.settings, **vars(method))
    job.write(detections, output, output_format)
    job.overlay(picture, detections)


def track(
    source: options.Input,
    output: options.Output,
    method: options.Tracking,
    reading: options.Reading,
    assignments: options.Assignments = None,
    picture: options.Overlay = None,
    output_format: options.OutputFormat = None,
    workers: options.Workers = None,
    positions: Annotated[
        str | None,
        Option(metavar="all|NAMES", help="Track these positions of the file, such as wells, into one table."),
    ] = None,
) -> None:
    """Turn a movie or a table of spots into tracks."""
    from trackkit.parallel import limited_to
    from trackkit.pipeline.linking import ready_to_link

    job = Job(assignments, source, method.reuse, method.examples, reading.mask)
    job.will_write(output, trackkit.Tracks, output_format)
    job.will_overlay(picture)
    with limited_to(workers):
        # No name holds the input, so that its memory is freed once it is sorted.
        tracks = trackkit.track(
            ready_to_link(job.read(source, method.reuse, positions, **vars(reading))),
            settings=job.settings,
            **vars(method),
        )
    job.write(tracks, output, output_format)
    job.overlay(picture, tracks)


def connect(
    source: options.Input,
    output: options.Output,
    reading: options.Reading,
    connector: Annotated[str | None, Option(metavar="NAME", help="[default: cylinder]")] = None,
    filters: options.Filters = None,
    assignments: options.Assignments = None,
    picture: options.Picture = None,
    output_format: options.OutputFormat = None,
) -> None:
    """Join tracklets into trajectories across a hidden region."""
    from trackkit.components.registry import resolve
    from trackkit.data.groups import learned_in
    from trackkit.data.history import learned_by
    from trackkit.roles import Connector

    job = Job(assignments, source, reading.mask)
    job.will_write(output, trackkit.Tracks, output_format)
    job.will_draw(picture)
    tracklets = job.read(source, **vars(reading))
    tracks = trackkit.connect(tracklets, connector=connector, filters=filters or (), settings=job.settings)
    job.write(tracks, output, output_format)
    used = resolve(Connector, tracks.history[-1].name, tracks.history[-1].parameters)
    learned = learned_by(tracks.history)

    def draw(figure: "Figure") -> None:
        from trackkit.plotting import plot_each_movie

        if tracks.detections.groups:
            plot_each_movie(figure, tracks, lambda panel, key, part: used.plot(panel, part, learned_in(learned, key)))
        else:
            used.plot(figure, tracks, learned)

    job.draw(picture, draw)


def simulate(
    name: Annotated[str, Argument(metavar="NAME", help="A simulator; `trackkit plugins` lists them.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="A table (.csv, .h5) or a movie (.tif).")],
    seed: Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same data.")] = 0,
    truth: Annotated[Path | None, Option(metavar="FILE", help="Also write the true tracks here.")] = None,
    assignments: options.Assignments = None,
    output_format: options.OutputFormat = None,
) -> None:
    """Make tracks, detections or a movie with a known truth."""
    from trackkit.files.writing import writer_for

    job = Job(assignments)
    as_movie = trackkit.Tracks not in writer_for(output, (trackkit.Tracks, trackkit.Movie), output_format).writes
    job.will_write(output, None)
    job.will_write(truth, trackkit.Tracks)
    simulation = trackkit.simulate(name, seed=seed, movie=as_movie, settings=options.parse_settings(assignments))
    job.write(simulation.data, output, output_format)
    if truth is not None:
        job.write(simulation.truth, truth)


def convert(
    source: options.Input,
    output: Annotated[Path, Argument(metavar="OUT", help="The extension picks the format.")],
    reading: options.Reading,
    output_format: options.OutputFormat = None,
    assignments: options.Assignments = None,
) -> None:
    """Write a file's content in another format."""
    job = Job(None, source, reading.mask, reading.cells, *(reading.channels or ()))
    job.will_write(output, None)
    settings = options.parse_settings(assignments)
    data = trackkit.read(source, settings=settings, **vars(reading))
    job.write(data, output, output_format)
