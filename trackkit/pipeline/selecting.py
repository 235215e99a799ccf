"""Narrows data to a range of frames and to a mask. Points are dropped; a movie stays whole and carries the choice."""

from typing import Any

import attrs
import numpy as np

from trackkit.data.adjust import Data
from trackkit.data.arrays import Array
from trackkit.data.detections import REGION, Detections
from trackkit.data.movie import Movie
from trackkit.data.selection import Regions, are_patches, range_text
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.messages import reporter
from trackkit.pipeline.masks import read_mask, regions_in_movie, regions_of_points

_GAP_BETWEEN_REGIONS = 8
_UNKNOWN = np.float32("nan")


def within_frames(data: Data, frames: range) -> Data:
    if isinstance(data, Movie):
        had = data.frames
        kept = range(max(frames.start, had.start), min(frames.stop, had.stop))
        if not kept:
            raise _empty_range(frames, f"the movie has frames {had.start} to {had.stop - 1}")
        reporter().note(f"Using frames {kept.start} to {kept[-1]}, of 0 to {len(data) - 1}.")
        return attrs.evolve(data, selection=attrs.evolve(data.selection, frames=kept))
    frame = points_of(data).frame
    keep = (frames.start <= frame) & (frame < frames.stop)
    if not keep.any():
        had_text = f"frames {frame.min()} to {frame.max()}" if len(frame) else "no frames"
        raise _empty_range(frames, f"no point lies in it. The input has {had_text}")
    reporter().note(f"Frames {frame[keep].min()} to {frame[keep].max()} hold {keep.sum():,} of {len(keep):,} points.")
    return data.take(keep)


def _empty_range(frames: range, reason: str) -> TrackkitError:
    return TrackkitError(f"The range of frames {range_text(frames)} is empty: {reason}.")


def within_mask(data: Data, source: Any) -> Data:
    mask = read_mask(source)
    if isinstance(data, Movie):
        if data.selection.regions is not None:
            raise TrackkitError("This movie was read with a mask already. Give one mask, once.")
        regions = regions_in_movie(mask, data)
        reporter().note(f"The mask covers {100 * regions.anywhere.mean():.3g}% of the image{_counted(regions)}.")
        return attrs.evolve(data, selection=attrs.evolve(data.selection, regions=regions))
    points = points_of(data)
    regions, region = regions_of_points(mask, points)
    if len(points) and not region.any():
        raise TrackkitError(f"None of the {len(points):,} points lies inside the mask. Is it of the same image?")
    if points.movie_columns:
        reporter().warn("The one mask is applied to each of the table's movies.")
    reporter().note(f"The mask holds {np.count_nonzero(region):,} of {len(points):,} points{_counted(regions)}.")
    marked = with_regions(points, regions, region)
    if isinstance(data, Detections):
        return marked.take(region != 0)
    inside = data.with_detections(marked).take(region != 0)
    return _cut_between_regions(inside) if len(regions.names) > 1 else inside


def _counted(regions: Regions) -> str:
    return f", in {len(regions.names):,} regions that stay apart (column '{REGION}')" * (len(regions.names) > 1)


def with_regions(points: Detections, regions: Regions, region: Array) -> Detections:
    """With each point's region as a group, if there are several."""
    if len(regions.names) < 2:
        return points
    columns = {REGION: region}
    if any(regions.names.values()):
        columns[f"{REGION}_name"] = np.array(["", *regions.names.values()], object)[region]
    earlier = {f"input_{name}": points.features[name] for name in columns if name in points.features}
    groups = [f"input_{name}" if name in columns else name for name in points.groups]
    return attrs.evolve(points.with_features(earlier | columns), groups=(*dict.fromkeys(groups), REGION))


def _cut_between_regions(tracks: Tracks) -> Tracks:
    """A track's first piece keeps its id."""
    region, (source, target) = tracks.detections.features[REGION], tracks.links()
    crosses = region[source] != region[target]
    if not crosses.any():
        return tracks
    reporter().note(f"Cut the {crosses.sum():,} links that passed from one region to another.")
    is_fork = tracks.track_id[source] != tracks.track_id[target]
    begins = np.zeros(len(region), bool)
    begins[target[crosses & ~is_fork]] = True
    cuts = np.cumsum(begins)
    is_later = cuts > np.repeat(cuts[tracks.bounds[:-1]], tracks.lengths)
    track_id = np.where(is_later, tracks.ids[-1] + cuts, tracks.track_id)
    graph = np.column_stack([track_id[rows[is_fork & ~crosses]] for rows in (source, target)])
    return Tracks(tracks.detections, track_id, graph=graph, labels=tracks.labels)


def sample_of(movie: Movie) -> Movie:
    """The chosen frames with only what lies inside the mask, for estimates. Positions in it mean nothing.

    Rows and columns that are all outside are left out. Other pixels outside are NaN, or 0 if the movie holds labels.
    """
    frames, regions = movie.frames, movie.selection.regions
    if regions is None:
        return movie if movie.selection.frames is None else _frames_alone(movie, movie.__getitem__, movie.shape)
    axes = range(regions.anywhere.ndim)
    kept: Any = np.ix_(*(_used(np.max(regions.anywhere, axis=tuple(set(axes) - {axis}))) for axis in axes))
    middle = movie[frames[len(frames) // 2]][..., *kept]
    is_partial = regions.moves or not regions.anywhere[kept].all()
    holds_labels = is_partial and are_patches(middle * regions.anywhere[kept])

    def read_frame(frame: int) -> Array:
        image = movie[frame][..., *kept]
        if not is_partial:
            return image
        return np.where(regions.in_frame(frame)[kept] != 0, image, image.dtype.type(0) if holds_labels else _UNKNOWN)

    return _frames_alone(movie, read_frame, middle.shape)


def _used(is_inside: Array) -> Array:
    """The places along an axis that are inside, with a gap after each stretch but the last."""
    places = np.flatnonzero(is_inside)
    spread = np.unique(places[:, None] + np.arange(_GAP_BETWEEN_REGIONS + 1))
    return spread[spread <= places[-1]]


def _frames_alone(movie: Movie, read_frame: Any, shape: tuple[int, ...]) -> Movie:
    frames = movie.frames
    times = None if movie.times is None else movie.times[frames.start : frames.stop]
    return Movie(
        lambda place: read_frame(frames[place]),
        len(frames),
        shape,
        movie.calibration,
        history=movie.history,
        times=times,
    )


def as_written(movie: Movie) -> Movie:
    """For a file, which cannot carry the choice: the chosen frames, with 0 outside the mask."""
    if movie.frames.start:
        reporter().note(f"Frame {movie.frames.start} becomes frame 0 of the new file.")
    regions = movie.selection.regions
    if regions is None and movie.selection.frames is None:
        return movie

    def chosen(channel: Movie) -> Movie:
        if regions is None:
            return _frames_alone(movie, channel.__getitem__, movie.shape)
        return _frames_alone(movie, lambda frame: channel[frame] * (regions.in_frame(frame) != 0), movie.shape)

    return attrs.evolve(chosen(movie), channels=tuple(map(chosen, movie.channels)))
