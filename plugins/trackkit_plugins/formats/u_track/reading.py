"""Turns tracksFinal into tracks."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from trackkit.api import Array, Calibration, Context, Detections, TrackkitError, Tracks

from .._graphs import linked
from .._matlab import MAX_CELLS, load
from .layout import CALIBRATION, FEATURES, START, VARIABLE, WIDTH, pixel_grid


def read_tracks(path: Path, z: str | None, context: Context) -> Tracks:
    families, described = load(path, VARIABLE, ("tracksCoordAmpCG", "seqOfEvents"), CALIBRATION)
    if families is None:
        raise TrackkitError(
            f"It has no variable {VARIABLE}. Give u-track's Channel_1_tracking_result.mat, or Spot-On's trackedPar."
        )
    frames, values, links, count = [np.empty(0)], [np.empty((0, WIDTH))], [np.empty((0, 2), np.int64)], 0
    for coordinates, events in context.progress(families, "Reading tracks"):
        if np.prod(coordinates.shape):
            frame, cells, pairs = _family(_dense(coordinates), np.asarray(events, float))
            frames.append(frame)
            values.append(cells)
            links.append(pairs + count)
            count += len(frame)
    table = np.concatenate(values)
    stated = json.loads(described or "{}")
    z_in_pixels = stated.pop("z_in_pixels", not described)
    z_in_pixels = z_in_pixels if z is None else z == "pixels"
    calibration = Calibration(**stated)
    dimensions = 3 if np.nan_to_num(table[:, 2]).any() else 2
    voxel, first = pixel_grid(calibration, dimensions, z_in_pixels)
    features = {
        name: column for name, column in zip(FEATURES, table[:, 3:].T, strict=True) if np.nan_to_num(column).any()
    }
    if not described:
        context.note("MATLAB counts frames and pixels from 1; they now count from 0, as the movie's do.")
    if dimensions == 3 and z_in_pixels and not described:
        context.learn("z_in_pixels", True)
        context.note(
            "z was read in xy pixels, as u-track keeps it by default. If it counts planes: --set format.z=planes."
        )
    position = (table[:, :dimensions] - first) * voxel
    points = Detections(np.concatenate(frames) - 1, position, features=features, calibration=calibration)
    return linked(points, np.concatenate(links))


def _dense(matrix: Any) -> Array:
    """(segments, frames, 8), with NaN in the gaps, where a sparse matrix has zeros."""
    if np.prod(matrix.shape, dtype=float) > MAX_CELLS:
        raise TrackkitError(f"A track has more cells than the limit of {MAX_CELLS:,}.")
    if not issparse(matrix):
        return np.asarray(matrix, float).reshape(len(matrix), -1, WIDTH)
    matrix = matrix.tocsc()
    matrix.check_format(full_check=True)
    cells = matrix.toarray().astype(float).reshape(matrix.shape[0], -1, WIDTH)
    cells[~cells.any(axis=2)] = np.nan
    return cells


def _family(cells: Array, events: Array) -> tuple[Array, Array, Array]:
    """The frames and values of a family's points, and the pairs of them that are linked."""
    segment, column = np.nonzero(np.isfinite(cells[:, :, :2]).all(axis=2))
    frame = column + events[:, 0].min()
    steps = np.flatnonzero(segment[1:] == segment[:-1])
    forks = []
    for when, kind, own, other in events[np.isfinite(events[:, 3])] if events.shape[1] > 3 else ():
        branch, is_trunk = np.flatnonzero(segment == own - 1), segment == other - 1
        if kind == START:
            forks.append((np.flatnonzero(is_trunk & (frame < when))[-1], branch[0]))
        else:
            forks.append((branch[-1], np.flatnonzero(is_trunk & (frame >= when) & (frame > frame[branch[-1]]))[0]))
    pairs = np.concatenate([np.column_stack([steps, steps + 1]), np.array(forks, np.int64).reshape(-1, 2)])
    return frame, cells[segment, column], pairs
