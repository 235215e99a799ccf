"""The round peaks and pits of an image, each at the scale where it is highest (Lindeberg 1998)."""

import numpy as np
from scipy.spatial import KDTree

from trackkit.api import Array
from trackkit_plugins.detectors._image.circles import step_across
from trackkit_plugins.detectors._image.filters import at, peaks
from trackkit_plugins.detectors._image.frame import MISSING, Frame
from trackkit_plugins.detectors._image.texture import Curvature

# A blob is a row of these. Its sign is -1 if it is dark; its quality is its height over the texture's deviation.
Y, X, WIDTH, SIGN, HEIGHT, QUALITY, PLANE = range(7)
LEAST_QUALITY = 4.0
_FINEST = 0.8
# Beyond this width the image is halved, so that all scales together cost little more than the first four.
_WIDEST_IN_PIXELS = 2.5


def blobs_of(plane: Frame, number: int) -> Array:
    """The blobs of a frame of one plane, with heights in the image's own scale."""
    values, usable, noise, step = plane.values, plane.state != MISSING, plane.noise, 1
    found, width = [np.zeros((0, 7))], _FINEST
    while width <= min(plane.values.shape[1:]) / 6:
        if width / step > _WIDEST_IN_PIXELS:
            values, usable, noise, step = _halved(values), _halved(usable * 1.0) > 0, _halved(noise) / 2, step * 2
        bright = Curvature.of(values, usable, np.array([0, width, width]) / step)
        for sign, curvature in ((1, bright), (-1, bright.upside_down())):
            voxels = peaks(curvature.height, noise * np.float32(LEAST_QUALITY * curvature.noise_gain))
            inside = np.minimum(voxels, np.array(values.shape) - 1 - voxels)[:, 1:].min(axis=1) >= width / step
            voxels = voxels[inside & usable[tuple(voxels.T)]]
            if not len(voxels):
                continue
            deviation = np.maximum(curvature.texture(voxels), at(noise, voxels) * curvature.noise_gain)
            height, ones = curvature.round_height(voxels, deviation), np.ones(len(voxels))
            place = (voxels[:, 1:] + 0.5) * step - 0.5
            rows = [place, width * ones, sign * ones, height * abs(plane.gain), height / deviation, number * ones]
            # The bright side of a cell's outline makes peaks at every scale.
            is_level = step_across(values, voxels, 2.25 * width / step) < height
            found.append(np.column_stack(rows)[is_level & (height > LEAST_QUALITY * deviation)])
        width *= np.sqrt(2)
    return _at_own_scale(np.concatenate(found))


def _halved(values: Array) -> Array:
    even = values[:, : values.shape[1] // 2 * 2, : values.shape[2] // 2 * 2]
    return (even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]) / 4


def _at_own_scale(blobs: Array) -> Array:
    """Without those that are a higher one seen at a nearby scale, or the ring of the other sign around it."""
    if not len(blobs):
        return blobs
    covered = KDTree(blobs[:, :2]).query_ball_point(blobs[:, :2], 1.5 * blobs[:, WIDTH], return_sorted=False)
    wide, narrow = np.repeat(np.arange(len(blobs)), list(map(len, covered))), np.concatenate(covered).astype(int)
    ratio = blobs[wide, WIDTH] / blobs[narrow, WIDTH]
    are_rivals = (ratio > 1) & (ratio < np.where(blobs[wide, SIGN] == blobs[narrow, SIGN], 2.1, 4.1))
    # Noise is higher at fine scales, so the height that counts is the one that is certain.
    certain = blobs[:, HEIGHT] * (1 - 2 / blobs[:, QUALITY])
    return np.delete(blobs, np.where(certain[wide] < certain[narrow], wide, narrow)[are_rivals], axis=0)
