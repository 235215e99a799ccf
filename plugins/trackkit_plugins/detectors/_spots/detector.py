"""What the detectors of diffraction-limited spots share: their parameters, and how those are learned."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
from threadpoolctl import threadpool_limits

from trackkit.api import Array, Context, Detector, Excerpt, Movie, Spots, Trial, component, parameter
from trackkit_plugins.detectors._choice.estimates import once_a_movie, report_estimates
from trackkit_plugins.detectors._choice.spot_families import SpotFamily, are_dark, clear_spots, spot_families
from trackkit_plugins.detectors._choice.survey import Family, largest_objects, spread_over
from trackkit_plugins.detectors._image.filters import SpotFilter, around
from trackkit_plugins.detectors._image.frame import MISSING, Frame
from trackkit_plugins.detectors._spots.candidates import Criteria
from trackkit_plugins.detectors._spots.estimation import Tuned, busiest_part, tune
from trackkit_plugins.detectors._spots.thresholds import noise_threshold

_SAMPLED_FRAMES = {2: 5, 3: 2}
# Where nothing stands out there is no width to measure; this is that of a well-sampled microscope.
_WIDTH_WITHOUT_SPOTS = 1.5
_LEAST_SCORE = 0.15
# Faint spots give few fits a frame, so this many times as many frames are looked at.
_MORE_IF_FAINT = 3
_FEW_SPOTS = 100
_SQUARE = np.array([(0, y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)])


@component("spot-detector")
class SpotDetector(Detector):
    """A detector of spots with one typical width."""

    may_fork = True

    width: float | None = parameter(
        default=None, at_least=0.3, at_most=100, unit="px", help="The spots' Gaussian σ in x and y."
    )
    width_z: float | None = parameter(
        default=None, at_least=0.3, at_most=100, unit="planes", help="The spots' Gaussian σ along z, in 3D."
    )
    threshold: float | None = parameter(
        default=None, above=0, help="Least amplitude, in standard errors under the noise. Lower finds more."
    )
    separation: float | None = parameter(
        default=None, above=0, unit="px", help="Least distance between two spots. Raise it if one spot is found twice."
    )
    invert: bool | None = parameter(
        default=None, help="Whether the spots are darker than the background. By default the images decide."
    )

    def prepare(self, movie: Movie, context: Context) -> Self:
        if not self._missing(movie.shape):
            return self
        estimates, count = self._plain()._estimates(movie)
        learned = {name: value for name, value in estimates.items() if getattr(self, name) is None}
        report_estimates(learned, len(self._sampled(movie)), context)
        if not count and "width" in learned:
            context.warn("Those frames show no clear spots, so the width is a guess. If you know it, set it.")
        return attrs.evolve(self, **learned)

    def _plain(self) -> Self:
        """Without the settings that play no part in the estimates."""
        return self

    def _missing(self, shape: tuple[int, ...]) -> list[str]:
        is_volume = len(shape) == 3 and shape[0] > 1
        names = ["width", *(["width_z"] if is_volume else []), "threshold", "separation", "invert"]
        return [name for name in names if getattr(self, name) is None]

    def _for_frame(self, image: Array) -> Self:
        """Without `prepare`, what is missing is estimated from this frame alone."""
        return self._complete(Movie.from_array(image[None])) if self._missing(image.shape) else self

    def _complete(self, movie: Movie) -> Self:
        estimates, _ = self._estimates(movie)
        return attrs.evolve(self, **{name: value for name, value in estimates.items() if getattr(self, name) is None})

    @once_a_movie
    def _trial(self, movie: Movie, family: Family) -> Trial | None:
        """What the detector finds among these blobs."""
        if len(movie) < 2:
            return None
        complete = self._complete(movie)
        # Texture is measured in each frame. Around a few spots, a small square holds too little of it.
        is_sparse = getattr(complete, "texture", False) and family.count < _FEW_SPOTS
        window = Excerpt.of(movie).around(family.places, trial_side(family.width) * (2 if is_sparse else 1))
        return window.tried(lambda image: complete.detect(image, movie.calibration))

    @once_a_movie
    def _estimates(self, movie: Movie) -> tuple[dict[str, Any], int]:
        """The parameters, and how many clear spots they rest on."""
        best = self._best_family(movie)
        width, invert = self.width or (best.family.width if best else _WIDTH_WITHOUT_SPOTS), self.invert
        if invert is None:
            invert = best.family.is_dark if best else are_dark(movie, width)
        frames = [Frame.of(movie[frame], invert, width) for frame in self._sampled(movie)]
        with threadpool_limits(1):  # The fits' matrices are so small that BLAS threads would only wait on each other.
            tuned, own = self._tuned(frames, width, best)
        width_z, width, _ = tuned.model.widths
        values = {"width": width, **({"width_z": width_z} if width_z else {}), **own}
        values |= {"separation": tuned.model.separation * width, "invert": invert}
        rounded = {name: value if isinstance(value, bool) else round(float(value), 2) for name, value in values.items()}
        return rounded, tuned.count

    def _sampled(self, movie: Movie) -> list[int]:
        are_faint = movie.dimensions == 2 and not clear_spots(movie) and not largest_objects(movie)
        return spread_over(movie, _SAMPLED_FRAMES[movie.dimensions] * (_MORE_IF_FAINT if are_faint else 1))

    def _best_family(self, movie: Movie) -> SpotFamily | None:
        if self.width is not None:
            return None
        fitting = (each for each in spot_families(movie) if self.invert in (None, each.family.is_dark))
        return next((each for each in fitting if each.score > _LEAST_SCORE), None)

    def _tuned(self, frames: list[Frame], width: float, best: SpotFamily | None) -> tuple[Tuned, dict[str, Any]]:
        """The sample explained, and the estimates that are this detector's own."""
        tuned = tune([busiest_part(frame, width) for frame in frames], self._given(best), width)
        return tuned, {"threshold": noise_threshold(tuned.mixtures, self._filter(tuned.model.widths))}

    def _given(self, best: SpotFamily | None) -> dict[str, Any]:
        """The parameters that are set. The flanks of objects that are no spots must not be taken for texture."""
        given = {"texture": None, **attrs.asdict(self)}
        return {**given, "texture": False} if best and given["texture"] is None and best.are_oval else given

    @staticmethod
    def _filter(widths: Array) -> SpotFilter:
        """The filter whose response the threshold is for."""
        return SpotFilter.least_squares(widths)

    def _read(self, image: Array) -> tuple[Frame, Criteria]:
        complete = self._for_frame(image)
        values = attrs.asdict(complete)
        frame = Frame.of(image, values["invert"], values["width"])
        widths = np.array([values["width_z"] if len(frame.values) > 1 else 0.0, values["width"], values["width"]])
        return frame, Criteria(widths, float(values["threshold"]), float(values["separation"] / values["width"]))


