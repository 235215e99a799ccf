"""The parameters of the detectors of whole objects, and how they are learned."""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

from trackkit.api import Array, Calibration, Detector, Excerpt, Spots, Trial, component, parameter
from trackkit_plugins.detectors._bodies.outlining import CLEAR, Contrast, typical_body
from trackkit_plugins.detectors._choice.settings import most_persistent

# A trial is made in a square of this many sizes, and of at least this many pixels.
_TRIAL_SIZES, _LEAST_TRIAL_SIDE = 25, 256
# The blur of a quarter of the size widens an object's core by about this factor.
_WIDENING = 1.15


@component("body-detector")
class BodyDetector(Detector):
    """A detector of whole objects."""

    may_fork = True
    _tried: ClassVar[tuple[tuple[float, float], ...]]
    """The settings to try, the usual one first: a factor of the size, and a threshold as a share of a typical peak."""

    size: float | None = parameter(
        default=None, at_least=2, at_most=5000, unit="px", help="A typical body's diameter across its narrow side."
    )
    threshold: float | None = parameter(
        default=None, above=0, help="A body's least contrast, in the image's own values. Lower finds more."
    )

    def _outlined(self, values: Array, calibration: Calibration) -> tuple[Array, Array]:
        """The labels (z, y, x) of bright objects, and their centres."""
        assert self.size is not None and self.threshold is not None
        contrast = Contrast.of(values, calibration, self.size)
        labels = contrast.bodies(self.threshold)
        return contrast.grid.enlarged(labels), contrast.cores(labels)[0]

    def _measured(self, values: Array, image: Array, calibration: Calibration) -> Spots:
        """Each point lies at the body's densest part, since a tail would pull a centroid to and fro."""
        labels, centres = self._outlined(values, calibration)
        spots = Spots.of_regions(labels.reshape(image.shape), calibration, [image])
        return attrs.evolve(spots, position=centres[spots.features["label"] - 1, : image.ndim])

    def _estimated(self, excerpt: Excerpt, calibration: Calibration, size: float) -> tuple[Self, Trial | None, float]:
        """With all set, its trial, and how clear its objects are. `excerpt` has bright objects of about this size."""
        size = self.size or size
        window = _busiest(excerpt, calibration, size)
        for _ in range(3):
            width, peak, noise = typical_body(_volumes(window.images[::4]), calibration, size)
            last, size = size, self.size or round(max(width / _WIDENING, 2), 1)
            if abs(math.log(size / last)) < 0.2:
                break

        def setting(factor: float, share: float) -> dict[str, float]:
            wider = self.size or round(factor * size, 1)
            height = peak if wider == size else typical_body(_volumes(window.images[:1]), calibration, wider)[1]
            least = self.threshold or float(f"{max(share * height, CLEAR * noise, 1e-30):.3g}")
            return {"size": wider, "threshold": least}

        contrasts: dict[float, list[Contrast]] = {}

        def tried(choice: tuple[float, float]) -> Trial | None:
            own = setting(*choice)
            if own["size"] not in contrasts:
                contrasts[own["size"]] = [
                    Contrast.of(each, calibration, own["size"]) for each in _volumes(window.images)
                ]
            found = [each.spots(own["threshold"]) for each in contrasts[own["size"]]]
            return window.trial_of(found) if len(found) > 1 else None

        choice, trial = most_persistent(self._tried, tried)
        return (
            attrs.evolve(self, **setting(*choice)),
            trial,
            1 - math.exp(-max(peak / max(noise, 1e-30) - CLEAR, 0) / 3),
        )


def trial_side(size: float) -> float:
    return max(_TRIAL_SIZES * size, _LEAST_TRIAL_SIDE)


def _busiest(excerpt: Excerpt, calibration: Calibration, size: float) -> Excerpt:
    side = trial_side(size)
    if side + 1 >= max(excerpt.images[0].shape):
        return excerpt
    contrast = Contrast.of(_volumes(excerpt.images[len(excerpt.images) // 2 :])[0], calibration, size)
    places = contrast.spots(max(float(contrast.height.max()) / 3, 1e-30)).position[:, :2]
    return excerpt.around(places + excerpt.corner[:2], side)


def _volumes(images: Sequence[Array]) -> list[Array]:
    return [np.array(image, ndmin=3, copy=None) for image in images]
