"""Further files that belong to a movie, such as its other channels."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from trackkit.data.adjust import Data
from trackkit.data.history import Stage
from trackkit.data.movie import Movie
from trackkit.errors import TrackkitError
from trackkit.files.reading import read_file, reader_for
from trackkit.messages import Silent, reporter, reporting_to


def read_beside(source: Any, history: Sequence[Stage], channel: int | None = None) -> Data:
    """A path, an array or data. Of a file with several positions, the one that the input in `history` was read at."""
    if not isinstance(source, str | os.PathLike):
        return source if hasattr(source, "history") else Movie.from_array(source)
    path = Path(source)
    with reporting_to(Silent()):  # What a format says of axes and calibration would pass for the movie's.
        try:
            takes_channel = (
                channel and path.exists() and "channel" in attrs.fields_dict(type(reader_for(path, None, None)))
            )
        except (TrackkitError, OSError):  # Reading it will say what is wrong.
            takes_channel = False
        options = {"channel": channel} if takes_channel else {}
        data = read_file(path, None, options)
        series = next((stage.parameters.get("series") for stage in reversed(history) if stage.role == "format"), None)
        if series and "positions" in data.history[-1].learned:
            return read_file(path, None, {**options, "series": series})
        return data


def described(source: Any) -> str:
    """As a stage records it."""
    is_path = isinstance(source, str | os.PathLike)
    return str(Path(source).resolve()) if is_path else f"<Python object {type(source).__name__}>"


def size_text(movie: Movie) -> str:
    return f"{len(movie)} frames of " * (len(movie) > 1) + f"{' x '.join(map(str, movie.shape[::-1]))} px"


def with_channels(data: Data, sources: Sequence[Any]) -> tuple[Movie, dict[str, Any]]:
    """The movie with the channels of these files after its own, and what to record of them."""
    if not isinstance(data, Movie):
        raise TrackkitError("Further channels are measured while detecting, but the input already holds points.")
    added: list[Movie] = []
    hashes = []
    for source in sources:
        other = read_beside(source, data.history, channel=1)
        name = source if isinstance(source, str | os.PathLike) else "A further channel"
        if not isinstance(other, Movie):
            raise TrackkitError(f"{name} holds points, but a channel is a movie.")
        if (len(other), tuple(other.shape)) != (len(data), tuple(data.shape)):
            raise TrackkitError(
                f"{name} is {size_text(other)}, but the movie is {size_text(data)}. "
                "All channels must have one shape and one length."
            )
        added += other.channels or (other,)
        hashes += [stage.learned["input"]["sha256"] for stage in other.history[-1:] if stage.role == "format"]
    reporter().note(f"Added {len(added)} channel{'s' * (len(added) > 1)} from other files.")
    whole = attrs.evolve(data, channels=(*(data.channels or (data,)), *added))
    return whole, {"added_channels": len(added), "channels_sha256": hashes}


def pictures_of(movie: Movie, raw: Movie | None) -> Movie | None:
    """The detector's `raw` movie, with every channel that shows the sample. A movie of masks is none."""
    if raw is movie or not movie.channels:
        return raw
    own = len(movie.channels) - sum(stage.learned.get("added_channels", 0) for stage in movie.history)
    # Masks that are one channel of their file keep their place, so that the others keep their numbers.
    first = (raw.channels or (raw,)) if raw is not None else movie.channels[:own] * (own > 1)
    channels = (*first, *movie.channels[own:])
    return attrs.evolve(raw or channels[0], calibration=movie.calibration, channels=channels * (len(channels) > 1))
