"""Tells masks from pictures, by a few frames."""

import numpy as np

from trackkit.api import Array, Movie

_SAMPLED_FRAMES = {2: 5, 3: 3}
_MOST_VOXELS = 2**21
# Of the pixels of a 3 × 3 square, 4 in 9 equal their next neighbours in x and y. In a picture hardly any do.
_LEAST_FLAT_SHARE = 0.4
_LEAST_WHOLE_SHARE = 0.8


def sampled_frames(movie: Movie) -> list[Array]:
    frames = np.unique(np.linspace(0, len(movie) - 1, _SAMPLED_FRAMES[movie.dimensions]).round().astype(int))
    return [movie[frame] for frame in frames]


def looks_like_masks(movie: Movie) -> bool:
    """Whether the frames are flat patches, either each of its own value or all of one value on zero.

    The values may be no valid labels, such as fractions: the detector then says so.
    """
    if not len(movie) or 0 < _flat_share(movie[0]) < _LEAST_FLAT_SHARE / 4:
        return False
    frames = [frame for frame in sampled_frames(movie) if frame.min() != frame.max()]
    if not frames or np.median([_flat_share(frame) for frame in frames]) < _LEAST_FLAT_SHARE:
        return False
    if is_binary(frames, 0):
        return True
    if any(_is_smooth(frame) or (frame.min() > 0 and len(np.unique(frame)) < 4) for frame in frames):
        return False
    return are_whole(frames[:1], 0, _LEAST_WHOLE_SHARE / 2) and are_whole(frames, 0)  # One frame rules out most.


def is_binary(frames: list[Array], background: int) -> bool:
    inside = [values for frame in frames if len(values := frame[frame != background])]
    return bool(inside) and all(values.min() == values.max() == inside[0][0] for values in inside)


def are_whole(frames: list[Array], background: int, least: float = _LEAST_WHOLE_SHARE) -> bool:
    """Whether most of the labelled pixels lie in their label's largest piece."""
    from skimage.measure import label

    in_largest = total = 0
    for frame in frames:
        part = _thinned(frame)
        inside = part != background
        numbered = np.zeros(part.shape, np.int32)
        numbered[inside] = np.unique(part[inside], return_inverse=True)[1] + 1
        pieces = label(numbered)[inside]
        largest = np.zeros(numbered.max() + 1, np.int64)
        np.maximum.at(largest, numbered[inside], np.bincount(pieces)[pieces])
        in_largest, total = in_largest + largest.sum(), total + len(pieces)
    return bool(in_largest >= least * total)


def _thinned(frame: Array) -> Array:
    step = int(np.ceil(np.sqrt(frame.size / _MOST_VOXELS)))
    return frame[..., :: min(step, 3), :: min(step, 3)]


def _flat_share(frame: Array) -> float:
    here = frame[..., :-1, :-1]
    is_flat = (here == frame[..., 1:, :-1]) & (here == frame[..., :-1, 1:]) & (here != 0)
    return int(np.count_nonzero(is_flat)) / max(int(np.count_nonzero(here)), 1)


def _is_smooth(frame: Array) -> bool:
    """Whether the patches are the grey levels of a picture without noise: each borders only on the next level."""
    left, right = frame[..., :-1], frame[..., 1:]
    differs = left != right
    pairs = np.column_stack([left[differs], right[differs]])
    levels, rank = np.unique(pairs, return_inverse=True)
    return len(levels) > 8 and bool(np.mean(np.abs(np.diff(rank.reshape(-1, 2))) <= 1) > 0.9)
