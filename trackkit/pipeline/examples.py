"""Reads the objects that a user has outlined or clicked in a few frames, for a detector to learn from."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.selection import Regions, are_patches
from trackkit.data.tracks import Tracks, points_of
from trackkit.data.units import unit_factor
from trackkit.errors import TrackkitError
from trackkit.files.marks import marks_in
from trackkit.files.rois import is_roi_file
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.numerics.regions import measure_regions
from trackkit.pipeline.loading import load
from trackkit.pipeline.masks import read_mask, regions_in_movie

_Marked = tuple[int, Array | None, Array | None, Array | None]
"""A frame, its labels or else its clicks, and the part that they cover if that is told."""


@attrs.frozen(eq=False)
class Example:
    """One frame's objects. Wherever `known` is true, all of them are marked.

    `points` are their centres, as x, y[, z] in voxels. `labels` numbers their outlines from 1; it is None for clicks.
    In 3D, `is_flat` says that single planes were outlined, each with labels of its own.
    """

    frame: int
    points: Array
    labels: Array | None
    known: Array
    is_flat: bool = False

    def box(self, margin: int) -> Any:
        """The slices of the rows and columns of the known part, with a margin."""
        rows, columns = self.known.nonzero()[-2:]
        return tuple(slice(max(at.min() - margin, 0), at.max() + 1 + margin) for at in (rows, columns))

    def cut(self, box: Any) -> "Example":
        points = self.points - [box[1].start, box[0].start, 0][: self.known.ndim]
        labels = None if self.labels is None else self.labels[..., *box]
        return attrs.evolve(self, points=points, labels=labels, known=self.known[..., *box])


def read_examples(source: Any, movie: Movie, within: Any = None) -> list[Example]:
    """From labels, ImageJ ROIs or points, as a path or in memory. `within`, or the movie's mask, is the marked part."""
    regions = movie.selection.regions if within is None else regions_in_movie(read_mask(within), movie)
    try:
        examples = [each for marked in _marked(source, movie) if (each := _example(marked, movie, regions))]
        count = sum(len(example.points) for example in examples)
        if count < 2:
            raise TrackkitError(
                f"They mark {'only one object' if count else 'nothing'}{' inside the mask' * (regions is not None)}. "
                "Outline or click all objects of one frame, or of a part of it: at least two, and better twenty."
            )
    except TrackkitError as error:
        raise TrackkitError(f"The examples cannot be used. {error}") from error
    return examples


def _marked(source: Any, movie: Movie) -> Iterator[_Marked]:
    """Labels and ROIs belong to the input as it is, and a table counts frames as the output does."""
    every = math.prod(stage.parameters.get("every", 1) for stage in movie.history if stage.role == "input")
    if isinstance(source, str | os.PathLike) and is_roi_file(Path(source)):
        for frame, labels, clicks, known in marks_in(Path(source), movie.shape, len(movie) * every):
            yield _thinned(frame, every), labels, clicks, known
        return
    with reporting_to(Silent()):  # What a format says of axes and calibration would pass for the movie's.
        data = load(source)
    if not isinstance(data, Movie):
        yield from _clicked(data, movie)
        return
    if movie.dimensions == 3 and data.dimensions == 2 and len(data) in (movie.shape[0], len(movie) * movie.shape[0]):
        data = Movie.from_array(np.reshape(list(data), (-1, movie.shape[0], *data.shape)))  # A file without axes.
    if tuple(data.shape) != tuple(movie.shape) or len(movie) not in (len(data), -(-len(data) // every)):
        raise TrackkitError(
            f"They have the wrong shape: {_size(data)}, but the movie has {_size(movie)}. Give a stack of labels as "
            "long as the movie, which is empty but for the frames that you outlined."
        )
    for frame, labels in enumerate(data):
        if labels.any():
            yield _thinned(frame, 1 if len(data) == len(movie) else every), _checked(labels, frame), None, None


def _thinned(frame: int, every: int) -> int:
    if frame % every:
        raise TrackkitError(f"They lie in frame {frame}, which --every {every} leaves out.")
    return frame // every


def _checked(labels: Array, frame: int) -> Array:
    if labels.min() < 0 or np.any(labels % 1 != 0) or not are_patches(labels):
        raise TrackkitError(
            f"Frame {frame} holds no labels. Each object must be filled with a whole number, and all else must be 0."
        )
    return labels


def _clicked(data: Detections | Tracks, movie: Movie) -> Iterator[_Marked]:
    points, own = points_of(data), movie.calibration
    if points.dimensions != movie.dimensions:
        raise TrackkitError(f"The points are {points.dimensions}D, but the movie is {movie.dimensions}D.")
    voxel, unit = points.calibration.voxel(points.dimensions), points.calibration.length_unit
    if points.calibration.pixel_size is None and unit not in ("px", ""):
        if not own.pixel_size or not (factor := unit_factor(own.length_unit, unit)):
            raise TrackkitError(f"The points are in {unit}, but the movie has no pixel size. Give --pixel-size.")
        voxel = own.voxel(movie.dimensions) * factor
    for frame, rows in points.by_frame():
        if not 0 <= frame < len(movie):
            raise TrackkitError(f"A point lies in frame {frame}, but the movie has frames 0 to {len(movie) - 1}.")
        yield frame, None, points.measured[rows] / voxel, None


def _example(marked: _Marked, movie: Movie, regions: Regions | None) -> Example | None:
    from skimage.measure import label

    (frame, labels, points, box), is_flat = marked, False
    known = np.broadcast_to(True if box is None else box, movie.shape).copy()
    if regions is not None:
        known &= regions.in_frame(frame) != 0
    if labels is not None:
        labels = label(labels.astype(np.int64))  # One colour may have served for several objects.
        if labels.ndim == 3 and (is_flat := not np.any((labels[1:] == labels[:-1]) & (labels[1:] > 0))):
            known &= labels.any(axis=(1, 2), keepdims=True)
        points = measure_regions(labels, movie.calibration)[0]
    assert points is not None
    voxels = np.rint(points[:, ::-1]).astype(int)
    for point in points[((voxels < -1) | (voxels > movie.shape)).any(axis=1)][:1]:
        raise TrackkitError(f"The point at {point.round(1).tolist()} lies outside the movie, which has {_size(movie)}.")
    is_known = known[tuple(voxels.clip(0, np.subtract(movie.shape, 1)).T)]
    if not is_known.all():
        reporter().note(f"{np.count_nonzero(~is_known):,} examples of frame {frame} lie outside the marked part.")
    if labels is not None:
        known &= np.append(True, is_known)[labels]
        labels = np.append(0, np.cumsum(is_known) * is_known)[labels]
    return Example(frame, points[is_known], labels, known, is_flat) if is_known.any() else None


def _size(movie: Movie) -> str:
    return f"{len(movie)} frame{'s' * (len(movie) > 1)} of {' x '.join(map(str, movie.shape[::-1]))} px"
