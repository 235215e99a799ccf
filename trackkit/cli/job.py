"""The steps around every command that turns an input into an output."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import trackkit
from trackkit.cli.options import parse_settings
from trackkit.errors import import_extra
from trackkit.messages import reporter

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg")
MOVIE_ENDINGS = (".mp4", ".gif")


class Job:
    """Checks the outputs before any work starts, reads the input, and writes and sums up the result."""

    def __init__(self, assignments: list[str] | None, *inputs: Path | None) -> None:
        given = parse_settings(assignments)
        self._format_settings = {key: value for key, value in given.items() if key.startswith("format.")}
        self.settings = {key: value for key, value in given.items() if key not in self._format_settings}
        self._inputs = [path for path in inputs if path is not None]
        self._outputs: list[Path] = []
        self._started = time.perf_counter()

    def will_write(self, output: Path | None, kind: type | None, format: str | None = None) -> None:
        from trackkit.files.atomic import check_output
        from trackkit.files.writing import writer_for

        if output is None:
            return
        check_output(output, *self._inputs)
        if output.resolve() in self._outputs:
            raise trackkit.TrackkitError(f"{output} is named for two outputs. Give each its own file.")
        self._outputs.append(output.resolve())
        if kind is not None:
            writer_for(output, kind, format)

    def will_draw(self, picture: Path | None, endings: tuple[str, ...] = PICTURE_ENDINGS) -> None:
        if picture is not None and picture.suffix.lower() not in endings:
            raise trackkit.TrackkitError(f"{picture}: a picture's name must end in {', '.join(endings)}.")
        self.will_write(picture, None)

    def will_overlay(self, picture: Path | None) -> None:
        self.will_draw(picture, PICTURE_ENDINGS + MOVIE_ENDINGS)
        if picture is not None and picture.suffix.lower() == ".mp4":
            import_extra("av", "video")

    def read(self, source: Path, reuse: Path | None = None, positions: str | None = None, **reading: Any) -> Any:
        from trackkit.files.atomic import check_output
        from trackkit.pipeline.loading import reusable_stages
        from trackkit.pipeline.positions import read_positions
        from trackkit.pipeline.reusing import read_as_before
        from trackkit.pipeline.settings import Settings

        others = [reading.get("cells"), self.settings.get("partners.other"), *(reading.get("channels") or ())]
        for output in self._outputs:
            check_output(output, *map(Path, filter(None, others)))
        options = Settings(self._format_settings).addressed_to("format")
        if positions is not None:
            return read_positions(source, options, reusable_stages(reuse), positions, **reading)
        return read_as_before(source, options, reusable_stages(reuse), **reading)

    def write(self, result: Any, output: Path, format: str | None = None) -> None:
        trackkit.write(result, output, format=format)
        reporter().note(f"Wrote {summary(result)} to {output} in {time.perf_counter() - self._started:.1f} s.")

    def draw(self, picture: Path | None, draw: Callable[[Any], object]) -> None:
        if picture is not None:
            from trackkit.looking.saving import save_picture

            save_picture(picture, draw)
            reporter().note(f"Drew {picture}.")

    def overlay(self, picture: Path | None, data: Any, movie: Any = None) -> None:
        """Draw points or tracks over `movie`, or else over their own if they have one."""
        if picture is not None and picture.suffix.lower() in MOVIE_ENDINGS:
            from trackkit.looking.animation import write_animation

            write_animation(picture, data, movie)
            reporter().note(f"Drew {picture}.")
        elif picture is not None:
            from trackkit.looking.overlay import draw_overlay

            self.draw(picture, lambda figure: draw_overlay(figure, data, movie))


def summary(result: Any) -> str:
    if isinstance(result, trackkit.Movie):
        return f"{_counted(len(result.frames), 'frame')} of {' x '.join(map(str, result.shape[::-1]))} px"
    if isinstance(result, trackkit.Detections):
        return _counted(len(result), "detection")
    if not isinstance(result, trackkit.Tracks):
        return _counted(len(result.to_dataframe()), "row")
    text = f"{_counted(len(result.detections), 'point')} in {_counted(len(result), 'track')}"
    singles = int((result.lengths == 1).sum())
    return text + (f" ({singles:,} of one point)" if singles else "")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
