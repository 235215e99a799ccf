"""The spread of D among tracks, with no states: each track has one D from a fine grid."""

import attrs
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from trackkit.api import Array
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.model import Model

_SPACING = 0.12
"""Of the grid in log D: about the standard error of the longest piece of track."""
LONGEST_PIECE = 100
_BELOW, _ABOVE = 300, 8
"""How far the grid reaches beyond the states' mean squared steps."""
_ROUNDS = 200
_SMOOTHING = 0.6
"""In grid steps, after each round of EM. Without it, chance is sharpened into peaks."""


@attrs.frozen(eq=False)
class Spectrum:
    """In the units of `Steps`. The localisation error and the exposure are those of `model`."""

    model: Model
    pieces: Steps
    diffusion: Array
    likelihood: Array
    """(pieces, grid), each row over its greatest."""
    offset: float
    """The log-likelihood that this leaves out."""

    @classmethod
    def of(cls, model: Model, pieces: Steps) -> "Spectrum":
        variance = model.step_variance
        grid = np.exp(np.arange(np.log(variance.min() / _BELOW), np.log(variance.max() * _ABOVE), _SPACING))
        first = np.flatnonzero(pieces.is_first)
        terms = np.transpose([np.add.reduceat(model.of_one_state(own).log_likelihoods(pieces), first) for own in grid])
        return cls(model, pieces, grid, np.exp(terms - terms.max(axis=1, keepdims=True)), terms.max(axis=1).sum())

    def log_likelihood(self, weights: Array) -> float:
        return float(np.log(self.likelihood @ weights + 1e-300).sum() + self.offset)

    def _pull(self, weights: Array, counts: Array | float = 1.0) -> Array:
        """Times the weights, this is the expected sum of the pieces' `counts` at each D."""
        return (counts / (self.likelihood @ weights + 1e-300)) @ self.likelihood

    def free_weights(self) -> Array:
        weights = np.full(len(self.diffusion), 1 / len(self.diffusion))
        for _ in range(_ROUNDS):
            weights = gaussian_filter1d(weights * self._pull(weights) / len(self.likelihood), _SMOOTHING)
        return weights

    def lognormals(self, centres: Array) -> tuple[Array, Array, Array]:
        """The best mixture of log-normals near these values of D: its weights, and each one's median and log spread."""
        place, share = np.log(self.diffusion), np.full(len(centres), 1 / len(centres))
        mean, spread = np.log(np.maximum(centres, self.diffusion[0])), np.full(len(centres), 0.5)
        for _ in range(_ROUNDS):
            parts = np.exp(-0.5 * ((place[:, None] - mean) / spread) ** 2)
            parts *= share / parts.sum(axis=0)
            seen = parts * self._pull(parts.sum(axis=1))[:, None] + 1e-300
            share, mean = seen.sum(axis=0) / seen.sum(), place @ seen / seen.sum(axis=0)
            spread = np.sqrt(((place[:, None] - mean) ** 2 * seen).sum(axis=0) / seen.sum(axis=0)).clip(_SPACING / 2)
        return parts.sum(axis=1), np.exp(mean), spread

    def fractions(self, weights: Array) -> Array:
        """The share of the molecules at each D: of the points, unlinked ones included (see `Model.fractions`)."""
        order = np.argsort(self.model.diffusion)
        known = np.log(self.model.step_variance[order]), self.model.survival[order]
        survival = np.interp(np.log(self.step_variance), *known)
        starts_track = (np.diff(self.pieces.row, prepend=-2) != 1)[self.pieces.is_first]
        points = weights * (self._pull(weights, self.pieces.lengths) + self._pull(weights, starts_track) / survival)
        return points / points.sum()

    @property
    def step_variance(self) -> Array:
        return np.concatenate([self.model.of_one_state(own).step_variance for own in self.diffusion])

    def table(self) -> pd.DataFrame:
        fraction = self.fractions(self.free_weights())
        diffusion = self.diffusion * self.pieces.length**2 / self.pieces.interval
        return pd.DataFrame({"diffusion": diffusion, "fraction": fraction, "fraction_up_to": np.cumsum(fraction)})
