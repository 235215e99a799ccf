"""Sets the threshold from frames whose spots have been taken out."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from trackkit.api import Array
from trackkit_plugins.detectors._image.filters import (
    FALSE_SPOTS,
    FALSE_SPOTS_AREA,
    SpotFilter,
    at,
    peaks,
    white_threshold,
)
from trackkit_plugins.detectors._image.frame import GOOD, MISSING, Frame
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.mixture import Mixture

# Below this quality noise has more peaks than any movie has spots.
LOWEST_QUALITY = 3.0
# A crowd of faint spots is its own texture, so their quality may be lower still.
LOWEST_IN_TEXTURE = 2.0
# Where the sample holds nothing but noise, a peak must be this much higher: hundreds of times as rare.
_NO_SPOTS = 1.1
_TEXTURE_MARGIN = 1.12
_NEAR = 0.75
_TIP_OF_A_CROWD, _SPACING_OF_A_CROWD, _FEWEST_IN_A_CROWD = (1.2, 1.35), (4.2, 5.0), 30
# A false spot costs as much as a true one gains, which would make this 2. But many of a crowd's troughs are its gaps.
_PEAKS_A_TROUGH = 1.2
# A faint candidate is about 1.5% likely to be real, or more; and below this quality it is too ill placed to help.
_FAINT_ODDS, _FAINTEST = 130, 2.7


def noise_threshold(mixtures: Sequence[Mixture], spot_filter: SpotFilter) -> float:
    """The response that noise and clutter rarely reach, in standard errors of white noise."""
    scores = [
        (spot_filter(each.background()) / np.maximum(each.frame.noise, each.frame.typical_noise))[_varying(each.frame)]
        for each in mixtures
    ]
    clutter = deviation(np.concatenate(scores)) / spot_filter.noise_gain
    level = white_threshold(spot_filter.kernel, mixtures[0].model.depth)
    # Photon counts have a long upper tail; Cornish and Fisher's first term allows for what the filter leaves of it.
    return float(
        (level + _filtered_skewness(_pixel_skewness(mixtures), spot_filter) * (level**2 - 1) / 6) * max(clutter, 1)
    )


def has_texture(mixtures: Sequence[Mixture]) -> bool:
    """Whether the background between the spots holds more, at their scale, than the pixel noise explains."""
    spot_filter, scores = mixtures[0].model.filter, []
    for mixture in mixtures:
        frame, background = mixture.frame, mixture.background()
        is_between = _varying(frame) & (frame.values - background < frame.noise)
        scores.append(abs(spot_filter(background) / frame.noise)[is_between] / spot_filter.noise_gain)
    between, quality = np.concatenate(scores), np.concatenate([each.spots[:, fit.QUALITY] for each in mixtures])
    if not between.size:
        return False
    # Judging by texture costs faint spots some sensitivity, so for them a few outlines are no reason to.
    are_faint = not len(quality) or np.median(quality) < 1.5 * mixtures[0].model.clear
    return bool(np.mean(between > 3) > (0.04 if are_faint else 0.012))


def even_odds(mixtures: Sequence[Mixture]) -> float:
    """The quality at which a peak is as likely a spot as not. The mixtures hold the faintest peaks too."""
    model = mixtures[0].model
    area = sum(np.mean(each.frame.state != MISSING) * each.frame.values[0].size for each in mixtures) / FALSE_SPOTS_AREA
    levels = np.linspace(model.clear, LOWEST_QUALITY, 40)
    # How many peaks of a Gaussian field exceed each level.
    shape = (levels / model.clear) ** (1 + (model.depth > 1))
    false = area * FALSE_SPOTS * shape * np.exp((model.clear**2 - levels**2) / 2)
    quality = np.concatenate([part[:, fit.QUALITY] for each in mixtures for part in (each.spots, each.unfitted)])
    if model.texture:
        return _even_in_texture(mixtures, quality, levels, false, int(4 * area) + 2)
    scale = noise_threshold(mixtures, model.filter) / model.clear
    is_whole, share = _away_from_blanks(mixtures)
    return scale * _even_in_noise(quality[is_whole] / scale, levels, false * share)


def _away_from_blanks(mixtures: Sequence[Mixture]) -> tuple[Array, float]:
    """The peaks that no blank area cuts, and their share of the area. A mask's edge makes bright spots look faint."""
    is_whole, clear, known = [], 0, 0
    for each in mixtures:
        is_known, reach = each.frame.state != MISSING, 2 * round(2 * each.widths[1]) + 1
        is_clear = ndimage.minimum_filter(ndimage.maximum_filter(is_known, (1, 3, 3)), (1, reach + 2, reach + 2))
        voxels = np.concatenate([part[:, fit.POSITION] for part in (each.spots, each.unfitted)]).round().astype(int)
        is_whole.append(is_clear[tuple(voxels.clip(0, np.subtract(is_clear.shape, 1)).T)])
        clear, known = clear + int(np.sum(is_clear & is_known)), known + int(np.sum(is_known))
    return (np.concatenate(is_whole), clear / known) if 4 * clear > known else (np.concatenate(is_whole) | True, 1.0)


def _even_in_noise(quality: Array, levels: Array, false: Array) -> float:
    """Where false peaks lie as densely, along the scale of quality, as the real ones around the first level do."""
    found, clear = _counts(quality, levels), float(levels[0])
    if np.all(found < 1.3 * false + 3 * np.sqrt(false) + 1) and np.all(quality < clear + _NO_SPOTS):
        return clear + _NO_SPOTS
    chance = np.interp(_NEAR - clear, -levels, false)
    real = np.count_nonzero(abs(quality - clear) < _NEAR) - chance - np.sqrt(chance + 1)
    return float(np.interp(real / (2 * _NEAR), -np.gradient(false, levels), levels))


