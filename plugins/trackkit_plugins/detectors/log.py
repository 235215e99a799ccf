"""The Laplacian-of-Gaussian detector."""

import numpy as np

from trackkit.api import Array, Calibration, Spots, component
from trackkit_plugins.detectors._image.filters import SpotFilter, at, vertices
from trackkit_plugins.detectors._spots.candidates import candidates
from trackkit_plugins.detectors._spots.detector import SpotDetector, as_spots
from trackkit_plugins.detectors._spots.thinning import is_apart

# A Laplacian as wide as the spots has 71% of the best signal-to-noise ratio; this one has 86%, and still parts most.
_SCALE = 1.3


@component("log")
class Log(SpotDetector):
    """Takes the significant peaks of the Laplacian of a Gaussian. It fits nothing, so it is the fastest."""

    @staticmethod
    def _filter(widths: Array) -> SpotFilter:
        return SpotFilter.laplacian(widths, _SCALE)

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        frame, criteria = self._read(image)
        laplacian = self._filter(criteria.widths)
        response = laplacian(frame.values)
        least = criteria.least_amplitude(frame, frame.noise) * laplacian.noise_gain
        voxels = candidates(frame.values, response, least, criteria.widths)
        voxels = voxels[at(response, voxels) > at(least, voxels) * laplacian.border_gain(voxels, response.shape)]
        voxels = voxels[np.argsort(-at(response, voxels), kind="stable")]
        voxels = voxels[is_apart(voxels, criteria.widths, criteria.separation)]

        position, curvature = vertices(response, voxels)
        amplitude = at(response, voxels) + np.sum(curvature * (position - voxels) ** 2, axis=1) / 2
        # Averaging with a spot's own shape keeps 1/√2 of its amplitude for each axis.
        average = at(SpotFilter.average(criteria.widths)(frame.values), voxels)
        background = average - at(response, voxels) / 2 ** (np.count_nonzero(criteria.widths) / 2)
        # A peak moves by the noise of the response's slope over its curvature.
        slope_gain = [np.linalg.norm(slope) for slope in np.gradient(np.pad(laplacian.kernel, 2))]
        error = np.minimum(at(frame.noise, voxels)[:, None] * slope_gain / curvature, criteria.widths)
        lengths = {"localisation_error": error[:, 1:].mean(axis=1), "localisation_error_z": error[:, 0]}
        return as_spots(frame, image.ndim, position, amplitude, background, lengths)
