"""The brightness of spots at known places, above their local background.

The background is a trimmed mean over a shell around the spot. The peaks a of all spots then minimise the squares of
image − background − Σ aᵢ gᵢ, with gᵢ a Gaussian of height 1, so that no spot gets its neighbour's light.
"""

import warnings

import numpy as np

from trackkit.data.arrays import Array

_CORE, _SHELL = 3.0, 5.0
"""In σ. The fit uses the pixels within the first, and the background those between the two."""
_TRIMMED = 0.25
"""At either end. It leaves out neighbours and, unlike a median, is no whole number of photons."""
_RIDGE = 1e-3
"""Lets spots in one place share their light."""
_VALUES_AT_ONCE = 2**22
_NARROWEST, _WIDEST, _GROWTH = 0.7, 30.0, 1.1


def peak_heights(image: Array, position: Array, sigma: Array) -> Array:
    """`position` (n, axes) and `sigma` are x, y[, z] in voxels. NaN where the image is unknown."""
    return _sharing(_fitted_alone(image, position, sigma)[0], position, sigma)


def _sharing(alone: Array, position: Array, sigma: Array) -> Array:
    """The heights at which the spots, with their neighbours' light, give those that each has when fitted alone."""
    from scipy.sparse import coo_array, eye_array
    from scipy.sparse.linalg import spsolve
    from scipy.spatial import KDTree

    height, known = alone.copy(), np.flatnonzero(np.isfinite(alone))
    scaled = position[known] / sigma
    one, other = KDTree(scaled).query_pairs(2 * _CORE, output_type="ndarray").T
    if len(one):
        overlap = np.exp(-np.sum((scaled[one] - scaled[other]) ** 2, axis=1) / 4) / (1 + _RIDGE)
        shared = coo_array((overlap, (one, other)), shape=(len(known),) * 2)
        height[known] = spsolve((eye_array(len(known)) + shared + shared.T).tocsc(), alone[known])
    return height


def fitting_sigma(image: Array, position: Array) -> Array:
    """The width, across and then in depth, from which on a wider Gaussian explains less of these spots."""

    def explained(sigma: Array) -> float:
        alone, energy = _fitted_alone(image, position, sigma)
        return float(np.nansum(_sharing(alone, position, sigma) * alone * energy))

    sigma = np.full(image.ndim, _NARROWEST)
    for axes in (slice(0, 2), slice(2, 3))[: image.ndim - 1]:
        best = explained(sigma)
        while sigma[axes].max() < _WIDEST:
            wider = sigma.copy()
            wider[axes] *= _GROWTH
            if not (now := explained(wider)) > best:
                break
            sigma, best = wider, now
    return sigma


def _fitted_alone(image: Array, position: Array, sigma: Array) -> tuple[Array, Array]:
    """Each spot's height as if it had no neighbours, and Σ g² over its known pixels."""
    reach = np.ceil(_SHELL * sigma).astype(int)
    offset = np.indices(2 * reach + 1).reshape(len(reach), -1).T - reach
    radius = np.linalg.norm(offset / sigma, axis=1)
    core, shell = offset[radius <= _CORE], offset[(radius > _CORE) & (radius <= _SHELL)]
    height, energy = np.empty(len(position)), np.empty(len(position))
    count = max(_VALUES_AT_ONCE // len(offset), 1)
    for rows in (slice(start, start + count) for start in range(0, len(position), count)):
        centre = np.round(position[rows]).astype(int)[:, None]
        around = np.sort(_values(image, centre + shell), axis=1)
        rank = (np.arange(len(shell)) + 0.5) / np.isfinite(around).sum(axis=1, keepdims=True).clip(1)
        inner = _values(image, centre + core)
        shape = np.exp(-0.5 * np.sum(((centre + core - position[rows, None]) / sigma) ** 2, axis=2))
        energy[rows] = np.sum(shape**2, axis=1, where=np.isfinite(inner))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            background = np.mean(around, axis=1, where=np.abs(rank - 0.5) <= 0.5 - _TRIMMED, keepdims=True)
            light = np.sum(shape * (inner - background), axis=1, where=np.isfinite(inner))
            height[rows] = light / energy[rows]
    return height, energy


def _values(image: Array, voxel: Array) -> Array:
    """NaN beyond the image."""
    corner = np.array(image.shape[::-1]) - 1
    values = image[tuple(np.moveaxis(voxel.clip(0, corner), -1, 0)[::-1])].astype(float)
    return np.where(((voxel >= 0) & (voxel <= corner)).all(axis=-1) & np.isfinite(values), values, np.nan)
