"""The movie and masks behind points. What a store does not hold of them is found again by its record."""

import math
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, cast

import attrs

from trackkit.components.context import Context
from trackkit.components.registry import registry, resolve
from trackkit.data.adjust import Data, decimated
from trackkit.data.detections import Detections
from trackkit.data.history import STORED_MASKS, Stage, learned_by
from trackkit.data.images import Images
from trackkit.data.movie import Movie
from trackkit.data.packed import KeptMasks
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.files.reading import content_hash, read_file, reader_for
from trackkit.messages import WithoutWarnings, reporting_to
from trackkit.pipeline.channels import pictures_of
from trackkit.pipeline.choosing import prepared_on
from trackkit.pipeline.detection import masks_of
from trackkit.pipeline.loading import adjusted, load
from trackkit.pipeline.settings import Settings
from trackkit.pipeline.simulating import run_simulator
from trackkit.roles import Detector, Simulator


def images_of(data: Detections | Tracks, folder: Path | None = None) -> Images:
    """The raw `movie` and the `masks` that these points came from; each is None if there is none to be found.

    A file that has moved is sought beside the store that the points were read from, and in `folder`.
    """
    return images_after(data.history, [folder] if folder else [])


def images_after(history: Sequence[Stage], folders: Sequence[Path] = ()) -> Images:
    origins = [place for place, stage in enumerate(history) if _has_images(stage)]
    if not origins:
        return Images()
    earlier, origin, later = history[: origins[-1]], history[origins[-1]], history[origins[-1] + 1 :]
    if "groups" in origin.learned:
        return Images(missing="They were found in several movies.")
    images = origin.unsaved.get("images")
    if images is None:
        stores = [Path(stage.learned["input"]["path"]) for stage in later if stage.role == "format"]
        try:
            with reporting_to(WithoutWarnings()):  # The record already has them.
                images = _found_again(earlier, origin, [*folders, *(store.parent for store in stores)])
            origin.unsaved["images"] = images
        except TrackkitError as error:
            images = Images(masks=origin.unsaved.get(STORED_MASKS), missing=str(error))
    every = math.prod(stage.parameters.get("every", 1) for stage in later if stage.role == "input")
    movie, masks = (whole and cast(Movie, decimated(whole, every)) for whole in (images.movie, images.masks))
    return Images(movie, masks, images.missing)


def _has_images(stage: Stage) -> bool:
    return stage.role == "detector" or "images" in stage.unsaved or _has_masks(stage)


def _has_masks(stage: Stage) -> bool:
    return str(stage.learned.get("images")) == "masks"


def _found_again(earlier: Sequence[Stage], origin: Stage, folders: Sequence[Path]) -> Images:
    stored = origin.unsaved.get(STORED_MASKS)
    if origin.role != "detector":
        return Images(masks=stored) if stored else images_after(_repeated(origin, folders, as_movie=False).history)
    are_made = stored is not None and cast(KeptMasks, stored.read_frame).are_made
    try:
        movie = _input_of(earlier, folders)
    except TrackkitError:
        if stored is None or are_made:
            raise
        movie = attrs.evolve(stored, history=tuple(earlier))  # It stands in for the input, to find the raw movie.
    if not _has_masks(origin):
        return Images(movie)
    if are_made and not _has_own_raw_movie(origin.name):  # Preparing a detector may load a network.
        return Images(movie, stored)
    detector = Settings(reuse=[origin]).build(Detector, {"name": origin.name, **_settable(origin)})
    context = Context(learned_by([origin]))
    prepared = prepared_on(detector, movie, context)
    try:
        raw = prepared.raw_movie(movie, context)
    except (TrackkitError, OSError):  # The masks are of use without it.
        raw = None
    return Images(pictures_of(movie, raw), stored or masks_of(prepared, movie))


def _has_own_raw_movie(name: str) -> bool:
    if name not in registry().names(Detector.role):
        return False
    return cast(type[Detector], registry().find(Detector.role, name).load()).raw_movie is not Detector.raw_movie


def _input_of(earlier: Sequence[Stage], folders: Sequence[Path]) -> Movie:
    sources = [place for place, stage in enumerate(earlier) if stage.role in ("format", "simulator")]
    if not sources:
        raise TrackkitError("It did not come from a file.")
    movie = _repeated(earlier[sources[-1]], folders, as_movie=True)
    for stage in earlier[sources[-1] + 1 :]:
        whole = {name: value for name, value in stage.parameters.items() if name not in ("frames", "mask", "cells")}
        movie = adjusted(movie, **whole | _same_channels(stage, folders))
    assert isinstance(movie, Movie)
    return movie


def _same_channels(stage: Stage, folders: Sequence[Path]) -> dict[str, Any]:
    """The files of the further channels that this stage added, wherever they are now."""
    names, hashes = stage.parameters.get("channels", ()), stage.learned.get("channels_sha256", ())
    if len(names) != len(hashes):
        raise TrackkitError("Its further channels did not come from files.")
    found = []
    for name, sha256 in zip(names, hashes, strict=True):
        places = filter(Path.exists, [Path(name), *(folder / PureWindowsPath(name).name for folder in folders)])
        if (place := next((place for place in places if content_hash(place) == sha256), None)) is None:
            raise TrackkitError(f"{name} is gone or has changed.")
        found.append(place)
    return {"channels": found}


def _settable(stage: Stage) -> dict[str, Any]:
    return {name: value for name, value in stage.parameters.items() if "<Python object" not in str(value)}


def _repeated(source: Stage, folders: Sequence[Path], as_movie: bool) -> Data:
    choice = {"name": source.name, **source.parameters}
    if source.role == "simulator":
        data = run_simulator(resolve(Simulator, choice), source.learned["seed"], as_movie).data
        if data.history[-1].version != source.version:
            raise TrackkitError("Another version of its simulator made it.")
        return data
    recorded = source.learned["input"]
    # A Windows path also splits at "/".
    places = [Path(recorded["path"]), *(folder / PureWindowsPath(recorded["path"]).name for folder in folders)]
    for place in filter(Path.exists, places):
        found = read_file(place, choice)
        if found.history[-1].learned["input"]["sha256"] == recorded["sha256"]:
            return found
    raise TrackkitError(f"{places[0]} {'has changed' if any(map(Path.exists, places)) else 'is gone'}.")


def read_channels(source: Any, axes: str | None = None) -> list[Movie]:
    """One movie for each channel of a file, or the one movie of an array."""
    if not isinstance(source, str | Path):
        channels = [load(source)]
    elif not Path(source).exists():
        raise TrackkitError(f"{source}: There is no such file or folder.")
    else:
        channels = _channels_of_file(Path(source), axes)
    if not isinstance(channels[0], Movie):
        raise TrackkitError(f"{source} holds points, not a movie.")
    return cast(list[Movie], channels)


def _channels_of_file(path: Path, axes: str | None) -> list[Data]:
    channels: list[Data] = []
    try:
        reader: Any = reader_for(path, None, {"axes": axes} if axes else None)
        with reporting_to(WithoutWarnings()):
            if "channel" not in attrs.fields_dict(type(reader)):
                return [reader.read(path, Context())]
            while True:  # A format tells how many channels there are only by refusing the next.
                channels.append(attrs.evolve(reader, channel=len(channels) + 1).read(path, Context()))
    except (TrackkitError, OSError) as error:
        if not channels:
            raise TrackkitError(f"{path}: {error}") from error
    return channels
