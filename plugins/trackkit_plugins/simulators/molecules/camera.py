"""The light of molecules that move while they are lit, and that lie above or below the focus."""

import attrs
import numpy as np

from trackkit.api import Array, Movie

_BACKGROUND = 10.0
"""Photons a pixel, as in every simulated movie."""
_REACH = 4
"""In widths."""


def with_molecules(
    empty: Movie, length: int, frame: Array, paths: Array, widths: Array, width: float, snr: float, seed: int
) -> Movie:
    """Adds spots to a movie. `paths` (spots, instants, 2) and their `widths` are in pixels.

    A spot that lies still and has the focus's `width` has this `snr`. Blur and defocus spread the same photons wider.
    """
    amplitude = (snr**2 + snr * np.sqrt(snr**2 + 4 * _BACKGROUND)) / 2
    time = np.ones(paths.shape[1])
    time[[0, -1]] = 0.5  # The trapezoid rule.
    photons = amplitude * width**2 * time / time.sum()
    order = np.argsort(frame, kind="stable")
    bounds = np.searchsorted(frame[order], np.arange(length + 1))

    def read_frame(number: int) -> Array:
        light = np.zeros(empty.shape)
        for row in order[bounds[number] : bounds[number + 1]]:
            _draw(light, paths[row], widths[row][:, None], photons)
        seen = empty.read_frame(number) + np.random.default_rng([seed, number]).poisson(light)
        return np.minimum(seen, 65535).astype(np.uint16)

    return attrs.evolve(empty, read_frame=read_frame, length=length)


def _draw(light: Array, path: Array, width: Array, photons: Array) -> None:
    low = np.clip(path.min(axis=0) - _REACH * width.max(), 0, light.shape[::-1]).astype(int)
    high = np.clip(path.max(axis=0) + _REACH * width.max() + 2, 0, light.shape[::-1]).astype(int)
    x, y = (np.exp(-0.5 * ((np.arange(low[a], high[a]) - path[:, a, None]) / width) ** 2) / width for a in (0, 1))
    light[low[1] : high[1], low[0] : high[0]] += (y.T * photons) @ x
