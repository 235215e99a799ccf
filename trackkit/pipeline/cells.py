"""Lays tracked cells over a movie or its points, so that each spot knows the cell that holds it."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from trackkit.data.adjust import Data, decimated
from trackkit.data.detections import AXES, CELL, Detections
from trackkit.data.history import Stage
from trackkit.data.movie import Movie
from trackkit.data.selection import Regions
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.files.reading import content_hash
from trackkit.files.rois import is_roi_file
from trackkit.messages import Labelled, reporter, reporting_to
from trackkit.pipeline.channels import described, read_beside, size_text
from trackkit.pipeline.images import images_of
from trackkit.pipeline.masks import pixel_positions
from trackkit.pipeline.method import tracking_method
from trackkit.pipeline.settings import Settings
from trackkit.version import __version__

if TYPE_CHECKING:
    import pandas as pd


def within_cells(data: Data, source: Any) -> Data:
    """Only what lies in a cell. The stage that records it learns the table `cells`, with a row a cell and frame."""
    if source is None:
        return data
    if not isinstance(data, Movie) and points_of(data).movie_columns:
        raise TrackkitError("The table holds several movies, but the cells are those of one. Give each its own run.")
    every = _thinning(data.history)
    length = len(data) if isinstance(data, Movie) else int(points_of(data).frame.max(initial=0)) + 1
    cells, masks = _tracked(source, data.history, (length - 1) * every + 1, every)
    shift = 1 - int(cells.ids.min(initial=1))
    painted = attrs.evolve(images_of(cells), masks=masks).painted(cells.detections, cells.track_id + shift)
    result: Data
    if isinstance(data, Movie):
        result, frames, voxel = _in_movie(data, painted, shift), data.frames, data.calibration.voxel(data.dimensions)
    else:
        result, voxel = _in_points(data, painted, shift)
        frames = range(int(points_of(data).frame.min(initial=length)), length)
    learned: dict[str, Any] = {"cells": _table(cells, voxel, frames)}
    if isinstance(source, str | os.PathLike):
        learned["cells_sha256"] = content_hash(Path(source))
    fields = {"parameters": {"cells": described(source)}, "learned": learned}
    stage = Stage(role="input", name="cells", package="trackkit", version=__version__, **fields)  # type: ignore[arg-type]
    return attrs.evolve(result, history=(*data.history, stage))


def _thinning(history: Sequence[Stage]) -> int:
    return math.prod(stage.parameters.get("every", 1) for stage in history if stage.role == "input")


def _tracked(source: Any, history: Sequence[Stage], length: int, every: int) -> tuple[Tracks, Movie]:
    """The cells' tracks and masks, in the input's frames."""
    name = source if isinstance(source, str | os.PathLike) else "The input for the cells"
    if isinstance(source, str | os.PathLike) and is_roi_file(Path(source)):
        raise TrackkitError(f"{name} holds outlines that do not move. Give those as --mask.")
    try:
        cells = read_beside(source, history)
    except TrackkitError as error:
        hint = " For the cells, track that channel first, and give its store." * ("format.channel" in str(error))
        raise TrackkitError(f"{error}{hint}") from error
    if isinstance(cells, Movie) and len(cells) == 1 < length:
        image = cells[0]
        cells = attrs.evolve(cells, read_frame=lambda _: image, length=length, times=None)
    if not isinstance(cells, Tracks):
        with reporting_to(Labelled(reporter(), "The cells")):
            cells = _under_own_labels(tracking_method(Settings()).run(cells))
    images = images_of(cells)
    if images.masks is None or "label" not in cells.detections.features:
        reason = images.missing or "Give a stack of masks, or a store (.h5) of cells that were tracked from masks."
        raise TrackkitError(f"{name} has no masks of cells. {reason}")
    step, rest = divmod(every, _thinning(cells.history))
    if rest:
        raise TrackkitError(f"{name} was tracked with another --every, and lacks some of the input's frames.")
    reporter().note(f"The spots are tracked within {len(cells):,} cells (column '{CELL}').")
    thinned = cast(Tracks, decimated(cells, step))
    return thinned.take(thinned.detections.features["label"] > 0), cast(Movie, decimated(images.masks, step))


def _under_own_labels(cells: Tracks) -> Tracks:
    """Masks whose numbers turn out to follow the cells already keep them."""
    label = cells.detections.features.get("label")
    if label is None or np.any(np.diff(label)[cells.steps()]) or len(np.unique(label)) < len(cells):
        return cells
    graph = label[cells.bounds[np.searchsorted(cells.ids, cells.graph)]]
    return Tracks(cells.detections, label, graph=graph, history=cells.history)


def _in_movie(movie: Movie, painted: Movie, shift: int) -> Movie:
    if tuple(painted.shape) != tuple(movie.shape[-painted.dimensions :]) or len(painted) != len(movie):
        raise TrackkitError(
            f"The cells' masks are {size_text(painted)}, but the movie is {size_text(movie)}. "
            "They must have one shape and one length."
        )
    anywhere, given = np.zeros(painted.shape, bool), movie.selection.regions
    for frame in movie.frames:
        anywhere |= painted[frame] != 0
    if not anywhere.any():
        raise TrackkitError("The cells' masks are empty in these frames.")
    inside = Regions(lambda frame: (painted[frame] != 0).view(np.uint8), anywhere, {1: ""}, moves=True)
    if given is not None:
        inside = Regions(lambda n: given.in_frame(n) * (painted[n] != 0), given.anywhere & anywhere, given.names, True)
    cells = Regions(painted.__getitem__, anywhere, {}, moves=True)
    selection = attrs.evolve(movie.selection, regions=inside, cells=cells, cell_shift=shift)
    return attrs.evolve(movie, selection=selection)


def _in_points(data: Detections | Tracks, painted: Movie, shift: int) -> tuple[Data, Any]:
    points = points_of(data)
    position, voxel = pixel_positions(painted, points)
    if len(points) and not 0 <= points.frame.min() <= points.frame.max() < len(painted):
        raise TrackkitError(
            f"The cells have frames 0 to {len(painted) - 1}, "
            f"but the points {points.frame.min()} to {points.frame.max()}."
        )
    cell = Regions(painted.__getitem__, np.broadcast_to(True, painted.shape), {}, True).of_points(
        points.frame, position
    )
    if len(points) and not cell.any():
        raise TrackkitError(f"None of the {len(points):,} points lies in a cell. Are the cells of the same movie?")
    reporter().note(f"The cells hold {np.count_nonzero(cell):,} of {len(points):,} points.")
    marked = points.with_features({CELL: cell - shift})
    return (data.with_detections(marked) if isinstance(data, Tracks) else marked).take(cell != 0), voxel


def _table(cells: Tracks, voxel: Any, frames: range) -> "pd.DataFrame":
    """Each cell's centre in the input's unit, its `mother` (else itself), and the direction of a flat outline."""
    import pandas as pd

    points = cells.detections
    centre = np.pad(points.measured / points.calibration.voxel(points.dimensions), ((0, 0), (0, 1)))[:, : len(voxel)]
    mother = cells.ids.copy()
    mother[np.searchsorted(cells.ids, cells.graph[:, 1])] = cells.graph[:, 0]
    table = pd.DataFrame({CELL: cells.track_id, "frame": points.frame, "mother": np.repeat(mother, cells.lengths)})
    table = table.assign(**dict(zip(AXES, (centre * voxel).T, strict=False)))
    if {"orientation", "major_axis", "minor_axis"} <= points.features.keys():
        long, short = points.features["major_axis"] ** 2, points.features["minor_axis"] ** 2
        elongation = np.divide(long - short, long + short, out=np.zeros(len(points)), where=long > 0)
        table = table.assign(orientation=points.features["orientation"], elongation=elongation)
    return table[table["frame"].between(frames.start, frames.stop - 1)].reset_index(drop=True)
