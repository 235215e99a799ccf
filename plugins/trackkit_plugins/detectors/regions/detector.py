"""The detector `regions`."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from trackkit.api import Array, Calibration, Context, Detector, Excerpt, Movie, Offer, Trial, component, parameter
from trackkit_plugins.detectors._choice.estimates import completed, once_a_movie, report_estimates
from trackkit_plugins.detectors._choice.settings import most_persistent
from trackkit_plugins.detectors._choice.spot_families import standing_of_cells
from trackkit_plugins.detectors._choice.survey import largest_objects, objects_of
from trackkit_plugins.detectors.regions.levelling import Levelled
from trackkit_plugins.detectors.regions.outlining import outline, radii

_BEST_SCORE = 0.8
_SIZE_WITHOUT_BLOBS = 12.0
# The size is measured in up to three frames in squares whose sides add up to this many pixels.
_MEASURED_SIDE = 1200
# Objects are tried in a square that holds about this many of them, and whose side lies between these many pixels.
_TRIED_OBJECTS, _TRIAL_SIDES = 16, (180, 330)
# Either square has at least this many sizes.
_LEAST_SIZES = 6
_THRESHOLD = 5.0
# Where the objects flicker, these multiples of the measured size and of the usual threshold are tried too.
_OTHERS = ((1, 2), (1.5, 1))


@component("regions")
class RegionDetector(Detector):
    """Outlines nuclei, rods and whole cells, each at half of its own brightness, and parts those that touch."""

    may_fork = True

    size: float | None = parameter(
        default=None, at_least=2, at_most=5000, unit="px", help="A typical object's diameter across its narrow side."
    )
    threshold: float | None = parameter(
        default=None, above=0, help="Least mean brightness, in standard deviations of the background. Lower finds more."
    )
    invert: bool | None = parameter(
        default=None, help="Whether the objects are darker than the background. By default the images decide."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if family := largest_objects(movie):
            found, trial, contrast = cls()._estimates(movie)
            clarity = 1 - math.exp(-max(contrast - 4, 0) / 1.5)
            description = f"{'dark ' * family.is_dark}regions about {found.size:.0f} px across, such as nuclei or cells"
            if clarity:
                yield Offer(description, _BEST_SCORE * clarity * family.purity * standing_of_cells(movie), trial=trial)

    def prepare(self, movie: Movie, context: Context) -> Self:
        complete = self._complete(movie)
        report_estimates(completed(self, complete), len(Excerpt.of(movie).images), context)
        return complete

    def segment(self, image: Array, calibration: Calibration) -> Array:
        complete = self._complete(Movie.from_array(image[None], calibration))
        frame = _levelled(image, calibration, complete.size or _SIZE_WITHOUT_BLOBS, bool(complete.invert))
        return frame.enlarged(outline(frame, complete.threshold or _THRESHOLD)[0], image.shape)

    def _complete(self, movie: Movie) -> Self:
        if self.size is None:
            return self._estimates(movie)[0]
        family = objects_of(movie, None) if self.invert is None else None
        return attrs.evolve(
            self, invert=family.is_dark if family else bool(self.invert), threshold=self.threshold or _THRESHOLD
        )

    @once_a_movie
    def _estimates(self, movie: Movie) -> tuple[Self, Trial | None, float]:
        """With all set; its trial; and its objects' light in deviations of the background."""
        family = objects_of(movie, self.invert)
        signed = attrs.evolve(self, invert=family.is_dark if family else bool(self.invert))
        # A blob's σ follows its length, so a rod is far thinner than it suggests.
        size = max(2 * family.width, 3) if family else _SIZE_WITHOUT_BLOBS
        excerpt, places = Excerpt.of(movie), family.places if family else np.zeros((0, 2))
        side = max(_LEAST_SIZES * size, _MEASURED_SIDE / len(excerpt.images[::4]))
        images = excerpt.around(places, side).images[::4]
        for _ in range(3):
            last, (size, contrast) = size, signed._typical(images, movie.calibration, size)
            if abs(math.log(size / last)) < 0.25:
                break
        side = math.sqrt(math.prod(movie.shape[-2:]) * _TRIED_OBJECTS / (family.count if family else 1))
        window = excerpt.around(places, max(_LEAST_SIZES * size, np.clip(side, *_TRIAL_SIDES)))

        def tried(own: RegionDetector) -> Trial | None:
            return window.tried(lambda image: own.detect(image, movie.calibration))

        sized = dict.fromkeys(
            attrs.evolve(signed, size=round(max(size * wider, 2), 1), threshold=self.threshold or _THRESHOLD * higher)
            for wider, higher in ((1, 1), *_OTHERS)
        )
        return *most_persistent(sized, tried), contrast

    def _typical(self, images: Sequence[Array], calibration: Calibration, size: float) -> tuple[float, float]:
        """The diameter and the contrast of the objects that this size gives."""
        rows = []
        for image in images:
            frame = _levelled(image, calibration, size, bool(self.invert))
            labels, distance = outline(frame, self.threshold or _THRESHOLD)
            area, light = (np.bincount(labels.ravel(), weights)[1:] for weights in (None, frame.light.ravel()))
            diameter = (2 * radii(labels, distance)[1:] - 0.5) * frame.binning
            diameter, light, area = diameter[area > 0], light[area > 0], area[area > 0]
            rows.append(np.column_stack([diameter, light / area / frame.grain, light / np.sqrt(area)]))
        # Large objects count little more than small ones, since they may be clumps.
        objects = np.concatenate(rows)
        if not len(objects):
            return size, 0.0
        size, contrast = np.quantile(objects[:, :2], 0.5, axis=0, weights=objects[:, 2], method="inverted_cdf")
        return max(float(size), 2), float(contrast)


def _levelled(image: Array, calibration: Calibration, size: float, invert: bool) -> Levelled:
    voxel = calibration.voxel(image.ndim)
    return Levelled.of(image, size, invert, float(voxel[-1] / voxel[0]))