def _even_in_texture(mixtures: Sequence[Mixture], quality: Array, levels: Array, false: Array, rank: int) -> float:
    """Texture has as many troughs as peaks. That of this `rank` tells how much longer than a Gaussian's its tail is."""
    depths = np.sort(np.concatenate([each.troughs(LOWEST_IN_TEXTURE) for each in mixtures]))
    tail = depths[-1 - rank] / np.interp(rank + 0.7, false, levels) if rank < len(depths) else 1
    safe = _TEXTURE_MARGIN * levels[0] * np.clip(tail, 1, 1.5)
    levels = np.linspace(safe, LOWEST_IN_TEXTURE, 40)
    troughs = _counts(depths, levels)
    gain = _counts(quality, levels) - np.count_nonzero(quality >= safe) - _PEAKS_A_TROUGH * troughs
    are_real = np.any(gain > (2 - _PEAKS_A_TROUGH) * troughs + 2 * np.sqrt(troughs + 1))
    lowest = levels[np.argmax(gain)] if are_real else safe
    # Texture also has peaks without troughs. So go lower only in a crowd, whose gaps pass for texture: where the clear
    # spots are the mere tip of fainter ones, or lie close together once the nearly clear ones are counted too.
    clear = quality[quality >= safe]
    typical = np.quantile(clear, 0.5, weights=clear, method="inverted_cdf") if len(clear) else safe
    by_height = np.interp(typical / safe, _TIP_OF_A_CROWD, [lowest, safe])
    spacing = _spacing(mixtures, safe) * np.sqrt((len(clear) + 1) / (np.count_nonzero(quality >= 0.75 * safe) + 1))
    return float(min(by_height, np.interp(spacing, _SPACING_OF_A_CROWD, [lowest, safe])))


def _spacing(mixtures: Sequence[Mixture], least: float) -> float:
    """The median distance, in widths, from a spot of the `least` quality to the next."""
    widths = mixtures[0].widths
    places = [each.spots[each.spots[:, fit.QUALITY] >= least][:, fit.POSITION] for each in mixtures]
    distances = np.concatenate(
        [KDTree(each).query(each, [2])[0][:, 0] for each in (p / (widths + 1e-9) for p in places)]
    )
    return float(np.median(distances)) if len(distances) >= _FEWEST_IN_A_CROWD else np.inf


def _counts(quality: Array, levels: Array) -> Array:
    return np.asarray(len(quality) - np.searchsorted(np.sort(quality), levels))


def excess_of_peaks(mixtures: Sequence[Mixture], widths: Sequence[Array]) -> Array:
    """For a filter of each width, by how much its peaks outdo its troughs, beyond the height of most noise."""
    skewness, excess = _pixel_skewness(mixtures), np.zeros(len(widths))
    for index, spot_filter in enumerate(map(SpotFilter.least_squares, widths)):
        for frame in (mixture.frame for mixture in mixtures):
            score = spot_filter(frame.values) / (frame.noise * np.float32(spot_filter.noise_gain))
            score -= np.float32(_filtered_skewness(skewness, spot_filter) / 6) * (np.minimum(score**2, 36) - 1)
            for sign in (1, -1):
                heights = at(sign * score, peaks(sign * score, np.array(LOWEST_QUALITY, np.float32)))
                excess[index] += sign * np.minimum(heights - LOWEST_QUALITY, 4).sum()
    return excess


def spot_probability(quality: Array, even: float) -> Array:
    """False peaks thin out with their height as a Gaussian field's do; real spots are taken to be spread evenly."""
    quality = np.clip(quality, 1.5, 50)
    return np.asarray(1 / (1 + (quality / even) ** 2 * np.exp(np.minimum((even**2 - quality**2) / 2, 100))))


def faintest_candidate(threshold: float) -> float:
    """The least quality that is worth a linker's look."""
    return float(min(np.sqrt(max(threshold**2 - 2 * np.log(_FAINT_ODDS), _FAINTEST**2)), threshold))


def _pixel_skewness(mixtures: Sequence[Mixture]) -> float:
    pixels = []
    for mixture in mixtures:
        frame, background = mixture.frame, mixture.background()
        detail = (background - ndimage.uniform_filter(background, (1, 7, 7))) / frame.noise
        pixels.append(detail[_varying(frame) & (frame.values - background < frame.noise) & (abs(detail) < 8)])
    values = np.concatenate(pixels).astype(float)
    if values.size < 1000 or not values.any():
        return 0.0
    values -= values.mean()
    return max(float(np.mean(values * values * values) / (values.std() ** 3 or 1)), 0)


def _filtered_skewness(skewness: float, spot_filter: SpotFilter) -> float:
    return float(skewness * np.sum(spot_filter.kernel**3) / spot_filter.noise_gain**3)


def _varying(frame: Frame) -> Array:
    """The pixels that can tell about noise: not missing, clipped or padding."""
    values, varies = frame.values, np.zeros(frame.values.shape, bool)
    varies[..., 1:] = values[..., 1:] != values[..., :-1]
    varies[:, 1:] |= values[:, 1:] != values[:, :-1]
    varies[..., :-1] |= varies[..., 1:]
    varies[:, :-1] |= varies[:, 1:]
    return np.asarray((frame.state == GOOD) & varies)


def deviation(values: Array) -> float:
    """The standard deviation by the median absolute deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values)))) if values.size else 0.0
