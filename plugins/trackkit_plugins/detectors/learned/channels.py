"""Brings a movie's channels to one scale, so that what was learned holds at another exposure."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from trackkit.api import Array, Movie
from trackkit_plugins.detectors._choice.survey import spread_over

# Two channels that correlate by more than this are one, as in a grey video that was saved in colour.
_SAME = 0.995
_MOST_PIXELS = 2**18


def distinct_channels(channels: Sequence[Movie], frame: int) -> tuple[int, ...]:
    """Their numbers from 1, without those that are blank or repeat an earlier one."""
    kept: dict[int, Array] = {}
    for number, channel in enumerate(channels, 1):
        values = _sample(np.nan_to_num(channel[frame], posinf=0, neginf=0))
        if values.std() > 0 and all(np.corrcoef(values, other)[0, 1] < _SAME for other in kept.values()):
            kept[number] = values
    return tuple(kept) or (1,)


def normalised(movie: Movie, channels: Sequence[Movie]) -> Movie:
    """Frames (1 + channel, …): the movie's own, then each channel less its median, over the movie's contrast.

    One contrast holds for all frames. A frame's own would blow up the noise of an empty one.
    """
    frames = [movie.frames[place] for place in spread_over(movie.frames, 3)]
    contrasts = [np.median([_contrast(channel[frame]) for frame in frames]) or 1 for channel in channels]

    def read(frame: int) -> Array:
        own = movie[frame]
        levelled = (_levelled(own if each is movie else each[frame]) for each in channels)
        scaled = (image / np.float32(contrast) for image, contrast in zip(levelled, contrasts, strict=True))
        return np.array([np.nan_to_num(own, posinf=0, neginf=0), *scaled], np.float32)

    return Movie(read, len(movie), (1 + len(channels), *movie.shape), movie.calibration)


def _levelled(image: Array) -> Array:
    known = _sample(image)
    known = known[np.isfinite(known)]
    return np.nan_to_num(image - (np.median(known) if len(known) else 0.0), posinf=0, neginf=0).astype(np.float32)


def _contrast(image: Array) -> float:
    """The range of the light without hot pixels. It is that of the objects, however few, and not of the noise."""
    smooth = _sample(ndimage.uniform_filter(_levelled(image), (1, 3, 3)[-image.ndim :]))
    return float(np.ptp(np.quantile(smooth, [0.001, 0.999])))


def _sample(image: Array) -> Array:
    step = int(np.sqrt(image.size / _MOST_PIXELS)) + 1
    return image[..., ::step, ::step].astype(float).ravel()
