"""The Laplacian-of-Gaussian detector."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from scipy.spatial import KDTree

from trackkit.api import Array, Calibration, Excerpt, Movie, Offer, Spots, Trial, component, parameter
from trackkit_plugins.detectors._choice.grainy import WORTHWHILE, parting_threshold
from trackkit_plugins.detectors._choice.spot_families import clear_spots, standing_of_cells
from trackkit_plugins.detectors._choice.survey import WIDEST_SPOT, largest_objects
from trackkit_plugins.detectors._image.filters import SpotFilter, at, vertices
from trackkit_plugins.detectors._spots.candidates import WHITE_THRESHOLD, candidates
from trackkit_plugins.detectors._spots.detector import SpotDetector, as_spots, outside_blanks, trial_side
from trackkit_plugins.detectors._spots.thinning import is_apart
from trackkit_plugins.detectors.point_source import PointSource

# A Laplacian as wide as the spots has 71% of the best signal-to-noise ratio; this one has 86%, and still parts most.
_SCALE = 1.3
_SCORE, _PERSISTENT, _ABOUT_AS_WELL = 0.8, 0.82, 0.93
# What its offer leaves out of the fitted spots must persist less than this, or they are dim molecules and no grain.
_GRAIN = 0.35
# More fitted spots to a pixel than this are a grain of photons. Two spots within this many pixels are one.
_DENSE, _SAME_PLACE = 0.003, 2.0
# The widths that are tried, over that of the grain; and the separation, in widths, that keeps a grainy spot whole.
_WIDER, _APART = (1, 1.5, 2.2, 3.3, 5), 3.0
_FEWEST_SPOTS = 100


@component("log")
class Log(SpotDetector):
    """Takes the significant peaks of the Laplacian of a Gaussian. It fits nothing, so it is the fastest."""

    min_intensity: float = parameter(
        default=0.0, at_least=0, help="Least height over the background, in the image's own values."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        """Where a fit's spots flicker, some width and threshold of a plain filter may give spots that persist."""
        family, fitted = clear_spots(movie), PointSource.first_trial(movie)
        if family is None or fitted is None or movie.dimensions == 3 or fitted.persistence >= _PERSISTENT:
            return
        if len(fitted) < _FEWEST_SPOTS:  # Among so few, a fast molecule would pass for grain.
            return
        if largest_objects(movie) and standing_of_cells(movie) == 1:  # Wide peaks would be those of the cells.
            return
        window, found = Excerpt.of(movie).around(family.places, trial_side(family.width)), []
        for width in (round(float(family.width * by), 1) for by in _WIDER if family.width * by < WIDEST_SPOT):
            lax = cls(
                width=width, threshold=WHITE_THRESHOLD, separation=round(_APART * width, 1), invert=family.is_dark
            )
            found += [each for each in lax._without_grain(movie, window) if _leaves_only_grain(each[1], fitted)]
        if found:
            # The narrowest filter that does about as well places the spots best.
            enough = _ABOUT_AS_WELL * max(trial.gain(WORTHWHILE) for _, trial in found)
            best, trial = next(each for each in found if each[1].gain(WORTHWHILE) >= enough)
            settings = {
                name: getattr(best, name) for name in ("width", "threshold", "min_intensity", "separation", "invert")
            }
            spots = f"{'dark' if best.invert else 'bright'} spots of σ ≈ {best.width:.2g} px"
            yield Offer(f"{spots} amid a grain that flickers", _SCORE, settings, trial)

    def _without_grain(self, movie: Movie, window: Excerpt) -> Iterator[tuple[Self, Trial]]:
        """With the least intensity that keeps what persists. In such grain the pixel noise is no steady yardstick."""
        peaks = [self.detect(image, movie.calibration) for image in window.images]
        trial, heights = window.trial_of(peaks), np.concatenate([each.features["intensity"] for each in peaks])
        if len(trial):
            least = float(f"{parting_threshold(trial, heights):.3g}")
            yield attrs.evolve(self, min_intensity=least), trial.take(heights >= least)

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

        voxels = voxels[at(response, voxels) * abs(frame.gain) >= self.min_intensity]

        position, curvature = vertices(response, voxels)
        amplitude = at(response, voxels) + np.sum(curvature * (position - voxels) ** 2, axis=1) / 2
        # Averaging with a spot's own shape keeps 1/√2 of its amplitude for each axis.
        average = at(SpotFilter.average(criteria.widths)(frame.values), voxels)
        background = average - at(response, voxels) / 2 ** (np.count_nonzero(criteria.widths) / 2)
        # A peak moves by the noise of the response's slope over its curvature.
        slope_gain = [np.linalg.norm(slope) for slope in np.gradient(np.pad(laplacian.kernel, 2))]
        error = np.minimum(at(frame.noise, voxels)[:, None] * slope_gain / curvature, criteria.widths)
        lengths = {"localisation_error": error[:, 1:].mean(axis=1), "localisation_error_z": error[:, 0]}
        spots = as_spots(frame, image.ndim, position, amplitude, background, lengths)
        return outside_blanks(spots, frame)


def _leaves_only_grain(kept: Trial, fitted: Trial) -> bool:
    """Whether what is kept persists, and what is left out of the fitted spots flickers."""
    fitted = fitted.within(kept.low, kept.high)
    left_out, persisting = len(fitted) - len(kept), fitted.gain(0) - kept.gain(0)
    if kept.persistence < _PERSISTENT or left_out <= len(kept) / 4 or persisting >= _GRAIN * left_out:
        return False
    # The mottle of a cell persists better than molecules do. But it was not fitted, and nor is a cloud of photons.
    own, other = (np.column_stack([each.place * 1e6, each.position]) for each in (kept, fitted))
    return fitted.coverage > _DENSE or bool(np.median(KDTree(other).query(own)[0]) < _SAME_PLACE)
