"""The detector `bodies`."""

from collections.abc import Iterator
from typing import Self

import attrs

from trackkit.api import Array, Calibration, Context, Excerpt, Movie, Offer, Spots, Trial, component, parameter
from trackkit_plugins.detectors._bodies.detector import BodyDetector, trial_side
from trackkit_plugins.detectors._choice.estimates import completed, once_a_movie, report_estimates
from trackkit_plugins.detectors._choice.spot_families import standing_of_cells
from trackkit_plugins.detectors._choice.survey import largest_objects, objects_of
from trackkit_plugins.detectors._image.background import known_values

# Below that of `regions`, which parts touching nuclei better. So this is taken only where those pieces flicker.
_BEST_SCORE = 0.68
_SIZE_WITHOUT_BLOBS = 12.0


@component("bodies")
class Bodies(BodyDetector):
    """Outlines objects that lie apart, such as spread cells, each as one with its dim tail, limbs or edges."""

    # Cells differ much in brightness, so the threshold starts low.
    _tried = ((1, 0.2), (1, 0.4), (1.7, 0.2), (1.7, 0.4))

    invert: bool | None = parameter(
        default=None, help="Whether the objects are darker than the background. By default the images decide."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if movie.dimensions == 2 and len(movie) > 1 and (family := largest_objects(movie)):
            found, trial, clarity = cls()._estimates(movie)
            description = (
                f"whole {'dark ' * family.is_dark}objects about {found.size:.0f} px across, with their dim parts"
            )
            yield Offer(description, _BEST_SCORE * clarity * family.purity * standing_of_cells(movie), trial=trial)

    def prepare(self, movie: Movie, context: Context) -> Self:
        complete = self._complete(movie)
        report_estimates(completed(self, complete), len(Excerpt.of(movie).images), context)
        return complete

    def segment(self, image: Array, calibration: Calibration) -> Array:
        complete = self._complete(Movie.from_array(image[None], calibration))
        return complete._outlined(complete._bright(image), calibration)[0].reshape(image.shape)

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        complete = self._complete(Movie.from_array(image[None], calibration))
        return complete._measured(complete._bright(image), image, calibration)

    def _bright(self, image: Array) -> Array:
        return -known_values(image) if self.invert else known_values(image)

    def _complete(self, movie: Movie) -> Self:
        return self._estimates(movie)[0] if None in (self.size, self.threshold, self.invert) else self

    @once_a_movie
    def _estimates(self, movie: Movie) -> tuple[Self, Trial | None, float]:
        family, excerpt = objects_of(movie, self.invert), Excerpt.of(movie)
        signed = attrs.evolve(self, invert=family.is_dark if family else bool(self.invert))
        if family:
            excerpt = excerpt.around(family.places, trial_side(2 * family.width))
        bright = attrs.evolve(excerpt, images=[signed._bright(each).reshape(each.shape) for each in excerpt.images])
        return signed._estimated(bright, movie.calibration, 2 * family.width if family else _SIZE_WITHOUT_BLOBS)
