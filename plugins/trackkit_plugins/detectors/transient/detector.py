"""Finds the events of a light-sheet stack, by a route that its noise decides."""

from typing import Self

import attrs
import numpy as np
from scipy import ndimage

from trackkit.api import (
    Array,
    Calibration,
    Context,
    Detections,
    Detector,
    Movie,
    Spots,
    TrackkitError,
    component,
    parameter,
)
from trackkit_plugins.detectors._image.filters import SpotFilter, at, peaks, vertices
from trackkit_plugins.detectors._spots.detector import report_estimates
from trackkit_plugins.detectors._spots.thinning import is_apart
from trackkit_plugins.detectors.transient import regions, sizes, wavelets
from trackkit_plugins.detectors.transient.stack import Stack

_SAMPLED_FRAMES, _TRIED_FRAMES = 2, 9
# In widths: the two Gaussians, the least distance between events, and the usual longest perimeter.
_INNER, _OUTER, _SEPARATION, _PERIMETER = 0.8, 1.6, 1.5, 100.0
# Clipping hides noise, so a frame with more than this share of saturated voxels is degenerate too.
_MOST_SATURATED = 0.25
# Without noise, an event must still reach about this share of the frame's range.
_NOISE_FLOOR = 1e-3
# How much rougher than its surroundings a tissue is taken to be at most, beyond its greater shot noise.
_TEXTURE = 1.1


