"""What a family of blobs looks like, from the light on circles around each."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import Array
from trackkit_plugins.detectors._choice.blobs import HEIGHT, PLANE, QUALITY, SIGN, WIDTH, X, Y
from trackkit_plugins.detectors._image.frame import MISSING, Frame

# In widths.
_RADII = np.arange(0, 4.01, 0.125)
_ANGLES = np.arange(24) * np.pi / 12
_MOST_BLOBS = 100


@attrs.frozen
class Shape:
    """Medians over the blobs.

    `flatness` is the radius at 3/4 of the height over that at 1/4: 0.46 for a Gaussian, and 1 for a sharp disc.
    `elongation` and `lopsidedness` are the second and first harmonics around the flank, as shares of the height.
    `skew` is how much brighter one end of the long axis is than the other: a comet's tail, or the rest of a rod.
    `pedestal` is how far the surroundings lie above the image's median, as in a glowing cell.
    `ringing` is how far the light rises again beyond its lowest circle, all the way round, as a share of the height.
    """

    flatness: float
    elongation: float
    lopsidedness: float
    skew: float
    pedestal: float
    ringing: float

    @classmethod
    def of(cls, blobs: Array, planes: Sequence[Frame]) -> "Shape":
        blobs = blobs[np.argsort(-blobs[:, HEIGHT], kind="stable")[:_MOST_BLOBS]]
        light = np.array([_circles(blob, planes[int(blob[PLANE])].values[0]) for blob in blobs])
        profile = np.median(light, axis=2)
        top, lowest = profile[:, _RADII <= 0.5].mean(axis=1), profile[:, _RADII >= 1.5].min(axis=1)
        height = np.maximum(top - lowest, 1e-6)
        falling = (np.minimum.accumulate(profile[:, 2:], axis=1) - lowest[:, None]) / height[:, None]
        inner, outer = (np.array([np.interp(-level, -row, _RADII[2:]) for row in falling]) for level in (0.75, 0.25))
        harmonics = np.fft.rfft(light, axis=2) * 2 / len(_ANGLES) / height[:, None, None]
        flank, tail = (_RADII >= 1) & (_RADII <= 2), (_RADII >= 1.5) & (_RADII <= 3)
        beyond = np.arange(len(_RADII)) >= np.argmin(profile, axis=1)[:, None]
        rise = np.where(beyond, np.quantile(light, 0.25, axis=2) - lowest[:, None], 0).max(axis=1) / height
        oval, side = harmonics[:, flank, 2].mean(axis=1), harmonics[:, tail, 1].mean(axis=1)
        ends = light[:, _RADII >= 2.5].mean(axis=1)
        behind = np.rint(-np.angle(oval) / 2 / _ANGLES[1]).astype(int)[:, None] + [0, len(_ANGLES) // 2]
        skew = abs(np.diff(np.take_along_axis(ends, behind % len(_ANGLES), axis=1))[:, 0]) / height
        medians = np.array([np.median((plane.values * (plane.state != MISSING))[0, ::4, ::4]) for plane in planes])
        pedestal = (lowest - blobs[:, SIGN] * medians[blobs[:, PLANE].astype(int)]) / height
        # Noise alone gives each harmonic a size.
        chance = (0.5 / blobs[:, QUALITY]) ** 2
        uneven = [np.sqrt(max(np.median(abs(each) ** 2 - chance), 0)) for each in (oval, side)]
        return cls(*map(float, (np.median(inner / outer), *uneven, *np.median([skew, pedestal, rise], axis=1))))


def _circles(blob: Array, plane: Array) -> Array:
    """The blob's light (radii, angles), made bright."""
    radii = blob[WIDTH] * _RADII[:, None]
    places = [blob[Y] + radii * np.sin(_ANGLES), blob[X] + radii * np.cos(_ANGLES)]
    return blob[SIGN] * ndimage.map_coordinates(plane, places, order=1, mode="nearest")
