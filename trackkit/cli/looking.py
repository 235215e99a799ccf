"""Commands that draw points over their images."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import trackkit
from trackkit.cli import options
from trackkit.cli.job import Job
from trackkit.messages import reporter


def preview(
    movie: Annotated[Path, Argument(metavar="MOVIE", help="A TIFF, a folder of images or another movie file.")],
    output: Annotated[Path, Option("--output", "-o", metavar="PICTURE", help="A .png, .svg or .pdf.")],
    method: options.Tracking,
    reading: options.Reading,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    positions: Annotated[
        str | None, Option(metavar="all|NAMES", help="Show the first of these positions of the file.")
    ] = None,
    picture: Annotated[Path | None, Option("--plot", hidden=True)] = None,
    output_format: Annotated[str | None, Option("--to", hidden=True)] = None,
) -> None:
    """See what is found in a few frames, before the whole movie runs. It takes the options of track."""
    from trackkit.looking.preview import preview_of
    from trackkit.looking.preview_picture import draw_preview
    from trackkit.parallel import limited_to
    from trackkit.pipeline.choosing import Unchosen
    from trackkit.pipeline.loading import reusable_stages
    from trackkit.pipeline.method import tracking_method
    from trackkit.pipeline.positions import Positions
    from trackkit.pipeline.settings import Settings, with_examples

    job = Job(assignments, movie, method.reuse, method.examples, reading.mask)
    job.will_draw(output)
    settings = Settings(with_examples(job.settings, method.examples), reusable_stages(method.reuse))
    choices = {name: value for name, value in vars(method).items() if name not in ("reuse", "examples")}
    built = tracking_method(settings, **choices)
    settings.check_all_used()
    data = job.read(movie, method.reuse, positions, hashed=False, **vars(reading))  # A hash reads all frames.
    if isinstance(data, Positions):
        name, read = next(iter(data.readers.items()))
        reporter().note(f"Showing the position {name}.")
        data = read()
    if not isinstance(data, trackkit.Movie):
        raise trackkit.TrackkitError(f"{movie} holds points, but a preview needs a movie. To draw them: trackkit plot.")
    if method.linker or method.motion or method.gap_closer or method.filters or picture or output_format:
        reporter().note("A preview only detects. The options for linking, filtering and writing take effect in track.")
    with limited_to(workers):
        found = preview_of(built.detector or Unchosen(), data)
    job.draw(output, lambda figure: draw_preview(figure, found))


def plot(
    source: Annotated[Path, Argument(metavar="INPUT", help="A store, a table or a file of tracks.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="PICTURE", help="A .png, .svg or .pdf; or a movie, .mp4 or .gif.")
    ],
    reading: options.Reading,
    movie: Annotated[
        Path | None, Option("--movie", metavar="MOVIE", help="Draw over it.  [default: the movie of a store]")
    ] = None,
    filters: options.Filters = None,
    assignments: options.Assignments = None,
) -> None:
    """Draw tracks or points over their images, as a picture or as a movie."""
    from trackkit.looking.ground import misfits, movie_for, without_movie
    from trackkit.pipeline.images import images_of
    from trackkit.pipeline.method import Method
    from trackkit.pipeline.settings import Settings
    from trackkit.roles import Filter

    job = Job(assignments, source, movie, reading.mask)
    job.will_overlay(output)
    settings = Settings(job.settings)
    method, movie_options = Method(filters=settings.build_all(Filter, filters or ())), settings.addressed_to("movie")
    settings.check_all_used()
    data = job.read(source, **vars(reading))
    if isinstance(data, trackkit.Movie):
        raise trackkit.TrackkitError(f"{source} is a movie. To see what is found in it: trackkit preview.")
    data = method.run(data) if filters else data
    given = movie and movie_for(data, movie, {f"format.{name}": value for name, value in movie_options.items()})
    if given is None and images_of(data).missing:
        without_movie(images_of(data).missing)
    behind = given or images_of(data).movie
    for text in misfits(data, behind) if behind else ():
        reporter().warn(text)
    job.overlay(output, data, given)
