"""The connected pieces of labels: which value is the background, and which pieces are cells of their own."""

import numpy as np

from trackkit.api import Array

# A background reaches across this share of the field, and no cell comes near that.
_WIDE, _NARROW = 0.9, 0.7
# Where no pixel is 0, the lowest or highest value is the background if it covers as much as this many cells.
_MANY_CELLS = 10
# A piece with less than this share of a typical cell's size is a stray part of its label, and no cell.
_LEAST_CELL = 0.2
# The smaller half of a cell that is cut in two seldom has more than this share.
_WHOLE_CELL = 0.6
# A segmenter leaves some crumbs too, but they are few, or not most of its pieces.
_CRUMB_PIXELS, _FEW_CRUMBS, _MOSTLY = 2, 20, 0.75


def background_of(frames: list[Array]) -> int:
    """The value that surrounds the others in most frames. In doubt it is 0."""
    votes = [_background(frame) for frame in frames if frame.min() != frame.max()]
    values, counts = np.unique(votes, return_counts=True)
    return int(values[counts.argmax()]) if votes and 2 * counts.max() > len(votes) else 0


def _background(frame: Array) -> int:
    plane = frame[len(frame) // 2] if frame.ndim == 3 and np.ptp(frame[len(frame) // 2].astype(float)) else frame
    values, counts = np.unique(plane, return_counts=True)
    if len(values) > 2 and values[counts.argmax()] == 0:
        return 0
    # Of two values, the rarer may be the lines between packed cells.
    spans = {value: _span(plane == value) for value in {0, *values[np.argsort(-counts)[: 1 + (len(values) == 2)]]}}
    widest = max(spans, key=spans.__getitem__)
    if spans[0] < _NARROW and spans[widest] >= _WIDE:
        return int(widest) if np.isfinite(widest) else 0
    is_vast = counts.max() >= _MANY_CELLS * np.median(counts) and counts.argmax() in (0, len(values) - 1)
    return int(np.nan_to_num(values[counts.argmax()], posinf=0, neginf=0)) if is_vast and not spans[0] else 0


def _span(inside: Array) -> float:
    """The share of the field in the box around the widest piece."""
    from scipy import ndimage

    boxes = ndimage.find_objects(ndimage.label(inside, np.ones((3,) * inside.ndim))[0])
    return max((inside[box].size for box in boxes), default=0) / inside.size


def are_crumbs(labels: Array) -> bool:
    """Whether most pieces are a pixel or two that touch another label, as in a picture or along blurred edges."""
    from skimage.measure import label

    plane = labels[len(labels) // 2] if labels.ndim == 3 else labels
    pieces = label(plane, connectivity=1)
    size, touches = np.bincount(pieces.ravel()), np.zeros(pieces.max() + 1, bool)
    for one, other in ((pieces[1:], pieces[:-1]), (pieces[:, 1:], pieces[:, :-1])):
        meet = (one != other) & (one > 0) & (other > 0)
        touches[one[meet]] = touches[other[meet]] = True
    return int(np.count_nonzero(touches & (size <= _CRUMB_PIXELS))) > max(_MOSTLY * len(size), _FEW_CRUMBS)


def split_distant(labels: Array, voxel: Array) -> tuple[Array, int]:
    """The labels with a new number for each piece that lies far from the rest of its label, and the count of those.

    Far is more than the width of the label's largest piece. In a frame that has such pieces, labels are being reused,
    so pieces that are each as large as a cell part too, however near. The largest keeps the number, and the others add
    multiples of a power of ten, so that 37 becomes 1037 and 2037. `voxel` is in the order of the image's axes.
    """
    from scipy import ndimage, sparse
    from skimage.measure import label

    pieces, count = label(labels, return_num=True)
    inside = np.flatnonzero(labels)
    piece, value = pieces.ravel()[inside], np.zeros(count + 1, np.int64)
    value[piece] = labels.ravel()[inside]
    if len(np.unique(value)) == count + 1:
        return labels, 0
    size = np.bincount(piece)
    order = np.lexsort((-size, value))[1:]
    families = np.split(order, np.flatnonzero(np.diff(value[order])) + 1)
    share, boxes = size / np.median([size[family[0]] for family in families]), ndimage.find_objects(pieces)
    families = [family for family in families if len(family) > 1 and share[family[1]] >= _LEAST_CELL]

    def gaps(family: Array) -> Array:
        """From each piece's box to that of each piece that could be a cell, in widths of the largest."""
        low, high = np.array([[(side.start, side.stop) for side in boxes[one - 1]] for one in family]).T
        large = np.count_nonzero(share[family] >= _LEAST_CELL)
        apart = np.maximum(low[:, :, None] - high[:, None, :large], low[:, None, :large] - high[:, :, None]).clip(0)
        width = (size[family[0]] * voxel.prod()) ** (1 / labels.ndim)
        return np.linalg.norm(apart * voxel[:, None, None], axis=0) / width

    def cells(gap: Array, whole: int) -> Array:
        """Each piece's cell. The first `whole` pieces stay apart, and every other joins only the nearest of those."""
        large = gap.shape[1]
        is_near = gap[:large] <= 1
        if whole > 1:
            is_near[:whole] = False
            is_near[whole:] &= np.arange(large) == gap[whole:large, :whole].argmin(axis=1)[:, None]
        cell = sparse.csgraph.connected_components(is_near, directed=False)[1]
        return np.append(cell, cell[gap[large:].argmin(axis=1)]).astype(np.int64)

    if not any(cells(gaps(family), 0).any() for family in families):
        return labels, 0
    stride, added = 10 ** len(str(value.max())), 0
    for family in families:
        cell = cells(gaps(family), int(np.count_nonzero(share[family] >= _WHOLE_CELL)))
        value[family] += stride * cell
        added += int(cell.max())
    return value[pieces], added
