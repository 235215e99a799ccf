"""The movie behind the tracks."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from PIL import Image

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.tracks import Tracks
from trackkit.looking.ground import Ground, frames_shown, ground_of, misfits, movie_for, spread, without_movie
from trackkit.messages import reporter
from trackkit.pipeline.images import images_of

MAX_PIXELS = 60_000_000
MAX_IMAGES = 2000
LARGEST_SIDE, SMALLEST_SIDE = 1024, 384


@attrs.frozen(kw_only=True)
class Backdrop:
    """`images` has every `step`-th of `frames`. `shape` is the movie's (y, x), and `size` the images' width and height.

    `pixel_size` is in the points' unit. `levels` are the movie's values that the images have as black and white, and
    `contrast` those that the page starts with.
    """

    images: Sequence[str] = ()
    step: int = 1
    frames: range = range(0)
    levels: tuple[float, float] = (0, 1)
    contrast: tuple[float, float] = (0, 1)
    shape: tuple[int, ...] = ()
    size: tuple[int, int] = (0, 0)
    pixel_size: float = 1.0
    is_masks: bool = False
    notes: Sequence[str] = ()


def backdrop_for(
    data: Detections | Tracks, folder: Path, given: Path | None, settings: Mapping[str, Any] | None
) -> Backdrop:
    movie = movie_for(data, given, settings) if given else None
    ground = ground_of(data, movie, folder)
    missing = "" if movie else images_of(data, folder).missing
    notes = [without_movie(missing)] if missing else []
    if ground is None:
        return Backdrop(notes=notes)
    return _backdrop(ground, frames_shown(data, ground), [*notes, *misfits(data, ground.movie)])


def _backdrop(ground: Ground, shown: range, notes: list[str]) -> Backdrop:
    """To stay within MAX_PIXELS, the images shrink first, and then frames are skipped."""
    height, width = ground.movie.shape[-2:]
    side = max(height, width)
    affordable = math.sqrt(MAX_PIXELS / (min(len(shown), MAX_IMAGES) * height * width))
    scale = min(1, LARGEST_SIDE / side, max(affordable, SMALLEST_SIDE / side))
    size = (max(1, round(width * scale)), max(1, round(height * scale)))
    step = math.ceil(len(shown) / min(MAX_IMAGES, MAX_PIXELS // math.prod(size)))

    def plane(frame: int) -> Array:
        return np.asarray(Image.fromarray(ground.plane(frame)).resize(size, Image.Resampling.BOX))

    frames = shown[::step]
    # The images keep the brightest spots whole, so that the page's contrast has room to work in.
    sample = np.stack([plane(frame) for frame in spread(shown, 3)])
    low, high = ground.contrast(sample)
    black, white = min(low, max(sample.min(), 2 * low - high)), max(high, min(sample.max(), 2 * high - low))
    quality = 95 if len(frames) * math.prod(size) < MAX_PIXELS / 5 else 80
    images = [
        _jpeg((plane(frame) - black) / (white - black or 1), quality)
        for frame in reporter().progress(frames, "Adding the movie", len(frames))
    ]
    if scale < 1:
        notes.append(f"The movie is shown at {scale:.0%} of its resolution.")
    if step > 1:
        notes.append(f"The page holds the image of one frame in {step}.")
    return Backdrop(
        images=images,
        step=step,
        frames=shown,
        levels=(float(black), float(white)),
        contrast=(low, high),
        shape=(height, width),
        size=size,
        pixel_size=ground.pixel_size,
        is_masks=ground.is_masks,
        notes=notes,
    )


def _jpeg(brightness: Array, quality: int) -> str:
    file = io.BytesIO()
    Image.fromarray((255 * brightness.clip(0, 1)).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode()
