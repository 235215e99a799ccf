"""Tells masks from pictures, by a few frames."""

import numpy as np

from trackkit.api import Array, Movie
from trackkit_plugins.detectors.labels.pieces import background_of

_SAMPLED_FRAMES = {2: 5, 3: 3}
_MOST_VOXELS = 2**21
# Of the pixels of a 3 × 3 square, 4 in 9 equal their next neighbours in x and y. In a picture hardly any do.
_LEAST_FLAT_SHARE = 0.4
_LEAST_WHOLE_SHARE = 0.8
_WHITES = (2**8 - 1, 2**16 - 1, 2**24 - 1)


def sampled_frames(movie: Movie) -> list[Array]:
    places = np.linspace(0, len(movie.frames) - 1, _SAMPLED_FRAMES[movie.dimensions]).round().astype(int)
    return [movie[movie.frames[place]] for place in np.unique(places)]


def looks_like_masks(movie: Movie) -> bool:
    """Whether the frames are flat patches, each of its own value, or apart from each other on a background.

    The values may be no valid labels, such as fractions: the detector then says so.
    """
    if not len(movie) or 0 < _flat_share(movie[0]) < _LEAST_FLAT_SHARE / 4:
        return False
    frames = [frame for frame in sampled_frames(movie) if frame.min() != frame.max()]
    if not frames or np.median([_flat_share(frame) for frame in frames]) < _LEAST_FLAT_SHARE / 4:
        return False
    background = background_of(frames)
    if np.median([_flat_share(frame, background) for frame in frames]) < _LEAST_FLAT_SHARE:
        return False
    low, high = float(min(map(np.min, frames))), float(max(map(np.max, frames)))
    # Two greys are a drawing. Classes are counted from 1, and a background is otherwise black or white.
    is_grey = low > 0 and low != 1 and background not in _WHITES
    if is_binary(frames, background):
        return not is_grey or high - low == 1
    if any(_is_smooth(frame) or (is_grey and len(np.unique(frame)) < 4) for frame in frames):
        return False
    if not is_grey and all(_stand_apart(frame, background) for frame in frames):
        return True
    # One frame rules out most.
    return are_whole(frames[:1], background, _LEAST_WHOLE_SHARE / 2) and are_whole(frames, background)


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


def _flat_share(frame: Array, background: int = 0) -> float:
    here = frame[..., :-1, :-1]
    is_flat = (here == frame[..., 1:, :-1]) & (here == frame[..., :-1, 1:]) & (here != background)
    return int(np.count_nonzero(is_flat)) / max(int(np.count_nonzero(here != background)), 1)


def _stand_apart(frame: Array, background: int) -> bool:
    """Whether most edges are against the background. In a picture, most lie between the levels within an object."""
    is_outside = frame == background
    outer = np.count_nonzero(is_outside[..., 1:] != is_outside[..., :-1])
    return bool(outer > 0.7 * np.count_nonzero(frame[..., 1:] != frame[..., :-1]))


def _is_smooth(frame: Array) -> bool:
    """Whether the patches are the grey levels of a picture without noise: each borders only on the next level."""
    left, right = frame[..., :-1], frame[..., 1:]
    differs = left != right
    pairs = np.column_stack([left[differs], right[differs]])
    levels, rank = np.unique(pairs, return_inverse=True)
    return len(levels) > 8 and bool(np.mean(np.abs(np.diff(rank.reshape(-1, 2))) <= 1) > 0.9)
