"""A first look at a movie: the families of like blobs in a few of its frames. All detectors share it."""

import math
import weakref
from collections.abc import Sized

import attrs
import numpy as np

from trackkit.api import Array, Movie
from trackkit_plugins.detectors._choice.blobs import HEIGHT, LEAST_QUALITY, QUALITY, SIGN, WIDTH, X, Y, blobs_of
from trackkit_plugins.detectors._choice.shapes import Shape
from trackkit_plugins.detectors._image.frame import Frame

_PIXELS, _MOST_FRAMES, _LARGEST_SIDE = 600_000, 8, 1280
_MOST_FAMILIES = 5
# Below this σ everything round passes for a spot: there are too few pixels to tell a disc from a Gaussian.
_RESOLVED_WIDTH = 2.5
_SHAPE_SHOWS = 0.6
WIDEST_SPOT = 8.0
"""Beyond this σ a peaked blob is as likely a cell, with its thick middle."""
# A family with less than this share of another's light is its by-product.
_MINOR = 0.5
_surveys: "weakref.WeakKeyDictionary[Movie, list[Family]]" = weakref.WeakKeyDictionary()


@attrs.frozen
class Family:
    """Blobs of one sign and about one width, less the low ones. `count` is per frame.

    From 0 to 1, `clarity` is how well they stand out from texture, and `purity` how few like them have the other sign.
    """

    width: float
    is_dark: bool
    height: float
    count: float
    clarity: float
    purity: float
    shape: Shape
    places: Array = attrs.field(eq=False)
    """The blobs' x, y in the whole frame."""

    @property
    def conviction(self) -> float:
        return self.clarity * self.purity

    @property
    def light(self) -> float:
        """How much of the image's variance they make up, on an arbitrary scale."""
        return self.count * (self.height * self.width) ** 2 * self.conviction

    @property
    def are_spots(self) -> bool:
        """Round, and either peaked or ringed as diffraction makes them. Or so small and faint that no shape shows."""
        if self.width < _RESOLVED_WIDTH and self.clarity < _SHAPE_SHOWS:
            return True
        is_peaked = self.shape.flatness < 0.6 or self.width < _RESOLVED_WIDTH or self.shape.ringing > 0.12
        return is_peaked and self.shape.elongation < 0.11 and self.shape.lopsidedness < 0.25

    @property
    def are_clearly_spots(self) -> bool:
        return (
            self.are_spots
            and self.width < WIDEST_SPOT
            and (self.clarity > _SHAPE_SHOWS or self.width < _RESOLVED_WIDTH)
        )


def spread_over(movie: Sized, count: int) -> list[int]:
    return [int(frame) for frame in np.unique(np.linspace(0, len(movie) - 1, count).round())]


def survey(movie: Movie) -> list[Family]:
    """The families, the most striking first."""
    if movie not in _surveys:
        planes = _sampled_planes(movie)
        families = _families(np.concatenate([blobs_of(*each[::-1]) for each in enumerate(planes)]), planes)
        corner = np.maximum(np.subtract(movie.shape[:-3:-1], _LARGEST_SIDE), 0) // 2
        _surveys[movie] = [attrs.evolve(family, places=family.places + corner) for family in families]
    return _surveys[movie]


def most_light(movie: Movie, is_dark: bool | None) -> Family | None:
    fitting = [family for family in survey(movie) if is_dark in (None, family.is_dark) and family.light > 0]
    return max(fitting, key=lambda family: family.light, default=None)


def largest_objects(movie: Movie) -> Family | None:
    """The family with the most light among those that are not clearly spots."""
    others = [family for family in survey(movie) if not family.are_clearly_spots and family.light > 0]
    family, brightest = max(others, key=lambda each: each.light, default=None), most_light(movie, None)
    return family if family and brightest and family.light >= _MINOR * brightest.light else None


def objects_of(movie: Movie, is_dark: bool | None) -> Family | None:
    """The family that a detector of outlines starts from."""
    family = largest_objects(movie)
    return family if family and is_dark in (None, family.is_dark) else most_light(movie, is_dark)


def _sampled_planes(movie: Movie) -> list[Frame]:
    wanted = int(np.clip(round(_PIXELS / math.prod(movie.shape[-2:])), 1, _MOST_FRAMES))
    frames = spread_over(movie, min(wanted, 2) if movie.dimensions == 3 else wanted + 2 * (wanted < 3))
    if movie.dimensions == 2 and wanted < 3:  # The first and last frames are the least typical.
        frames = frames[1 : wanted + 1] or frames
    middle = tuple(slice(max(size - _LARGEST_SIDE, 0) // 2, (size + _LARGEST_SIDE) // 2) for size in movie.shape[-2:])
    planes = []
    for frame in frames:
        stack = np.array(movie[frame], ndmin=3)[:, *middle]
        busiest = np.argsort(-np.nan_to_num(stack, posinf=0, neginf=0).std(axis=(1, 2)), kind="stable")
        planes += [Frame.of(stack[z], False) for z in busiest[: max(wanted // len(frames), 1)]]
    return planes


def _families(blobs: Array, planes: list[Frame]) -> list[Family]:
    families: list[Family] = []
    is_left = np.ones(len(blobs), bool)
    weight = blobs[:, HEIGHT] ** 2 * np.minimum(blobs[:, QUALITY] - LEAST_QUALITY, 4) ** 2
    octave, sign = np.log2(blobs[:, WIDTH]), blobs[:, SIGN]
    while is_left.any() and len(families) < _MOST_FAMILIES:
        kinds = np.unique(np.column_stack([octave, sign])[is_left], axis=0)
        nearness = np.maximum(1 - abs(octave - kinds[:, :1]), 0) * (sign == kinds[:, 1:]) * is_left
        own_octave, own_sign = kinds[np.argmax(nearness @ weight)]
        members = (abs(octave - own_octave) < 0.6) & (sign == own_sign) & is_left
        height = np.quantile(blobs[members, HEIGHT], 0.5, weights=weight[members], method="inverted_cdf")
        is_tall = blobs[:, HEIGHT] > 0.4 * height
        say = weight / blobs[:, HEIGHT] * is_tall
        rivals = say[(abs(octave - own_octave) < 1.1) & (sign != own_sign)].sum() / say[members].sum()
        families.append(_family(blobs[members & is_tall], weight[members & is_tall], float(height), rivals, planes))
        is_left &= (abs(octave - own_octave) > 1.1) | (sign != own_sign)
    return families


def _family(blobs: Array, weight: Array, height: float, rivals: float, planes: list[Frame]) -> Family:
    # Texture and noise give 4.3 or so.
    clarity = 1 - math.exp(-max(np.quantile(blobs[:, QUALITY], 0.8) - 4.3, 0) / 1.5)
    return Family(
        width=float(np.exp(np.average(np.log(blobs[:, WIDTH]), weights=weight))),
        is_dark=bool(blobs[0, SIGN] < 0),
        height=height,
        count=len(blobs) / len(planes),
        clarity=clarity,
        purity=max(1 - 1.8 * rivals, 0),
        shape=Shape.of(blobs, planes),
        places=blobs[:, [X, Y]],
    )
