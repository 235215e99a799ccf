"""Turns the mask that a user gives into regions that fit the movie or the points."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.selection import Regions, are_patches
from trackkit.data.units import unit_factor
from trackkit.errors import TrackkitError
from trackkit.files.reading import read_file
from trackkit.files.rois import Outline, is_roi_file, painted, read_outlines
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.pipeline.channels import size_text

Mask = Movie | list[Outline]
# Fitted or corrected positions stray a little beyond their image.
_STRAY_PIXELS, _STRAY_SHARE = 2, 0.01
# Of the pixels that are inside in two frames. Regions that keep their numbers change hands only where they touch.
_RENUMBERED_SHARE = 0.05


def read_mask(source: Any) -> Mask:
    if isinstance(source, Movie) or (isinstance(source, list) and source and isinstance(source[0], Outline)):
        return source
    if not isinstance(source, str | os.PathLike):
        return Movie.from_array(source)
    if is_roi_file(Path(source)):
        try:
            return read_outlines(Path(source))
        except TrackkitError as error:
            raise TrackkitError(f"{source}: {error}") from error
    with reporting_to(Silent()):  # What a format says of axes and calibration would pass for the movie's.
        mask = read_file(Path(source))
    if not isinstance(mask, Movie):
        raise TrackkitError(f"{source} holds points, but a mask is an image, a stack, a .roi or a RoiSet.zip.")
    return mask


def regions_in_movie(mask: Mask, movie: Movie) -> Regions:
    if not isinstance(mask, Movie):
        return painted(mask, movie.shape[-2:])
    if movie.dimensions == 3 and mask.dimensions == 2 and len(mask) == movie.shape[0]:
        mask = _as_planes(mask, could_be_frames=len(mask) == len(movie))
    if tuple(mask.shape) != tuple(movie.shape[-mask.dimensions :]) or len(mask) not in (1, len(movie)):
        raise TrackkitError(
            f"The mask has the wrong shape: it is {size_text(mask)}, but the movie is {size_text(movie)}. "
            "Give one image of the frames' size, or one for each frame of the whole movie."
        )
    return _regions(mask)


def regions_of_points(mask: Mask, points: Detections) -> tuple[Regions, Array]:
    """The regions, and the one that each point is in."""
    position = points.measured / _voxel(mask, points)
    if not isinstance(mask, Movie):
        regions = painted(mask, None)
        return regions, regions.of_points(points.frame, position)
    first, last = points.frame.min(initial=0), points.frame.max(initial=0)
    if points.dimensions == 3 and mask.dimensions == 2 and len(mask) > 1:
        could_be_frames = len(mask) == last + 1
        if not could_be_frames or position[:, 2].max(initial=0) < len(mask):
            mask = _as_planes(mask, could_be_frames)
    position, _ = pixel_positions(mask, points)
    if len(mask) > 1 and not 0 <= first <= last < len(mask):
        raise TrackkitError(
            f"The mask has the wrong shape: it has frames 0 to {len(mask) - 1}, but the points {first} to {last}."
        )
    regions = _regions(mask)
    return regions, regions.of_points(points.frame, position)


def pixel_positions(mask: Movie, points: Detections) -> tuple[Array, Array]:
    """Where the points lie in the mask's image, and the size of its voxels in their unit."""
    voxel, shape = _voxel(mask, points), np.array(mask.shape[::-1])
    position = points.measured / voxel
    if len(shape) > points.dimensions:
        raise TrackkitError(f"The mask has the wrong shape: it is {size_text(mask)}, but the points are 2D.")
    is_beyond = (np.abs(position[:, : len(shape)] - (shape - 1) / 2) > shape / 2 + _STRAY_PIXELS).any(axis=1)
    if is_beyond.sum() > _STRAY_SHARE * len(points):
        spans = ", ".join(f"{axis} {c.min():.0f} to {c.max():.0f}" for axis, c in zip("xyz", position.T, strict=False))
        raise TrackkitError(
            f"The mask has the wrong shape: it is {size_text(mask)}, but in pixels the points span {spans}. "
            "Give a mask of the whole image that they were found in."
        )
    return position, voxel


def _voxel(mask: Mask, points: Detections) -> Array:
    own = points.calibration
    if own.pixel_size or own.length_unit in ("px", ""):
        return own.voxel(points.dimensions)
    if isinstance(mask, Movie) and mask.calibration.pixel_size:
        factor = unit_factor(mask.calibration.length_unit, own.length_unit)
        if factor is not None:
            return factor * mask.calibration.voxel(points.dimensions)
    raise TrackkitError(f"The points are in {own.length_unit} and the mask in pixels. Give their size: --pixel-size.")


def _as_planes(mask: Movie, could_be_frames: bool) -> Movie:
    if could_be_frames and len(mask) > 1:
        reporter().warn(f"The mask's {len(mask)} images are taken as planes. If they are frames, give it a z axis too.")
    return Movie.from_array(np.stack(list(mask))[None], mask.calibration)


def _regions(mask: Movie) -> Regions:
    """One region for each label; without labels, one for each piece of what is ever inside."""
    from scipy import ndimage

    def values(frame: int) -> Array:
        return np.nan_to_num(mask[frame if len(mask) > 1 else 0])

    anywhere, used, are_labels = np.zeros(mask.shape, bool), set(), True
    before, shared, renumbered = None, 0, 0
    for image in map(values, range(len(mask))):
        anywhere |= image != 0
        if before is not None and are_labels:
            both = (before != 0) & (image != 0)
            shared, renumbered = shared + int(both.sum()), renumbered + int(np.sum(before[both] != image[both]))
        before = image
        if are_labels := are_labels and are_patches(image):
            used |= set(np.unique(image[image != 0]).tolist())
    if not anywhere.any():
        raise TrackkitError("The mask is empty: all its pixels are 0. Those inside must not be.")
    if are_labels and len(used) > 1 and all(value % 1 == 0 for value in used):
        names, in_frame = dict.fromkeys(sorted(map(int, used)), ""), values
        if renumbered > _RENUMBERED_SHARE * shared:
            reporter().warn(
                "The mask's numbers change from frame to frame, and a track ends wherever its number does. "
                "If these are cells, give them as --cells, which tracks them first."
            )
    else:
        pieces, count = ndimage.label(anywhere, np.ones((3,) * anywhere.ndim))
        names, in_frame = dict.fromkeys(range(1, count + 1), ""), lambda frame: pieces * (values(frame) != 0)
    return Regions.fixed(in_frame(0), names) if len(mask) == 1 else Regions(in_frame, anywhere, names, True)
