"""Refines the spots' width on a few frames, and learns how far apart they are and what lies behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import SpotFilter
from trackkit_plugins.detectors._image.frame import Frame
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.mixture import Mixture
from trackkit_plugins.detectors._spots.significance import SpotModel
from trackkit_plugins.detectors._spots.thresholds import LOWEST_IN_TEXTURE, LOWEST_QUALITY, excess_of_peaks, has_texture

# A pair closer than this many widths looks like one slightly oval spot.
LEAST_SEPARATION = 1.5
_SAMPLE_SHAPE = (32, 256, 256)
_MAX_ROUNDS = 5
# On simulated spots of σ 1.1 to 2.2 px, the filter that sees most is this many times as wide as they are.
_BEST_FILTER = 1.2
_LEAST_EXCESS = 15


@attrs.frozen(eq=False)
class Tuned:
    """The `model`, the sample as it explains it, and the `count` of clear spots that the widths rest on."""

    model: SpotModel
    mixtures: Sequence[Mixture]
    count: int


def busiest_part(frame: Frame, width: float) -> Frame:
    """A part that is small enough to be analysed many times over, around the most significant spot-like place."""
    shape = frame.values.shape
    if all(size <= limit for size, limit in zip(shape, _SAMPLE_SHAPE, strict=True)):
        return frame
    laplacian = SpotFilter.laplacian(np.array([0.0, width, width]))
    centre = np.unravel_index(np.argmax(laplacian(frame.values) / (frame.noise + frame.noise.mean())), shape)
    low = np.clip(
        np.subtract(centre, np.array(_SAMPLE_SHAPE) // 2), 0, np.maximum(np.subtract(shape, _SAMPLE_SHAPE), 0)
    )
    return frame.crop(tuple(map(slice, low, low + _SAMPLE_SHAPE)))


def tune(frames: Sequence[Frame], given: Mapping[str, Any], rough_width: float) -> Tuned:
    """What is `given` is kept. The threshold plays no part, so that lowering it changes nothing else."""
    depth, lateral = len(frames[0].values), given["width"] or rough_width
    widths = np.array([0.0 if depth == 1 else given["width_z"] or lateral, lateral, lateral])
    is_open = np.array([given[name] is None for name in ("width_z", "width", "width")]) & (widths > 0)
    model = SpotModel(widths, LEAST_SEPARATION, given.get("texture") is not False, depth)
    # The survey is right to a half, and a fit that strays further has slid onto something else. It does not see z.
    least, most = np.maximum(widths * [0, 0.6, 0.6], 0.6), np.where([True, False, False], 50, 1.6 * widths)
    for _ in range(_MAX_ROUNDS):
        mixtures = [Mixture(frame, model, spread=0.3).solve() for frame in frames]
        stretch, count = _typical_stretch(mixtures)
        last, widths = model.widths, np.where(is_open, np.clip(model.widths * np.exp(stretch), least, most), widths)
        model = attrs.evolve(model, widths=widths)
        if np.allclose(widths, last, rtol=0.04):
            break
    if given.get("texture") is None:
        # A crowd of spots passes for texture until it is taken out, so the trial assumes none.
        plain = attrs.evolve(model, texture=False)
        if not has_texture(mixtures) or not has_texture([Mixture(frame, plain).solve() for frame in frames[:2]]):
            model = plain
    if is_open[1] and _are_faint(mixtures):
        widths = (_most_distinct if model.texture else _most_sensitive)(mixtures, widths, is_open)
        model = attrs.evolve(model, widths=widths)
    separation = given["separation"] / widths[1] if given["separation"] else _separation(mixtures)
    model = attrs.evolve(model, separation=separation)
    lowest = LOWEST_IN_TEXTURE if model.texture else LOWEST_QUALITY
    return Tuned(model, [Mixture(frame, model).solve(lowest) for frame in frames], count)


def _are_faint(mixtures: Sequence[Mixture]) -> bool:
    quality = np.concatenate([mixture.spots[:, fit.QUALITY] for mixture in mixtures])
    return len(quality) > 0 and bool(np.quantile(quality, 0.75) < 1.4 * mixtures[0].model.clear)


def _most_sensitive(mixtures: Sequence[Mixture], widths: Array, is_open: Array) -> Array:
    """Of faint spots only those pass that noise has made narrow and tall. So ask which filter sees most of them."""
    octaves = np.linspace(0, 1.5, 6)
    excess = excess_of_peaks(mixtures, [widths * 2 ** (octave * is_open) for octave in octaves])
    if excess.max() < _LEAST_EXCESS:
        return widths
    fine = np.linspace(octaves[0], octaves[-1], 50)
    best = 2 ** fine[np.argmax(np.polyval(np.polyfit(octaves, excess, 2), fine))]
    # In a crowd, wide filters merge neighbours and so see less. But the fits err only to the narrow side.
    return np.asarray(widths * max(best / _BEST_FILTER, 1) ** is_open)


def _most_distinct(mixtures: Sequence[Mixture], widths: Array, is_open: Array) -> Array:
    """Fits to faint spots swallow their neighbours and the texture. So ask if a narrower width tells more apart."""

    def excess(trial: Array) -> float:
        tests = [attrs.evolve(each.model, widths=trial).test(each.frame) for each in mixtures[:3]]
        sides = [(test.seeds(LOWEST_QUALITY)[:, fit.QUALITY], test.troughs(LOWEST_QUALITY)) for test in tests]
        return sum(np.sum(peaks - LOWEST_QUALITY) - np.sum(pits - LOWEST_QUALITY) for peaks, pits in sides)

    return max((widths * share**is_open for share in (1, 0.8, 0.65) if share == 1 or share * widths[1] > 1), key=excess)


def _separation(mixtures: Sequence[Mixture]) -> float:
    """If nearly all spots look like pairs, they are oval, and only what is longer still is a pair."""
    elongations = np.concatenate([mixture.elongations for mixture in mixtures])
    return max(LEAST_SEPARATION, 1.7 * float(np.quantile(elongations, 0.2)) if len(elongations) >= 10 else 0)


def _typical_stretch(mixtures: Sequence[Mixture]) -> tuple[Array, int]:
    """The logarithm of the spots' width over the one assumed (z, y, x), led by the clearest spots; and their count."""
    spots = np.concatenate([mixture.spots for mixture in mixtures])
    clarity = np.maximum(spots[:, fit.QUALITY] / mixtures[0].model.clear - 1, 0)
    if np.sum(clarity) < 0.5:  # No more than the odd peak of noise.
        return np.zeros(3), 0
    # By light, not by amplitude, which noise raises most where it makes a spot narrow.
    weight = np.minimum(clarity + 0.2, 3) * (clarity > 0) * spots[:, fit.AMPLITUDE] * np.exp(spots[:, fit.STRETCH])
    columns = spots[:, [fit.STRETCH_Z, fit.STRETCH, fit.STRETCH]]
    return np.quantile(columns, 0.5, axis=0, weights=weight, method="inverted_cdf"), len(spots)
