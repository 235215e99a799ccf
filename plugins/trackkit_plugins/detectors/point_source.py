"""The point-source detector of Roudot et al. (2017, IV-E)."""

import functools
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

from trackkit.api import Array, Calibration, Context, Movie, Offer, Spots, Trial, component, parameter
from trackkit_plugins.detectors._choice.estimates import once_a_movie
from trackkit_plugins.detectors._choice.spot_families import (
    CLEAR,
    SpotFamily,
    clear_spots,
    spot_families,
    spots_in_cells,
    standing_of_spots,
)
from trackkit_plugins.detectors._choice.survey import Family
from trackkit_plugins.detectors._image.frame import Frame
from trackkit_plugins.detectors._spots import streaks
from trackkit_plugins.detectors._spots.detector import SpotDetector, as_spots, outside_blanks
from trackkit_plugins.detectors._spots.estimation import LEAST_SEPARATION, Tuned, busiest_part, tune
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.mixture import Mixture
from trackkit_plugins.detectors._spots.significance import SpotModel
from trackkit_plugins.detectors._spots.thresholds import even_odds, faintest_candidate, spot_probability

# A crowd of spots is its own texture, so its members have about this quality. No image tells it from a mottled cell.
_IN_A_CROWD, _ONLY_NAMED = 1.5, 0.26
_STEADY = 0.9


@component("point-source")
class PointSource(SpotDetector):
    """Tests each spot against the local noise and texture, and fits a Gaussian to it and to those it overlaps."""

    second_width: float | None = parameter(
        default=None, at_least=0, at_most=100, unit="px", help="The σ of a second, far larger kind of spot. 0 for none."
    )
    texture: bool | None = parameter(
        default=None, help="Whether to judge spots against texture, edges and halos, and not only the pixel noise."
    )
    even_odds: float | None = parameter(
        default=None, above=0, help="The quality at which `spot_probability` is one half. It is the default threshold."
    )
    streak: float | None = parameter(
        default=None,
        at_least=0,
        at_most=100,
        unit="px",
        help="Spots this close may be one blurred molecule. 0 for never.",
    )
    streak_light: float | None = parameter(
        default=None, above=0, help="They are joined if their intensity × width² (in px) sums to no more than this."
    )
    faint: bool = parameter(
        default=False, help="Also give the candidates just below the threshold, marked in the column `faint`."
    )

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        families = [each for each in spot_families(movie) if each.score > 0]
        if not families:
            yield Offer("faint spots, if any", 0.05)
        for rank, each in enumerate(families):
            sizes = " and ".join(f"{family.width:.2g}" for family in (each.family, each.larger) if family)
            description = f"{'dark' if each.family.is_dark else 'bright'} spots of σ ≈ {sizes} px"
            # Left to itself the detector finds the first again, and measures its width better.
            settings: dict[str, Any] = (
                {"width": round(each.family.width, 1), "invert": each.family.is_dark} if rank else {}
            )
            score = each.score * standing_of_spots(movie, each.family)
            yield Offer(
                description,
                score,
                settings,
                cls(**settings)._trial(movie, each.family) if each.score >= CLEAR else None,
            )
        if held := spots_in_cells(movie):
            width = {} if held is families[0].family else {"width": round(held.width, 1), "invert": held.is_dark}
            settings = {**width, "texture": True, "threshold": _IN_A_CROWD}
            yield Offer("spots so crowded in their cells that they pass for texture", _ONLY_NAMED, settings)

    @classmethod
    def first_trial(cls, movie: Movie) -> Trial | None:
        """That of its first offer. Spots that are only a guess are not tried, since they are hardly ever taken."""
        family = clear_spots(movie)
        return cls()._trial(movie, family) if family else None

    def _trial(self, movie: Movie, family: Family) -> Trial | None:
        """None for streaks: molecules so fast seem to flicker, and another reading would win by leaving them out."""
        trial = super()._trial(movie, family)
        is_blurred = trial is not None and trial.persistence < _STEADY and self._complete(movie)._streaks(movie)[0]
        return None if is_blurred else trial

    @once_a_movie
    def _streaks(self, movie: Movie) -> tuple[float, float]:
        return streaks.estimate(movie, lambda image: self._found(image, False)[0], self.width or 0)

    def prepare(self, movie: Movie, context: Context) -> Self:
        complete = super().prepare(movie, context)
        if self.streak is not None:
            return complete
        reach, light = complete._plain()._streaks(movie)
        learned: dict[str, Any] = {"streak": reach, **({"streak_light": self.streak_light or light} if reach else {})}
        for name, value in learned.items():
            context.learn(name, value)
        if reach:
            context.note(f"Motion blurs the spots, so the pieces of each are joined: detector.streak={reach:g}.")
        return attrs.evolve(complete, **learned)

    def _plain(self) -> Self:
        return attrs.evolve(self, faint=False, streak=None, streak_light=None)

    def with_faint_candidates(self) -> Self:
        """A threshold that the user has set is the last word."""
        return attrs.evolve(self, faint=True) if self.threshold in (None, self.even_odds) else self

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        complete = self._for_frame(image)
        found, frame, threshold, clear = complete._found(image, self.faint)
        if self.streak:
            found = streaks.joined(found, self.streak, self.streak_light or np.inf)
        del found["light"]
        position, amplitude, background, quality = map(found.pop, ("position", "amplitude", "background", "quality"))
        spots = as_spots(frame, image.ndim, position, amplitude, background, found)
        judged = {"quality": quality, "spot_probability": spot_probability(quality, complete.even_odds or clear)}
        marks = {"faint": quality < threshold} if self.faint else {}
        return outside_blanks(attrs.evolve(spots, features={**spots.features, **judged, **marks}), frame)

    def _found(self, image: Array, faint: bool) -> tuple[dict[str, Array], Frame, float, float]:
        """The spots' columns, the frame, the threshold and the quality of a clear spot. No setting may be missing."""
        frame, criteria = self._read(image)
        lowest = faintest_candidate(criteria.threshold) if faint else criteria.threshold
        model = _model(tuple(criteria.widths), criteria.separation, bool(self.texture), len(frame.values))
        parts = []
        if self.second_width:
            large, frame = _take_out_large(frame, model.widths, self.second_width)
            parts.append(_columns(large, lowest))
        parts.append(_columns(Mixture(frame, model).solve(lowest), lowest))
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        found["light"] = found["amplitude"] * abs(frame.gain) * found["width"] ** 2
        return found, frame, criteria.threshold, model.clear

    def _missing(self, shape: tuple[int, ...]) -> list[str]:
        return super()._missing(shape) + [name for name in ("texture", "even_odds") if getattr(self, name) is None]

    def _tuned(self, frames: list[Frame], width: float, best: SpotFamily | None) -> tuple[Tuned, dict[str, Any]]:
        second = self.second_width
        if second is None:
            second = best.larger.width if best and best.larger else 0.0
        frames = [busiest_part(frame, width) for frame in frames]
        if second:
            widths = np.array([self.width_z or width * (len(frames[0].values) > 1), width, width])
            frames = [_take_out_large(frame, widths, second)[1] for frame in frames]
        tuned = tune(frames, self._given(best), width)
        even = self.even_odds or even_odds(tuned.mixtures)
        return tuned, {"second_width": second, "threshold": even, "even_odds": even, "texture": tuned.model.texture}


