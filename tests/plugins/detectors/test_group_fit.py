import numpy as np
import pytest
from scipy.optimize import least_squares

from plugins.detectors.scenes import gaussians
from trackkit_plugins.detectors._image.frame import GOOD, MISSING
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.fit.groups import fit_groups


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("depth", [1, 9])
def test_a_pair_is_fitted_as_scipy_fits_it(depth, missing):
    """The image is no larger than the pair's window, so both fit the same voxels."""
    shape, widths, free = (depth, 12, 14), np.array([1.3 * (depth > 1), 1.8, 1.8]), 6 if depth > 1 else 4
    random, places = np.random.default_rng(0), np.indices(shape).reshape(3, -1).T

    def light(values):
        spots = np.pad(values[: 2 * free].reshape(2, free), [(0, 0), (0, 6 - free)])
        own = np.maximum(widths, 1e-3) * np.exp(spots[:, [fit.STRETCH_Z, fit.STRETCH, fit.STRETCH]])
        pair = sum(gaussians(spots[None, [n], fit.POSITION], shape, own[n], spots[n, 0]) for n in range(2))
        return pair.ravel() + values[-1] + places[:, 3 - (free // 2) :] @ values[2 * free : -1]

    true = np.array([[1, 0.1, 4.2, 5.1, 4.3, -0.1], [0.6, -0.1, 8.9, 6.3, 3.8, 0.1]])[:, :free]
    start = np.concatenate([true.ravel(), [0.01] * (free // 2), [0.3]])
    image = (light(start) + random.normal(0, 0.01, len(places))).astype(np.float32)
    is_good = random.random(len(places)) >= missing
    theirs = least_squares(lambda values: (light(values) - image)[is_good], start)
    errors = np.sqrt(np.diag(np.linalg.inv(theirs.jac.T @ theirs.jac)))[: 2 * free].reshape(2, free)

    spots, residual = np.zeros((2, fit.COLUMNS)), np.where(is_good, image, np.float32(9)).reshape(shape)
    spots[:, :free] = true + 0.2
    fit.draw(residual, spots, widths, -1.0)
    state = np.where(is_good, GOOD, MISSING).astype(np.uint8).reshape(shape)
    fit_groups(residual, state, spots, np.array([0, 2]), np.zeros(2), widths, 1.0)

    np.testing.assert_allclose(spots[:, :free].ravel(), theirs.x[: 2 * free], atol=1e-3)
    np.testing.assert_allclose(spots[:, fit.ERROR] ** 2, np.mean(errors[:, [fit.X, fit.Y]] ** 2, axis=1), rtol=0.05)
    np.testing.assert_allclose(spots[:, fit.WINDOW_MISFIT], np.mean(theirs.fun**2), rtol=0.15)