@component("transient")
class Transient(Detector):
    """Finds bright nuclei inside a tissue, in frames of changing quality. It reports on each frame in `frames`."""

    width: float | None = parameter(
        default=None, at_least=0.3, at_most=200, unit="px", help="The events' Gaussian σ in x and y."
    )
    width_z: float | None = parameter(
        default=None, at_least=0.3, at_most=200, unit="planes", help="The events' Gaussian σ along z, in 3D."
    )
    threshold: float | None = parameter(
        default=None, above=0, help="Least significance; else 5.5, or more in a large region."
    )
    low_noise: float = parameter(default=0.01, at_least=0, help="Noise, over the frame's range, that needs no removal.")
    high_noise: float = parameter(default=0.045, at_least=0, help="Above this, the darker half is cut off first.")
    degenerate_noise: float = parameter(default=0.1, above=0, help="Above this, a frame is flagged and left empty.")
    max_perimeter: float | None = parameter(
        default=None, above=0, unit="px", help="Longer bright regions are background; by default 100 widths."
    )
    region: bool = parameter(default=True, help="Look only in the tissue, if one shows. Off, look everywhere.")
    invert: bool = parameter(default=False, help="Look for events that are darker than the background.")

    def check(self) -> None:
        if self.low_noise > self.high_noise:
            raise TrackkitError(f"{self.title()}: low_noise must not exceed high_noise.")

    def prepare(self, movie: Movie, context: Context) -> Self:
        if not self._missing(movie.shape):
            return self
        found: list[tuple[float, float]] = []
        spread = np.linspace(0, len(movie) - 1, _TRIED_FRAMES).round().astype(int)
        for index in dict.fromkeys([*spread[::4], *spread]):
            stack = Stack.of(movie[index], self.invert)
            if not self._is_degenerate(stack):
                found.append(self._sizes(stack))
            if len(found) == _SAMPLED_FRAMES:
                break
        if not found:
            context.warn("The sampled frames are all degenerate, so each frame's width is estimated on its own.")
            return self
        estimates = dict(zip(("width", "width_z"), np.mean(found, axis=0).round(2).tolist(), strict=True))
        learned = {name: estimates[name] for name in self._missing(movie.shape)}
        report_estimates(learned, len(found), context)
        return attrs.evolve(self, **learned)

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        stack = Stack.of(image, self.invert)
        report = {"noise": stack.noise, "signal": stack.signal, "degenerate": self._is_degenerate(stack)}
        if report["degenerate"]:
            features = {"intensity": np.zeros(0), "significance": np.zeros(0)}
            return Spots(
                np.zeros((0, image.ndim)), features, frame_report={**report, "region": np.nan, "level": np.nan}
            )
        width, width_z = self._sizes(stack)
        factor, span = stack.bin_factor(width), stack.bright - stack.dark
        widths, values = np.array([width_z, width / factor, width / factor]), stack.binned(factor)
        mask = regions.region_of_interest(values) if self.region else np.ones(values.shape[1:], bool)
        report["region"] = mask.mean()
        rows, columns = ndimage.find_objects(ndimage.maximum_filter(mask, int(8 * widths[1])).view(np.uint8))[0]
        values, mask = np.ascontiguousarray(values[:, rows, columns]), mask[rows, columns]

        smooth, response = _blobs(values, widths)
        cleaned = self._cleaned(values, stack, factor)
        smooth, clean_response = (smooth, response) if cleaned is values else _blobs(cleaned, widths)
        level = regions.annealed_threshold(smooth, mask, (self.max_perimeter or _PERIMETER * width) / factor)
        # Denoising shrinks faint events and hides how large the noise was, so peaks are judged without it.
        noise = max(_response_noise(response, values, mask), _NOISE_FLOOR)
        least = noise * (self.threshold or _usual_threshold(len(values) * int(mask.sum()), widths))
        voxels = peaks(clean_response, np.array(least / 3, np.float32))
        height = at(response, voxels) / SpotFilter.average(_INNER * widths).border_gain(voxels, response.shape)
        keep = (height > least) & (at(smooth, voxels) > level) & mask[voxels[:, 1], voxels[:, 2]]
        voxels = voxels[keep][np.argsort(-height[keep], kind="stable")]
        voxels = voxels[is_apart(voxels, widths, _SEPARATION)]

        position = vertices(clean_response, voxels)[0]
        position[:, 1:] = (position[:, 1:] + [rows.start, columns.start] + 0.5) * factor - 0.5
        # The response to a Gaussian of height 1.
        gain = np.subtract(*(1 + np.array([_INNER, _OUTER]) ** 2) ** (-np.count_nonzero(widths) / 2))
        features = {"intensity": at(response, voxels) / gain * abs(span), "significance": at(response, voxels) / noise}
        report["level"] = stack.dark + level * span
        return Spots(position[:, ::-1][:, : image.ndim], features, frame_report=report)

    def finish(self, detections: Detections, context: Context) -> Detections:
        frames = context.learned["frames"]
        if degenerate := frames["frame"][frames["degenerate"]].tolist():
            listed = ", ".join(map(str, degenerate[:10])) + ", …" * (len(degenerate) > 10)
            context.warn(
                f"{len(degenerate)} of {len(frames)} frames are degenerate and were left empty: {listed}. "
                f"They are blank, saturated, or noisier than detector.degenerate_noise={self.degenerate_noise:g}."
            )
        if (isolated := frames["region"][frames["region"] < 1]).size:
            context.note(
                f"In {isolated.size} of {len(frames)} frames only the tissue was searched, about "
                f"{isolated.median():.0%} of the field. To search all of it, set detector.region=false."
            )
        return detections

    def _missing(self, shape: tuple[int, ...]) -> list[str]:
        names = ["width", "width_z"] if len(shape) == 3 and shape[0] > 1 else ["width"]
        return [name for name in names if getattr(self, name) is None]

    def _is_degenerate(self, stack: Stack) -> bool:
        return stack.saturated > _MOST_SATURATED or stack.noise > self.degenerate_noise

    def _sizes(self, stack: Stack) -> tuple[float, float]:
        """The width in pixels and in planes, as given or from this frame; the latter is 0 in 2D."""
        width = self.width or sizes.lateral_width(stack.projection())
        if len(stack.raw) == 1 or self.width_z:
            return width, (self.width_z or 0.0) * (len(stack.raw) > 1)
        factor = stack.bin_factor(width)
        return width, float(np.median(sizes.axial_widths(stack.binned(factor), width / factor) or [1.0]))

    def _cleaned(self, values: Array, stack: Stack, factor: int) -> Array:
        if stack.noise < self.low_noise:
            return values
        if stack.noise > self.high_noise:
            values = np.maximum(values, np.median(values))
        return wavelets.denoised(values, stack.noise / factor)


def _blobs(values: Array, widths: Array) -> tuple[Array, Array]:
    """The values smoothed, and their difference of Gaussians."""
    smooth = SpotFilter.average(_INNER * widths)(values)
    return smooth, smooth - SpotFilter.average(_OUTER * widths)(values)


def _response_noise(response: Array, values: Array, mask: Array) -> float:
    """In the tissue. In a single plane events can fill it, so there the margin around it sets a limit."""
    inside = float(np.median(np.abs(response[:, mask])))
    if len(values) == 1 and not mask.all():
        grain, outer_grain = (wavelets.noise_level(np.where(part, values, np.nan)) for part in (mask, ~mask))
        if outer_grain:
            inside = min(inside, _TEXTURE * grain / outer_grain * float(np.median(np.abs(response[:, ~mask]))))
    return 1.4826 * inside


def _usual_threshold(voxels: int, widths: Array) -> float:
    """A little above the highest peak that noise makes, which grows with the number of places for an event."""
    places = max(voxels / np.prod(widths[widths > 0]), 1)
    return max(5.5, float(np.sqrt(2 * np.log(places))) + 0.6)
