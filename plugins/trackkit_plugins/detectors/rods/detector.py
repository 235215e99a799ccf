"""The detector `rods`."""

from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from trackkit.api import (
    Array,
    Calibration,
    Context,
    Detector,
    Excerpt,
    Movie,
    Offer,
    Spots,
    TrackkitError,
    Trial,
    component,
    parameter,
)
from trackkit_plugins.detectors._choice.estimates import completed, once_a_movie, report_estimates
from trackkit_plugins.detectors._choice.settings import most_persistent
from trackkit_plugins.detectors._choice.spot_families import standing_of_cells
from trackkit_plugins.detectors._choice.survey import largest_objects, objects_of
from trackkit_plugins.detectors.rods.packing import Packing
from trackkit_plugins.detectors.rods.seams import Seams

# Long, regular objects that touch outrank the colony that they form. Round ones are as well left to `regions`.
_ROUND_SCORE, _LONG_SCORE, _LENGTHS = 0.5, 0.92, (1.6, 2.1)
_WORTH_A_TRIAL = 0.4
# Texture parts into regular pieces too. They are round, and their seams are shallower than these.
_LONG_DIPS, _ROUND_DIPS = (0.02, 0.06), (0.15, 0.3)
# The parts of one animal lie end to end, and share less of their outlines than this.
_CONTACTS = (0.3, 0.5)
_SIZES, _SIZE_WITHOUT_OBJECTS = 4 * 1.4 ** np.arange(8), 10.0
_SEAMS, _USUAL_SEAM = (0.005, 0.007, 0.01, 0.014, 0.02, 0.028, 0.04, 0.056, 0.08, 0.11, 0.16), 0.028
# A trial is made in a square of this many sizes.
_TRIAL_SIZES = 22


@component("rods")
class Rods(Detector):
    """Outlines bacteria or other cells that lie side by side, bright or dark, and parts them at their seams, in 2D."""

    may_fork = True

    size: float | None = parameter(default=None, at_least=2, at_most=5000, unit="px", help="A typical object's width.")
    seam: float | None = parameter(
        default=None, above=0, help="How sharply the light must dip between two objects. Raise it if objects are cut."
    )
    threshold: float = parameter(
        default=5.0, above=0, help="Least brightness, in standard deviations of the noise. Lower finds more."
    )
    invert: bool | None = parameter(
        default=None, help="Whether the objects are darker than the background. By default the images decide."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if movie.dimensions == 3 or not largest_objects(movie):
            return
        sized, packing = cls()._sized(movie)
        evidence = packing.soundness * np.interp(packing.contact, _CONTACTS, [0, 1])
        long = np.interp(packing.length, _LENGTHS, [0, _LONG_SCORE]) * np.interp(packing.dip, _LONG_DIPS, [0, 1])
        round_ = np.interp(packing.dip, _ROUND_DIPS, [0, _ROUND_SCORE])
        score = float(max(long, round_) * evidence * standing_of_cells(movie))
        if score >= _WORTH_A_TRIAL:
            description = f"{'dark ' * bool(sized.invert)}rods or cells about {sized.size:.0f} px wide, side by side"
            yield Offer(description, score, trial=cls()._estimates(movie)[1])

    def prepare(self, movie: Movie, context: Context) -> Self:
        complete = self._complete(movie)
        report_estimates(completed(self, complete), len(Excerpt.of(movie).images), context)
        return complete

    def segment(self, image: Array, calibration: Calibration) -> Array:
        complete = self._complete(Movie.from_array(image[None]))
        seams = Seams.of(image, complete.size or _SIZE_WITHOUT_OBJECTS, bool(complete.invert))
        labels = seams.labels(complete.seam or _USUAL_SEAM, self.threshold)
        return seams.grid.enlarged(labels)[0]

    def _complete(self, movie: Movie) -> Self:
        if movie.dimensions == 3:
            raise TrackkitError("The detector 'rods' reads only 2D images. For a stack, use regions or --examples.")
        return self._estimates(movie)[0] if None in (self.size, self.seam, self.invert) else self

    @once_a_movie
    def _sized(self, movie: Movie) -> tuple[Self, Packing]:
        """The size and the sign that make the most regular objects of one frame. A halo can mislead about the sign."""
        family = objects_of(movie, self.invert)
        rough = self.size or (round(max(2 * family.width, 2), 1) if family else _SIZE_WITHOUT_OBJECTS)
        best = attrs.evolve(self, size=rough, invert=family.is_dark if family else bool(self.invert)), Packing()
        for invert in (False, True) if self.invert is None else (self.invert,):
            for size in [self.size] if self.size else _SIZES[min(movie.shape) / 4 > _SIZES]:
                images = _window(movie, size).images
                seams = Seams.of(images[len(images) // 2], size, invert)
                packing = Packing.of(seams, seams.labels(self.seam or _USUAL_SEAM, self.threshold))
                if _merit(packing) > _merit(best[1]):
                    best = attrs.evolve(self, size=self.size or round(packing.width, 1), invert=invert), packing
        return best

    @once_a_movie
    def _estimates(self, movie: Movie) -> tuple[Self, Trial | None]:
        sized, calibration = self._sized(movie)[0], Calibration()
        window = _window(movie, sized.size or _SIZE_WITHOUT_OBJECTS)

        def tried(own: Self) -> Trial | None:
            return window.tried(lambda image: Spots.of_regions(own.segment(image, calibration), calibration))

        steadiest = self.seam or sized._steadiest(window.images[::6])
        factors = [1] if self.seam else [1, 0.5, 2]
        return most_persistent([attrs.evolve(sized, seam=steadiest * factor) for factor in factors], tried)

    def _steadiest(self, images: Sequence[Array]) -> float:
        """The seam at which the count changes least. Below it objects break up, and above it they join and grow odd."""
        counts, regularity = np.zeros((2, len(_SEAMS)))
        for image in images:
            seams = Seams.of(image, self.size or _SIZE_WITHOUT_OBJECTS, bool(self.invert))
            for place, seam in enumerate(_SEAMS):
                labels = seams.labels(seam, self.threshold)
                counts[place] += labels.max()
                regularity[place] += Packing.of(seams, labels).regularity / len(images)
        change = abs(np.diff(np.log(counts + 1)))
        return _SEAMS[1 + int(np.argmin(change[:-1] + change[1:] - regularity[1:-1] - regularity[2:]))]


def _merit(packing: Packing) -> float:
    """Pieces are regular too, so long objects count for more."""
    return (packing.soundness + 0.1 * packing.regularity * packing.fit) * min(packing.length, _LENGTHS[1]) ** 0.5


def _window(movie: Movie, size: float) -> Excerpt:
    family = objects_of(movie, None)
    return Excerpt.of(movie).around(family.places if family else np.zeros((0, 2)), _TRIAL_SIZES * size)