@functools.lru_cache(maxsize=8)
def _model(widths: tuple[float, ...], separation: float, texture: bool, depth: int) -> SpotModel:
    """Kept, since it holds its filter and threshold."""
    return SpotModel(np.array(widths), separation, texture, depth)


def _take_out_large(frame: Frame, widths: Array, second_width: float) -> tuple[Mixture, Frame]:
    """The spots of the second size, and the frame without them."""
    ratio = second_width / widths[1]
    large = Mixture(frame, _model(tuple(widths * ratio), LEAST_SEPARATION, False, len(frame.values))).solve()
    # Small spots are fitted too, as narrow as the fit allows.
    large.remove(large.spots[:, fit.STRETCH] < max(-np.log(ratio) / 2, fit.MIN_STRETCH + 0.2))
    large.unfitted = large.unfitted[:0]
    # Their photon noise stays behind, and is highest at their centres, where the frame's squares understate it.
    variance, shot = np.zeros_like(frame.noise), large.spots.copy()
    shot[:, fit.AMPLITUDE] = 1.5 * np.maximum(shot[:, fit.CORE_MISFIT] - frame.typical_noise**2, 0)
    fit.draw(variance, shot, large.widths, 1.0)
    noise = np.maximum(frame.noise, np.sqrt(variance + np.float32(frame.typical_noise**2)) * (variance > 0))
    return large, attrs.evolve(frame, values=large.residual, noise=noise)


def _columns(mixture: Mixture, lowest: float) -> dict[str, Array]:
    fitted, unfitted, widths = mixture.spots, mixture.unfitted, mixture.widths
    # The residual under a spot includes its own photon noise, which the background's does not.
    noise = np.maximum(mixture.noise, np.sqrt(fitted[:, fit.CORE_MISFIT]))
    # Without a fit, the error is that of a Gaussian's centre at this signal-to-noise ratio.
    bound = np.sqrt(2) / unfitted[:, fit.QUALITY]
    spots = np.concatenate([fitted, unfitted])
    columns = {
        "position": spots[:, fit.POSITION],
        "amplitude": spots[:, fit.AMPLITUDE],
        "background": spots[:, fit.BACKGROUND],
        "quality": spots[:, fit.QUALITY],
        "localisation_error": np.concatenate([noise * fitted[:, fit.ERROR], bound * widths[1]]),
        "localisation_error_z": np.concatenate([noise * fitted[:, fit.ERROR_Z], bound * widths[0]]),
        "width": widths[1] * np.exp(spots[:, fit.STRETCH]),
        "width_z": widths[0] * np.exp(spots[:, fit.STRETCH_Z]),
    }
    return {name: column[spots[:, fit.QUALITY] >= lowest] for name, column in columns.items()}
