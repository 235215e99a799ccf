"""Runs a detector over a movie."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import cast

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.components.recording import check_returned, run_stage
from trackkit.data.adjust import rescaled
from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.packed import KeptMasks, Packed
from trackkit.errors import TrackkitError
from trackkit.parallel import ordered_map
from trackkit.pipeline.channels import pictures_of
from trackkit.pipeline.choosing import Unchosen, prepared_on, tell_choice
from trackkit.pipeline.intensities import with_intensities
from trackkit.pipeline.rims import with_cells
from trackkit.pipeline.selecting import sample_of, with_regions
from trackkit.roles.detector import Detector, Spots, labels_by

_FRAMES_WORTH_A_FORK = 30
_MOST_VOXELS_SENT = 2**23
# Spots at a mask's edge are judged and fitted with this much of the image around them.
_MARGIN = 64
_Found = tuple[Spots, Packed | None]


def run_detector(detector: Detector, movie: Movie) -> Detections:
    if not len(movie):
        raise TrackkitError("The movie has no frames.")
    chosen, ranked = detector.choose(sample_of(movie)) if isinstance(detector, Unchosen) else (detector, [])

    def detect(context: Context) -> Detections:
        if ranked:
            tell_choice(ranked, context)
        return detect_in(prepared_on(chosen, movie, context), movie, movie.frames, context)

    return run_stage(chosen, movie.history, detect, Detections)


def masks_of(detector: Detector, movie: Movie, given: Movie | None = None) -> Movie:
    """The prepared detector's label images, each made when it is first asked for. `given` is its `input_movie`."""
    frames = given or detector.input_movie(movie)
    kept = KeptMasks(
        lambda frame: np.asarray(labels_by(detector, frames[frame], movie.calibration)), detector.makes_masks
    )
    return Movie(kept, len(movie), movie.shape, movie.calibration)


def _outlined(detector: Detector, image: Array, movie: Movie) -> _Found:
    """A whole frame's spots, and its masks if the detector has any."""
    spots = detector.detect(image, movie.calibration)
    check_returned(detector, spots, Spots)
    labels = spots.labels
    if labels is None or labels.shape != tuple(movie.shape) or labels.dtype.kind not in "iu":
        labels = labels_by(detector, image, movie.calibration)
    return attrs.evolve(spots, labels=None), None if labels is None else Packed.of(labels)


def _box(movie: Movie, has_masks: bool) -> tuple[slice, slice]:
    """The rows and columns to search. Cells have any size, and one that is cut would be mismeasured."""
    regions = movie.selection.regions
    if regions is None or has_masks:
        return slice(0, None), slice(0, None)
    rows, columns = (
        slice(max(int(at.min()) - _MARGIN, 0), at.max() + _MARGIN) for at in regions.anywhere.nonzero()[-2:]
    )
    return rows, columns


def _spots_by_frame(
    detector: Detector, movie: Movie, given: Movie, frames: Sequence[int], box: tuple[slice, slice], has_masks: bool
) -> Iterator[_Found]:
    def read(frame: int) -> Array:
        return np.ascontiguousarray(given[frame][..., *box])

    def detect(image: Array) -> _Found:
        return _outlined(detector, image, movie) if has_masks else (detector.detect(image, movie.calibration), None)

    if detector.may_fork and len(frames) >= _FRAMES_WORTH_A_FORK and math.prod(given.shape) <= _MOST_VOXELS_SENT:
        # Forks would share a file's position, so frames are read here and sent to them.
        return ordered_map(detect, map(read, frames), fork=True)
    return ordered_map(lambda frame: detect(read(frame)), frames)


def detect_in(prepared: Detector, movie: Movie, frames: Sequence[int], context: Context) -> Detections:
    """The points of these frames that lie inside the movie's mask."""
    given = prepared.input_movie(movie)
    pictures = pictures_of(movie, prepared.raw_movie(movie, context))
    # Only a call tells whether `segment` gives masks with these parameters.
    tried = frames[:1] if type(prepared).segment is not Detector.segment else []
    first = [found for frame in tried if (found := _outlined(prepared, given[frame], movie))[1] is not None]
    masks = masks_of(prepared, movie, given) if first else None
    context.attach(movie=pictures, masks=masks)
    parts, reports = [], []
    box = _box(movie, bool(first))
    corner = [box[1].start, box[0].start, 0][: movie.dimensions]
    rest = _spots_by_frame(prepared, movie, given, frames[len(first) :], box, bool(first))
    progress = context.progress(itertools.chain(first, rest), "Detecting", len(frames))
    for frame, (spots, packed) in zip(frames, progress, strict=True):
        if masks is not None and packed is not None:
            cast(KeptMasks, masks.read_frame).frames[frame] = packed
        check_returned(prepared, spots, Spots)
        position = np.reshape(spots.position, (len(spots.position), movie.dimensions)) + corner
        parts.append(Detections(np.full(len(position), frame), position, features=spots.features, units=spots.units))
        if spots.frame_report:
            reports.append({"frame": frame, **spots.frame_report})
    if reports:
        import pandas as pd

        context.learn("frames", pd.DataFrame(reports))
    in_voxels = prepared.finish(Detections.concatenate(parts), context)
    if (regions := movie.selection.regions) is not None:
        region = regions.of_points(in_voxels.frame, in_voxels.position)
        in_voxels = with_regions(in_voxels, regions, region).take(region != 0)
    in_voxels = with_cells(in_voxels, prepared, movie, context)
    in_voxels = with_intensities(in_voxels, prepared, movie, context)
    if not len(in_voxels) and context.masks is not None:
        context.warn("No regions were found.")
    elif not len(in_voxels):
        context.warn("No spots were found. If they are darker than the background, set detector.invert=true.")
    calibration = movie.calibration
    if calibration.pixel_size is None:
        calibration = attrs.evolve(calibration, length_unit="px")
    if movie.times is not None:
        in_voxels = attrs.evolve(in_voxels, time=movie.times[in_voxels.frame])
    return rescaled(in_voxels, calibration.voxel(movie.dimensions), calibration)
