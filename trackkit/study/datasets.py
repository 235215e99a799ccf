"""Expands a dataset's glob, grid and seeds into sources."""

import functools
import glob
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from trackkit.components.registry import name_of
from trackkit.errors import TrackkitError
from trackkit.files.reading import content_hash, reader_for
from trackkit.pipeline.positions import filled_in
from trackkit.pipeline.settings import Settings
from trackkit.roles import Simulator
from trackkit.study.config import Dataset
from trackkit.study.grid import combinations, grid_size
from trackkit.study.job import Source, digest, fingerprint
from trackkit.study.parts import movies_of
from trackkit.version import __version__


def source_count(dataset: Dataset, folder: Path) -> int:
    return grid_size(dataset.grid) * (
        len(_seeds(dataset)) if dataset.input is None else len(_inputs(dataset.input, folder))
    )


def sources(dataset: Dataset, folder: Path) -> Iterator[tuple[str, dict[str, Any], Source]]:
    """The label, grid point and source of everything that the dataset stands for."""
    hashed = functools.cache(_hash_of)
    for point, variant, values in combinations(dataset, dataset.grid):
        settings = Settings(values)
        adjustments = {name: getattr(variant, name) for name in ("pixel_size", "z_step", "frame_interval", "every")}
        if variant.frames is not None:
            adjustments["frames"] = variant.frames
        if variant.input is None:
            found = list(_simulated(variant, settings, adjustments))
        else:
            files = list(_files(variant, variant.input, folder, settings, adjustments, hashed))
            found = list(movies_of(variant, files, folder))
        settings.check_all_used()
        yield from ((label, point, _with_companions(source, variant, folder, hashed)) for label, source in found)


def _with_companions(source: Source, dataset: Dataset, folder: Path, hashed: Callable[[Path], str]) -> Source:
    """With the files that belong to its movie."""

    def path_of(pattern: str) -> Path:
        named = pattern.replace("{stem}", _stem(source.path)) if source.path else pattern
        return folder / Path(filled_in(named, source.part) if source.part else named).expanduser()

    for name in ("mask", "cells", "channels"):
        if given := getattr(dataset, name):
            paths = [path_of(pattern) for pattern in ([given] if isinstance(given, str) else given)]
            # A mask's key stays as it has always been, so that finished work is recognised.
            key = digest(source.key, *map(hashed, paths), *[name] * (name != "mask"))
            adjustments = {**source.adjustments, name: paths if name == "channels" else paths[0]}
            source = attrs.evolve(source, key=key, adjustments=adjustments)
    return source


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _seeds(dataset: Dataset) -> tuple[int, ...]:
    return dataset.seeds if isinstance(dataset.seeds, tuple) else tuple(range(dataset.seeds or 1))


def _simulated(dataset: Dataset, settings: Settings, adjustments: dict[str, Any]) -> Iterator[tuple[str, Source]]:
    simulator = settings.build(Simulator, dataset.simulator)
    scene = digest(__version__, fingerprint(simulator), dataset.movie, adjustments)
    for seed in _seeds(dataset):
        source = Source(
            key=digest(scene, seed), simulator=simulator, seed=seed, as_movie=dataset.movie, adjustments=adjustments
        )
        yield dataset.name or dataset.condition or name_of(dataset.simulator), source


def _inputs(patterns: str | tuple[str, ...], folder: Path) -> list[Path]:
    listed = [patterns] if isinstance(patterns, str) else patterns
    return list(dict.fromkeys(path for pattern in listed for path in _matches(pattern, folder)))


def _matches(pattern: str, folder: Path) -> list[Path]:
    """A file of that very name wins over the pattern's meaning as a glob."""
    exact = folder / Path(pattern).expanduser()
    if exact.exists():
        return [exact]
    matches = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    if not matches:
        raise TrackkitError(f"No file matches the input '{pattern}' (paths are relative to {folder}).")
    return sorted(folder / match for match in matches)


def _hash_of(path: Path) -> str:
    try:
        return content_hash(path)
    except OSError as error:
        raise TrackkitError(f"{path} cannot be read: {error.strerror}.") from error


def _files(
    dataset: Dataset,
    pattern: str | tuple[str, ...],
    folder: Path,
    settings: Settings,
    adjustments: dict[str, Any],
    hashed: Callable[[Path], str],
) -> Iterator[tuple[str, str, Source]]:
    given = {"name": dataset.format} if isinstance(dataset.format, str) else dataset.format or {}
    options = {**given, **settings.addressed_to("format")}
    paths = _inputs(pattern, folder)
    is_glob = not isinstance(pattern, str) or paths != [folder / Path(pattern).expanduser()]
    stems = [_stem(path) for path in paths]
    if len(paths) > 1 and dataset.truth is not None and "{stem}" not in dataset.truth:
        raise TrackkitError("Several inputs cannot share one truth. Write it with {stem}, as in 'truth/{stem}.xml'.")
    if dataset.truth is not None and len(set(stems)) < len(stems):
        raise TrackkitError(
            f"Several inputs are called '{max(stems, key=stems.count)}', and would share one truth. "
            "Give each folder or ending a dataset of its own."
        )
    for path, stem in zip(paths, stems, strict=True):
        truth = None if dataset.truth is None else folder / Path(dataset.truth.replace("{stem}", stem)).expanduser()
        own_name = (
            stem
            if len(set(stems)) == len(stems)
            else path.relative_to(folder if folder in path.parents else path.anchor).as_posix()
        )
        label = "/".join(
            filter(None, [dataset.name or dataset.condition, own_name if is_glob or not dataset.name else ""])
        )
        key = digest(__version__, hashed(path), _reader_fingerprint(path, options), adjustments)
        truth_hash = "" if truth is None else hashed(truth)
        yield (
            label,
            own_name,
            Source(
                key=key, path=path, format_options=options, truth=truth, truth_hash=truth_hash, adjustments=adjustments
            ),
        )


def _reader_fingerprint(path: Path, options: dict[str, Any]) -> str:
    """A wrong option stops the study before it starts, but a file that no format knows fails only its own runs."""
    try:
        return fingerprint(reader_for(path, None, options))
    except TrackkitError:
        if options:
            raise
        return ""
