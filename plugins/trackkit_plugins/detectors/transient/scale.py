"""The scale of a stack's events, from a few of its planes."""

from collections.abc import Sequence

import numpy as np

from trackkit_plugins.detectors._image.filters import SpotFilter, peaks
from trackkit_plugins.detectors._image.frame import Frame
from trackkit_plugins.detectors._spots.candidates import step_across
from trackkit_plugins.detectors._spots.thresholds import deviation

_LADDER = 0.6 * 2 ** (np.arange(10) / 2)
_WIDTH_WITHOUT_SPOTS = 1.5


def rough_width(frames: Sequence[Frame]) -> float:
    """The typical scale of the significant peaks of the Laplacian over place and scale (Lindeberg 1998)."""
    filters = [SpotFilter.laplacian(np.array([0, width, width])) for width in _LADDER]
    found = []
    for frame in frames:
        busiest = np.argsort(frame.values.std(axis=(1, 2)))[-4:]
        for plane in (frame.crop((slice(z, z + 1),)) for z in busiest):
            stack = np.concatenate([spot_filter(plane.values) for spot_filter in filters])
            gains = np.array([spot_filter.noise_gain for spot_filter in filters], np.float32)
            voxels = peaks(stack, 5 * gains[:, None, None] * plane.noise)
            rung, y, x = voxels.T
            inside = np.minimum.reduce([y, x, stack.shape[1] - 1 - y, stack.shape[2] - 1 - x]) >= _LADDER[rung]
            height, clutter = stack[rung, y, x], np.array([deviation(layer[::2, ::2]) for layer in stack])
            rows = np.column_stack([_LADDER[rung], height * abs(frame.gain), height > 5 * clutter[rung]])
            # The bright side of a cell's outline makes peaks at every scale.
            is_blob = np.zeros(len(voxels), bool)
            for own in (rung == each for each in np.unique(rung)):
                step = step_across(plane.values, voxels[own] * [0, 1, 1], 2.5 * _LADDER[rung[own][0]])
                is_blob[own] = step < height[own]
            found.append(rows[inside & is_blob & (rung < len(_LADDER) - 1)])
    scale, height, stands_out = np.concatenate(found).T
    if len(scale) <= len(found) // 2:
        return _WIDTH_WITHOUT_SPOTS
    # Correlated noise makes many peaks too, so those that stand out from it decide, unless spots crowd the frame.
    chosen = stands_out > 0 if stands_out.sum() >= len(found) else slice(None)
    return max(float(np.quantile(scale[chosen], 0.5, weights=height[chosen], method="inverted_cdf")), _LADDER[1])
