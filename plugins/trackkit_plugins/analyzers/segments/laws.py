"""The laws of motion that a segment may follow. Each is a mean squared displacement, with times in frames.

Along one axis MSD(t) = 2 K f(t), where f(1) = 1. A law has up to two coordinates: log K, and a `shape` of f.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import expit

from trackkit.api import Array

WINDOW = 8
"""A step is predicted from up to seven before it."""
CONFINED, DIRECTED = 0.3, 1.6
"""Motion whose exponent lies below the first stays in place, and above the second it is nearly straight."""


@attrs.frozen
class Law:
    name: str
    coordinates: int
    growth: Callable[[Array, Array], Array]
    """f(time, shape)."""

    def diffusion(self, level: Array) -> Array:
        """K, from the first coordinate."""
        return np.exp(level) * (self.coordinates > 0)

    def exponent(self, shape: Array) -> Array:
        """α: the slope of log MSD against log time, over the window."""
        return np.log(self.growth(np.array(float(WINDOW)), shape)) / np.log(WINDOW)

    def shape_for(self, exponent: float) -> float:
        shapes = np.linspace(-4, 4, 81)
        return float(shapes[np.argmin(np.abs(self.exponent(shapes) - exponent))])


IMMOBILE = Law("immobile", 0, lambda time, shape: np.ones_like(time * shape))
BROWNIAN = Law("Brownian", 1, lambda time, shape: time + 0 * shape)
FRACTIONAL = Law("fractional", 2, lambda time, shape: time ** (2 * expit(shape)))
"""Fractional Brownian motion (Mandelbrot and Van Ness 1968): f = t^α, and the shape is the log odds of α / 2."""
TETHERED = Law("tethered", 2, lambda time, shape: np.expm1(-time / np.exp(shape)) / np.expm1(-1 / np.exp(shape)))
"""Diffusion in a well (Uhlenbeck and Ornstein 1930): f ∝ 1 − exp(−t / τ), and the shape is log τ."""
RUN = Law("run", 2, lambda time, shape: expit(shape) * time**2 + expit(-shape) * time)
"""Diffusion about a steady velocity: f = ρ t² + (1 − ρ) t, and the shape is the log odds of ρ."""


def seen_msd(law: Law, places: Array, longest: int, exposure: float) -> Array:
    """(lags from 0 to `longest`, nodes): the MSD of positions averaged over the exposure (Savin and Doyle 2005).

    That is E[MSD(t + u)] − E[MSD(|u|)], where u is the difference of two instants of an exposure.
    """
    (level, shape), lag = places, np.arange(1.0, longest + 1)[:, None]
    growth = law.growth(lag, shape)
    if exposure:
        place, weight = np.polynomial.legendre.leggauss(4)
        growth = 0 * growth
        for u, share in zip(exposure * (1 + place) / 2, weight * (1 - place) / 2, strict=True):
            growth += share * ((law.growth(lag + u, shape) + law.growth(lag - u, shape)) / 2 - law.growth(u, shape))
    return np.vstack([np.zeros(len(level)), 2 * law.diffusion(level) * growth])
