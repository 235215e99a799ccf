"""The movies within a dataset's files: a file's positions or a table's wells, and their places in a layout."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.data.adjust import Data
from trackkit.data.groups import Key, rows_by_group
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.files.reading import read_file, reader_for
from trackkit.messages import Silent, reporting_to
from trackkit.pipeline.positions import series_by_name
from trackkit.study.config import Dataset
from trackkit.study.job import Source, digest
from trackkit.study.layout import assigned, read_layout


def movies_of(dataset: Dataset, files: Sequence[tuple[str, str, Source]], folder: Path) -> Iterator[tuple[str, Source]]:
    """The label and source of each movie. `files` has each file's label, its own name and its source."""
    movies = []
    for label, name, source in files:
        parts = list(_parts(dataset, source))
        movies += [(label, name, part) for part in parts or [source]]
    if dataset.layout is None:
        for label, _, source in movies:
            base = dataset.name or dataset.condition if len(files) == 1 else label
            yield f"{base or label}/{source.part}" if source.part else label, source
        return
    names = [_names(name, source, len(files) > 1) for _, name, source in movies]
    for place, entry in assigned(read_layout(folder / Path(dataset.layout).expanduser()), names):
        source = attrs.evolve(movies[place][2], condition=entry.condition, replicate=entry.replicate)
        yield "/".join(filter(None, [entry.condition, dataset.name, names[place][0]])), source


def _names(name: str, source: Source, has_siblings: bool) -> list[str]:
    """The first is the one that the results use."""
    assert source.path is not None
    path = source.path
    files = [name, path.name, f"{path.parent.name}/{path.name}", f"{path.parent.name}/{path.stem}"]
    if not source.part:
        return files
    whole = [f"{file}/{source.part}" for file in files]
    return [*whole, source.part, *files] if has_siblings else [source.part, *whole, *files]


def _parts(dataset: Dataset, source: Source) -> Iterator[Source]:
    assert source.path is not None
    if dataset.positions is None and not (dataset.condition or dataset.layout):
        return
    series: dict[str, int] = {}
    keys: list[Key] = []
    # A file that cannot be read fails in its own run, unless names depend on it.
    with suppress(*() if dataset.positions or dataset.layout else (TrackkitError, OSError)), reporting_to(Silent()):
        if "series" in attrs.fields_dict(type(reader_for(source.path, None, source.format_options))):
            series = series_by_name(source.path, source.format_options, dataset.positions or "all")
        elif dataset.layout is not None:
            data = read_file(source.path, None, source.format_options, hashed=False)
            if not isinstance(data, Movie) and (columns := points_of(data).movie_columns):
                keys = [key for key, _ in rows_by_group(points_of(data), columns)]
    if (series or keys) and source.truth is not None:
        raise TrackkitError(f"{source.path} holds several movies, which cannot share one truth. Set format.series.")
    for name, number in series.items():
        options = {**source.format_options, "series": number}
        yield attrs.evolve(source, key=digest(source.key, number), format_options=options, part=name)
    for key in keys:
        yield attrs.evolve(source, key=digest(source.key, key), group=key, part="/".join(map(_spelt, key.values())))


def _spelt(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def one_movie(data: Data, key: Key) -> Data:
    """That of a table's movies which has these values, without their columns; all of `data` for no key."""
    if not key or isinstance(data, Movie):
        return data
    points = points_of(data)
    rest = attrs.evolve(points, features={name: own for name, own in points.features.items() if name not in key})
    is_own = np.all([points.features[name] == value for name, value in key.items()], axis=0)
    return attrs.evolve(
        (data.with_detections(rest) if isinstance(data, Tracks) else rest).take(is_own), history=data.history
    )
