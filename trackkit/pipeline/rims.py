"""Gives each detected spot its cell, and drops those that are only the edge of that cell's own glow.

Just inside a bright nucleus, the step in brightness passes for a spot. With the outline known, the step can be taken
away: it is the median brightness at each distance from the outline. A spot by the rim must stand out from what is left.
"""

import numpy as np

from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.detections import CELL, Detections
from trackkit.data.movie import Movie
from trackkit.numerics.photometry import peak_heights
from trackkit.pipeline.intensities import spot_sigma
from trackkit.roles import Detector

_REACH = 5.0
"""In σ: as far as a spot's background is taken from."""
_BINS_A_PIXEL = 2
_SIGNIFICANCE = 4.5
"""In standard errors, about as a detector asks of any spot."""
_MAD_TO_DEVIATION = 1.4826


def with_cells(points: Detections, detector: Detector, movie: Movie, context: Context) -> Detections:
    """`points` are in voxels, and lie in the movie's cells if it has any."""
    cells = movie.selection.cells
    if cells is None:
        return points
    number = cells.of_points(points.frame, points.position)
    points = points.with_features({CELL: number - movie.selection.cell_shift})
    if context.masks is not None or not len(points):
        return points
    from scipy.ndimage import find_objects

    frames = list(points.by_frame())
    sigma = spot_sigma(points, frames, detector, movie, context)[:2]
    margin = int(np.ceil(2 * _REACH * sigma[0]))
    plane = (
        points.position[:, 2].round().clip(0, movie.shape[0] - 1).astype(int) if points.dimensions == 3 else 0 * number
    )

    def judge(item: tuple[int, Array]) -> Array:
        frame, rows = item
        labels = np.broadcast_to(cells.in_frame(frame), movie.shape).reshape(-1, *movie.shape[-2:])
        image, is_rim = movie[frame].reshape(labels.shape), np.zeros(len(rows), bool)
        for z in np.unique(plane[rows]):
            boxes = find_objects(labels[z])
            for cell in np.unique(number[rows][plane[rows] == z]):
                own = (number[rows] == cell) & (plane[rows] == z)
                box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in boxes[cell - 1])
                position = points.position[rows[own], :2] - [box[1].start, box[0].start]
                is_rim[own] = _are_rim(image[z][box], labels[z][box] == cell, position, sigma)
        return rows[is_rim]

    dropped = np.concatenate(list(context.map(judge, frames, "Checking rims")))
    if len(dropped):
        context.note(f"Left out {len(dropped):,} candidates that the edge of their cell's own glow explains.")
    return points.take(np.delete(np.arange(len(points)), dropped))


def _are_rim(image: Array, inside: Array, position: Array, sigma: Array) -> Array:
    from scipy import ndimage

    is_rim = np.zeros(len(position), bool)
    if inside.all():
        return is_rim
    depth, reach = ndimage.distance_transform_edt(inside), _REACH * sigma[0]
    pixel = position.round().astype(int).clip(0, np.array(inside.shape[::-1]) - 1)
    near = np.flatnonzero(depth[pixel[:, 1], pixel[:, 0]] <= reach)
    if not len(near):
        return is_rim
    signed = (depth - ndimage.distance_transform_edt(~inside)).clip(-reach, 2 * reach)
    distances, band = np.unique(np.round(_BINS_A_PIXEL * signed), return_inverse=True)
    band, image = band.reshape(image.shape), image.astype(float)
    left = image - np.asarray(ndimage.median(image, band, np.arange(len(distances))))[band]
    error = _MAD_TO_DEVIATION * np.median(np.abs(left[inside])) / np.sqrt(np.pi * sigma.prod())
    seen, own = (peak_heights(each, position, sigma)[near] for each in (image, left))
    is_rim[near] = (np.abs(seen - own) > error) & (np.sign(seen) * own < _SIGNIFICANCE * error)
    return is_rim
