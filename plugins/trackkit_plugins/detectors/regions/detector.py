"""The detector `regions`."""

import math
import weakref
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from trackkit.api import Array, Calibration, Context, Detector, Movie, Offer, component, parameter
from trackkit_plugins.detectors._choice.survey import Family, spread_over, survey
from trackkit_plugins.detectors._spots.detector import report_estimates
from trackkit_plugins.detectors.regions.levelling import Levelled
from trackkit_plugins.detectors.regions.outlining import outline, radii

_BEST_SCORE = 0.8
_SIZE_WITHOUT_BLOBS = 12.0
_SAMPLED_VOXELS = 500_000


@attrs.frozen
class _Trial:
    """The objects' typical size, their number in a frame, and their light in deviations of the background."""

    size: float
    count: float
    contrast: float


@component("regions")
class RegionDetector(Detector):
    """Outlines nuclei, rods and whole cells, each at half of its own brightness, and parts those that touch."""

    may_fork = True

    size: float | None = parameter(
        default=None, at_least=2, at_most=5000, unit="px", help="A typical object's diameter across its narrow side."
    )
    threshold: float = parameter(
        default=5.0, above=0, help="Least mean brightness, in standard deviations of the background. Lower finds more."
    )
    invert: bool | None = parameter(
        default=None, help="Whether the objects are darker than the background. By default the images decide."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        family = _most_light(movie, None)
        if family is None or (family.are_spots and (family.clarity > 0.6 or family.width < 2)):
            return
        trial = cls(invert=family.is_dark)._trial(movie)
        if trial.count:
            clarity = 1 - math.exp(-max(trial.contrast - 4, 0) / 1.5)
            description = f"{'dark ' if family.is_dark else ''}regions about {trial.size:.0f} px across"
            yield Offer(f"{description}, such as nuclei, cells or rods", _BEST_SCORE * clarity * family.purity)

    def prepare(self, movie: Movie, context: Context) -> Self:
        complete = self._complete(movie)
        learned = {name: getattr(complete, name) for name in ("size", "invert") if getattr(self, name) is None}
        report_estimates(learned, len(_sample(movie)), context)
        return complete

    def segment(self, image: Array, calibration: Calibration) -> Array:
        complete = self._complete(Movie.from_array(image[None], calibration))
        frame = _levelled(image, calibration, complete.size or _SIZE_WITHOUT_BLOBS, bool(complete.invert))
        return frame.enlarged(outline(frame, self.threshold)[0], image.shape)

    def _complete(self, movie: Movie) -> Self:
        if self.invert is None:
            family = _most_light(movie, None)
            return attrs.evolve(self, invert=bool(family and family.is_dark))._complete(movie)
        return self if self.size else attrs.evolve(self, size=self._trial(movie).size)

    def _trial(self, movie: Movie) -> _Trial:
        """Outline a few frames at the size that the survey suggests, then at the size that this gives."""
        trials = _trials.setdefault(movie, {})
        if self not in trials:
            family, images = _most_light(movie, self.invert), [movie[frame] for frame in _sample(movie)]
            # A blob's σ follows its length, so a rod is far thinner than it suggests.
            trial = _Trial(max(2 * family.width, 3) if family else _SIZE_WITHOUT_BLOBS, 0, 0)
            for _ in range(3):
                last, trial = trial, self._outlined(images, movie.calibration, trial.size)
                if abs(math.log(trial.size / last.size)) < 0.25:
                    break
            trials[self] = trial
        return trials[self]

    def _outlined(self, images: list[Array], calibration: Calibration, size: float) -> _Trial:
        rows = []
        for image in images:
            frame = _levelled(image, calibration, size, bool(self.invert))
            labels, distance = outline(frame, self.threshold)
            area, light = (np.bincount(labels.ravel(), weights)[1:] for weights in (None, frame.light.ravel()))
            diameter = (2 * radii(labels, distance)[1:] - 0.5) * frame.binning
            rows.append(np.column_stack([diameter, light / area / frame.grain, light / np.sqrt(area)]))
        objects = np.concatenate(rows)
        if not len(objects):
            return _Trial(round(size, 1), 0, 0)
        size, contrast = np.quantile(objects[:, :2], 0.5, axis=0, weights=objects[:, 2], method="inverted_cdf")
        return _Trial(round(max(float(size), 2), 1), len(objects) / len(images), float(contrast))


_trials: "weakref.WeakKeyDictionary[Movie, dict[RegionDetector, _Trial]]" = weakref.WeakKeyDictionary()


def _most_light(movie: Movie, is_dark: bool | None) -> Family | None:
    fitting = [family for family in survey(movie) if is_dark in (None, family.is_dark) and family.light > 0]
    return max(fitting, key=lambda family: family.light, default=None)


def _sample(movie: Movie) -> list[int]:
    count = int(np.clip(_SAMPLED_VOXELS // math.prod(movie.shape), 1, 3))
    return spread_over(movie, count) if count > 1 else [len(movie) // 2]


def _levelled(image: Array, calibration: Calibration, size: float, invert: bool) -> Levelled:
    voxel = calibration.voxel(image.ndim)
    return Levelled.of(image, size, invert, float(voxel[-1] / voxel[0]))
