"""A few pairs of consecutive frames, spread over a movie, on which detectors are tried."""

import math
import weakref
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.movie import Movie
from trackkit.numerics.persistence import Trial
from trackkit.parallel import ordered_map
from trackkit.roles.detector import Spots

_PAIRS = 5
# These bound the time and the memory, whatever the movie's size: the voxels that are read, and those kept of a frame.
_MOST_READ, _MOST_KEPT, _MOST_PLANES = 2**25, 2**21, 32
# An object's surroundings, in its radii. If it stands still they change by at most this: 1 less their correlation.
_PATCH, _LEAST_CHANGE, _MOST_CHANGE = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1).T, 0.005, 0.2
_FEWEST_TO_TELL_STILL = 4
_excerpts: "weakref.WeakKeyDictionary[Movie, Excerpt]" = weakref.WeakKeyDictionary()


@attrs.frozen(eq=False)
class Excerpt:
    """`images` are two for each pair, or the one of a single image. `corner` is their first voxel, as x, y[, z]."""

    images: Sequence[Array]
    corner: Array

    @classmethod
    def of(cls, movie: Movie) -> "Excerpt":
        """Up to five pairs. Of very large frames they have the middle. All who ask for a movie's share it."""
        if movie not in _excerpts:
            pairs = int(np.clip(_MOST_READ // (2 * math.prod(movie.shape)), 1, _PAIRS))
            starts = np.unique(np.linspace(0, len(movie) - 1, 2 * pairs + 1)[1::2].astype(int))
            frames = [int(start) + step for start in starts for step in (0, 1)] if len(movie) > 1 else [0]
            planes = [min(size, _MOST_PLANES) for size in movie.shape[:-2]]
            share = min(math.sqrt(_MOST_KEPT / math.prod([*planes, *movie.shape[-2:]])), 1)
            shape = [*planes, *(math.ceil(share * size) for size in movie.shape[-2:])]
            low = np.subtract(movie.shape, shape) // 2
            read = {frame: movie[frame][tuple(map(slice, low, low + shape))].copy() for frame in dict.fromkeys(frames)}
            _excerpts[movie] = cls([read[frame] for frame in frames], low[::-1])
        return _excerpts[movie]

    def around(self, places: Array, side: float) -> "Excerpt":
        """The square that holds most of these places (x, y). A stack gets a smaller one, and fewer pairs."""
        shape = np.array(self.images[0].shape[::-1])
        size = np.minimum(shape[:2], math.ceil(side / math.prod(shape[2:]) ** 0.25))
        inside = np.reshape(places, (-1, 2))[:: len(places) // 300 + 1] - self.corner[:2]
        lows = np.clip(np.vstack([inside, shape[:2] / 2]) - size / 2, 0, shape[:2] - size).astype(int)
        x, y = lows[np.argmax((abs(inside - (lows + size / 2)[:, None]) < size / 2).all(axis=2).sum(axis=1))]
        images = self.images if len(shape) == 2 or len(self.images) <= 4 else [*self.images[:2], *self.images[-2:]]
        cut = {id(image): np.ascontiguousarray(image[..., y : y + size[1], x : x + size[0]]) for image in images}
        return Excerpt([cut[id(image)] for image in images], self.corner + [x, y, 0][: len(shape)])

    def tried(self, detect: Callable[[Array], Spots]) -> Trial | None:
        """What `detect` finds in each image; None for a single image, in which nothing can persist."""
        if len(self.images) < 2:
            return None
        distinct = {id(image): image for image in self.images}
        found = dict(zip(distinct, ordered_map(detect, distinct.values()), strict=True))
        return self.trial_of([found[id(image)] for image in self.images])

    def trial_of(self, found: Sequence[Spots]) -> Trial:
        """From the spots of each image."""

        def column(*names: str) -> Array:
            ones = (np.ones(len(each.position)) for each in found)
            parts = [
                next((each.features[name] for name in names if name in each.features), default)
                for each, default in zip(found, ones, strict=True)
            ]
            return np.asarray(np.fmax(abs(np.concatenate(parts)), 1e-30))

        place = np.repeat(np.arange(len(found)), [len(each.position) for each in found])
        position = np.concatenate([np.reshape(each.position, (-1, len(self.corner))) for each in found]) + self.corner
        looks = np.column_stack([column("intensity"), column("area", "volume")])
        radius = np.maximum(np.maximum(0.7 * looks[:, 1] ** (1 / len(self.corner)), 2.5 * column("width")), 3)
        is_still = np.concatenate(
            [self._are_still(at, position[place == at], radius[place == at]) for at in range(len(found))]
        )
        high = self.corner + self.images[0].shape[::-1]
        return Trial(place, position, looks, is_still, len(found) // 2, self.corner, high)

    def _are_still(self, place: int, position: Array, radius: Array) -> Array:
        """Whether the image around each object differs from that half a movie away hardly more than from the next."""
        pairs = len(self.images) // 2
        if pairs < _FEWEST_TO_TELL_STILL:
            return np.zeros(len(position), bool)
        steps = np.pad(_PATCH, [(0, 0), (0, len(self.corner) - 2)])
        voxels = np.rint((position - self.corner)[:, None] + radius[:, None, None] * steps).astype(int)[..., ::-1]
        voxels = tuple(np.moveaxis(voxels.clip(0, np.subtract(self.images[0].shape, 1)), -1, 0))

        def patches(at: int) -> Array:
            values = np.nan_to_num(self.images[at % len(self.images)][voxels].astype(float), posinf=0, neginf=0)
            values -= values.mean(axis=1, keepdims=True)
            return np.asarray(values / np.linalg.norm(values, axis=1, keepdims=True).clip(1e-300))

        others = (place ^ 1, place + 2 * (pairs // 2), place - 2 * (pairs // 2))
        following, *distant = (1 - np.sum(patches(place) * patches(at), axis=1) for at in others)
        return np.asarray(np.minimum(*distant) < np.minimum(2 * following + _LEAST_CHANGE, _MOST_CHANGE))
