"""Masks as a linker mended them. They follow from the points' columns, so the user's masks are never changed.

Points that share a `label` share its mask, a point with `joined_labels` takes all of those masks, and one that is
`filled` takes the shape of the point before it.
"""

from collections.abc import Callable, Mapping

import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections


def claims_of(points: Detections, rows: Array) -> tuple[Array, Array]:
    """The labels that these points of one frame take, ascending, and the row that takes each."""
    labels, joined = points.features["label"][rows], points.features.get("joined_labels")
    if joined is not None and joined.dtype == object:
        more = [(int(label), row) for row in rows[joined[rows] != ""] for label in joined[row].split(";")]
        pairs = np.unique(np.vstack([np.column_stack([labels, rows]).astype(np.int64), *more]), axis=0)
        labels, rows = pairs.T
    order = np.argsort(labels, kind="stable")
    return labels[order], rows[order]


def owners_of(mask: Array, points: Detections, rows: Array, pixels: Array) -> Array:
    """Each pixel's row plus 1, or 0. Of several points that take one mask, the nearest gets a pixel."""
    labels, rows = claims_of(points, rows)
    inside = np.flatnonzero(mask)
    values = mask.ravel()[inside]
    place = np.searchsorted(labels, values).clip(max=len(labels) - 1)
    owner = np.where(labels[place] == values, rows[place] + 1, 0)
    if (is_shared := np.append(labels[1:] == labels[:-1], False)).any():
        shared = np.flatnonzero(is_shared[place] & (owner > 0))
        at = np.column_stack(np.unravel_index(inside[shared], mask.shape)[::-1])
        voxel, least, first = points.calibration.voxel(points.dimensions), np.full(len(shared), np.inf), place[shared]
        for rival in range(np.unique(labels, return_counts=True)[1].max()):
            claim = np.minimum(first + rival, len(labels) - 1)
            distance = np.square((at - pixels[rows[claim]]) * voxel).sum(axis=1)
            is_nearer = (labels[claim] == labels[first]) & (distance < least)
            least[is_nearer], owner[shared[is_nearer]] = distance[is_nearer], rows[claim[is_nearer]] + 1
    image = np.zeros(mask.size, np.min_scalar_type(len(points)))
    image[inside] = owner
    return image.reshape(mask.shape)


def carry_into(
    image: Array,
    row: int,
    points: Detections,
    rows_of: Mapping[int, Array],
    pixels: Array,
    owners: Callable[[int], Array],
) -> None:
    """Draw a filled point on free pixels, in the shape of the last point before it that had a mask."""
    source, frame = row, int(points.frame[row])
    for frame in sorted((one for one in rows_of if one < points.frame[row]), reverse=True):
        source = rows_of[frame][np.square(pixels[rows_of[frame]] - pixels[source]).sum(axis=1).argmin()]
        if points.features["label"][source]:
            break
    at = np.argwhere(owners(frame) == source + 1) + np.round(pixels[row] - pixels[source])[::-1].astype(int)
    free = tuple(at[((at >= 0) & (at < image.shape)).all(axis=1)].T)
    image[free] = np.where(image[free] == 0, row + 1, image[free])