def trial_side(width: float) -> float:
    """The side of a square, in pixels, that holds enough spots of this σ."""
    return float(np.clip(60 * width, 256, 400))


def outside_blanks(spots: Spots, frame: Frame) -> Spots:
    """Without the spots whose centres lie in a blanked area: the flanks of what was cut off, or noise along the cut."""
    voxels = np.rint(np.pad(spots.position, [(0, 0), (0, 3 - spots.position.shape[1])])[:, ::-1]).astype(int)
    is_missing = around(frame.state, voxels, _SQUARE) == MISSING
    # A hot pixel or a dead column is missing too, but fills at most a third of the square.
    kept = ~is_missing[:, len(_SQUARE) // 2] | (is_missing.sum(axis=1) <= len(_SQUARE) // 3)
    return Spots(spots.position[kept], {name: column[kept] for name, column in spots.features.items()}, spots.units)


def as_spots(
    frame: Frame, dimensions: int, position: Array, amplitude: Array, background: Array, lengths: Mapping[str, Array]
) -> Spots:
    """Results in the image's own intensity scale. `position` is (z, y, x); `lengths` are features in voxels."""
    lengths = {name: values for name, values in lengths.items() if dimensions == 3 or not name.endswith("_z")}
    features = {"intensity": amplitude * abs(frame.gain), "background": frame.offset + frame.gain * background}
    return Spots(position[:, ::-1][:, :dimensions], {**features, **lengths}, dict.fromkeys(lengths, "px"))
