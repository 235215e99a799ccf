"""The detector `moving`."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from trackkit.api import (
    Array,
    Calibration,
    Context,
    Excerpt,
    Movie,
    Offer,
    Spots,
    TrackkitError,
    Trial,
    component,
    parameter,
)
from trackkit_plugins.detectors._bodies.detector import BodyDetector
from trackkit_plugins.detectors._choice.estimates import completed, once_a_movie, report_estimates
from trackkit_plugins.detectors._choice.spot_families import clear_spots
from trackkit_plugins.detectors._choice.survey import largest_objects, spread_over
from trackkit_plugins.detectors.moving.ground import Change, Ground, Shade
from trackkit_plugins.detectors.point_source import PointSource

# Where all that stands still is scenery. Where it looks like what moves, it is stuck particles, which are data: this
# reading is then named, and hardly ever taken.
_AMID_SCENERY, _AMID_STUCK = 0.76, 0.42
_NAMED, _SOME_STILL = 0.3, (0.3, 0.9)
_GROUND_FRAMES, _FEWEST_FRAMES = 21, 3
# A median over fewer frames than this holds the objects too.
_FEWEST_OFFERED = 6
# Below the first the objects only shift a little, and from the second on they leave their places.
_EMPTINESS = (0.45, 0.7)
# What stands still is like what moves if its area is within this factor.
_ALIKE = 2.5


@attrs.frozen
class _Estimate:
    """`stuck` counts the still objects that are like the moving ones. `scenery` is the others' share of the area."""

    detector: "Moving"
    trial: Trial | None
    clarity: float
    stuck: int
    scenery: float


@component("moving")
class Moving(BodyDetector):
    """Finds animals, swimmers or cells that move over a ground that stands still. What never moves is left out."""

    # Shadows and reflections move too, so the threshold starts high.
    _tried = ((1, 0.4), (1, 0.6), (1.7, 0.4), (1.7, 0.6), (1, 0.25))

    shade: Shade | None = parameter(
        default=None, help="Whether the objects are brighter or darker than the ground, or both in parts."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if movie.dimensions == 3 or len(movie) < _FEWEST_OFFERED or len(Excerpt.of(movie).images) < _FEWEST_OFFERED:
            return
        spots = clear_spots(movie)
        if spots and not spots.is_dark and not largest_objects(movie):
            # What fluoresces was labelled to be seen, and a fit places it better. So this is only named.
            fitted = PointSource.first_trial(movie)
            if fitted and _SOME_STILL[0] < fitted.stillness < _SOME_STILL[1]:
                yield Offer("only the objects that move, without those that stand still", _NAMED)
            return
        leaving = float(np.interp(cls()._change(movie).emptiness, _EMPTINESS, [0, 1]))
        if leaving and (found := cls()._estimates(movie)).clarity:
            score = leaving * found.clarity * (_AMID_STUCK + (_AMID_SCENERY - _AMID_STUCK) * found.scenery)
            shade = f"{found.detector.shade} " * (found.detector.shade != "mixed")
            description = f"{shade}objects about {found.detector.size:.0f} px across that move over a still ground"
            yield Offer(description, score, trial=found.trial)

    def prepare(self, movie: Movie, context: Context) -> Self:
        if len(movie) < _FEWEST_FRAMES:
            raise TrackkitError(
                f"The detector 'moving' needs at least {_FEWEST_FRAMES} frames to tell what stands still."
            )
        found = self._estimates(movie)
        learned = completed(self, found.detector)
        report_estimates(learned, len(Excerpt.of(movie).images), context)
        if found.stuck:
            context.warn(
                f"What stands still is left out, and {found.stuck:,} of those things look like the objects that move. "
                "If they are not dirt, choose another reading, as with --detector point-source or regions."
            )
        else:
            context.note("What stands still for most of the movie is taken for the ground, and is left out.")
        return attrs.evolve(self, **learned)

    def input_movie(self, movie: Movie) -> Movie:
        """Each frame, and how it differs from the ground."""
        frames = [movie.frames[place] for place in spread_over(movie.frames, _GROUND_FRAMES)]
        ground = Ground.of([movie[frame] for frame in frames], self.shade or "mixed", _shake(self.size or 0))

        def read(frame: int) -> Array:
            image = movie[frame]
            return np.array([image, ground.change(image).reshape(image.shape)], np.float32)

        return Movie(read, len(movie), (2, *movie.shape), movie.calibration)

    def segment(self, image: Array, calibration: Calibration) -> Array:
        return self._outlined(np.array(image[1], ndmin=3), calibration)[0].reshape(image.shape[1:])

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        return self._measured(np.array(image[1], ndmin=3), image[0], calibration)

    @once_a_movie
    def _change(self, movie: Movie) -> Change:
        return Change.of(Excerpt.of(movie).images)

    @once_a_movie
    def _estimates(self, movie: Movie) -> _Estimate:
        excerpt, change = Excerpt.of(movie), self._change(movie)
        shaded = attrs.evolve(self, shade=self.shade or change.shade)
        ground = Ground.of(excerpt.images, self.shade or change.shade, _shake(self.size or change.size))
        changes = attrs.evolve(excerpt, images=[ground.change(each).reshape(each.shape) for each in excerpt.images])
        found, trial, clarity = shaded._estimated(changes, movie.calibration, change.size)
        areas = ground.standing(movie.calibration, found.size or change.size, found.threshold or 0)
        usual = np.median(trial.looks[:, 1]) if trial else 1.0
        is_alike = abs(np.log(areas / usual)) < np.log(_ALIKE)
        scenery = 1 - areas[is_alike].sum() / areas.sum() if len(areas) else 1.0
        return _Estimate(found, trial, clarity, int(is_alike.sum()), float(scenery))


def _shake(size: float) -> int:
    """By how many pixels the ground may shake. An object that comes this near scenery loses some of its contrast."""
    return max(round(size / 4), 1)
