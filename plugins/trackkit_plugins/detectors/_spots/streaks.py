"""A molecule that moves while it is lit leaves a streak, which is fitted as several spots. This joins them again.

Two things tell the pieces of a streak from two molecules. They lie close together more often than the spots of
different frames do, and together they hold the light of one molecule. Their centre of light is its mean place.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from trackkit.api import Array, Movie, near_pairs

Columns = Mapping[str, Array]

_SHORTEST_MOVIE, _MOST_FRAMES, _FRAME_SHARE = 50, 150, 0.2
_ENOUGH_SPOTS, _MOST_PIXELS = 500, 10**7
_FIRST_LOOK, _FEWEST_PAIRS = 150, 8
"""The search ends if so many spots hold hardly any close pair."""
_CLOSE, _FARTHEST = 4.0, 8.0
"""In widths."""
_USUAL_STREAK, _ONE_MOLECULE = 1.3, 1.5
"""Between the light of one molecule and that of two: for the median of the close pairs, and for any one."""
_TAIL = 1.3
"""A sample shows few of the longest streaks."""
_MOST_NEIGHBOURS = 16


def estimate(movie: Movie, find: Callable[[Array], Columns], width: float) -> tuple[float, float]:
    """The longest distance between the pieces of a streak, and the most light in one; zeros if there are none."""
    if movie.dimensions != 2 or len(movie) < _SHORTEST_MOVIE:
        return 0.0, 0.0
    frame, place, light = _sample(movie, find, width)
    one, other, distance = _pairs(frame, place, frame, _FARTHEST * width)
    is_alone, together = ~np.isin(np.arange(len(frame)), one), light[one] + light[other]
    is_close = distance < _CLOSE * width
    if is_close.sum() < 2 * _FEWEST_PAIRS or is_alone.sum() < _FEWEST_PAIRS:
        return 0.0, 0.0
    single = np.quantile(light[is_alone], 0.75)  # A spot out of focus is fitted with too little of its light.
    if np.median(together[is_close]) > _USUAL_STREAK * single:
        return 0.0, 0.0
    most = _ONE_MOLECULE * single
    # Each frame against those before it in the sample, which lie far from it in the movie.
    shifts = range(1, min(frame.max(), 4) + 1)
    crossed = [_pairs(frame, place, (frame + shift) % (frame.max() + 1), _FARTHEST * width) for shift in shifts]
    chance = np.concatenate([apart[light[a] + light[b] < most] for a, b, apart in crossed])
    edges = np.linspace(distance.min(), _FARTHEST * width, 30)
    seen, expected = (
        np.histogram(distance[together < most], edges)[0] / 2,
        np.histogram(chance, edges)[0] / (2 * len(shifts)),
    )
    # A pair is joined at distances where that is more often right than wrong.
    last = np.argmax(np.cumsum(seen - 2 * expected))
    count, by_chance = seen[: last + 1].sum(), expected[: last + 1].sum()
    if count < max(_FEWEST_PAIRS, 2 * by_chance + 3 * np.sqrt(by_chance)):
        return 0.0, 0.0
    return round(float(_TAIL * edges[last + 1]), 1), float(f"{most:.3g}")


def _sample(movie: Movie, find: Callable[[Array], Columns], width: float) -> tuple[Array, Array, Array]:
    """The spots of frames from all the movie, each with the number of its frame in the sample."""
    most = min(_MOST_FRAMES, int(_FRAME_SHARE * len(movie)), max(2, _MOST_PIXELS // math.prod(movie.shape)))
    parts, spots, pairs = [], 0, 0
    for number, frame in enumerate(np.random.default_rng(0).choice(len(movie), most, replace=False)):
        found = find(movie[int(frame)])
        parts.append((np.full(len(found["position"]), number), found["position"], found["light"]))
        spots += len(found["position"])
        pairs += len(_pairs(parts[-1][0], found["position"], parts[-1][0], _CLOSE * width)[0]) // 2
        if number and (spots > _ENOUGH_SPOTS or (spots > _FIRST_LOOK and pairs < _FEWEST_PAIRS / 4)):
            break
    frames, places, lights = map(np.concatenate, zip(*parts, strict=True))
    return frames, places, lights


def _pairs(frame: Array, place: Array, other_frame: Array, reach: float) -> tuple[Array, Array, Array]:
    """Both ways round."""
    one, other, distance = near_pairs(frame, place, other_frame, place, reach, _MOST_NEIGHBOURS)
    return one[one != other], other[one != other], distance[one != other]


def joined(spots: Columns, reach: float, most_light: float) -> dict[str, Array]:
    """The closest pieces are joined first, as long as their light is that of one molecule."""
    place, light, frame = spots["position"], spots["light"], np.zeros(len(spots["position"]), np.int64)
    group, total = np.arange(len(light)), light.copy()
    one, other, distance = _pairs(frame, place, frame, reach)
    for pair in np.argsort(distance, kind="stable"):
        a, b = group[one[pair]], group[other[pair]]
        if a != b and total[a] + total[b] <= most_light:
            group[group == b], total[a] = a, total[a] + total[b]
    kept, group = np.unique(group, return_inverse=True)
    share = light / total[kept][group]

    def mean(values: Array) -> Array:
        return np.bincount(group, share * values, len(kept)).astype(float)

    result = {name: mean(values) for name, values in spots.items() if name != "position"}
    result["position"] = np.column_stack([mean(axis) for axis in place.T])
    off_centre = ((place - result["position"][group]) ** 2).sum(axis=1) / 2  # Along one axis.
    result["width"] = np.sqrt(mean(spots["width"] ** 2 + off_centre))
    result["amplitude"] = np.bincount(group, spots["amplitude"] * spots["width"] ** 2, len(kept)) / result["width"] ** 2
    result["quality"] = np.sqrt(np.bincount(group, spots["quality"] ** 2, len(kept)))
    # The centre is off by the errors of the pieces' places, and by those of their shares of the light.
    error = spots["localisation_error"] ** 2 + off_centre / spots["quality"] ** 2
    return result | {"light": total[kept], "localisation_error": np.sqrt(mean(share * error))}
