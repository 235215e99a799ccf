"""Explains a frame as a sum of Gaussian spots, each of which must be significant."""

import numpy as np

from trackkit.api import Array, compiled, near_pairs
from trackkit_plugins.detectors._image.filters import at
from trackkit_plugins.detectors._image.frame import GOOD, SATURATED, Frame, filled
from trackkit_plugins.detectors._spots.fit import gaussian as fit
from trackkit_plugins.detectors._spots.fit.groups import fit_groups
from trackkit_plugins.detectors._spots.significance import SpotModel

# Distances between spots, in widths: fitted together, and able to disturb each other.
_OVERLAPPING, _NEARBY = 4.0, 6.5
_LARGEST_GROUP = 5
_MOST_NEARBY = 64
# How far a spot's width is expected to stray from the movie's, as a logarithm. A bright spot overrules it.
WIDTH_SPREAD = 0.15
# A spot this much fainter than one nearby may be a diffraction ring or a flaw of the Gaussian model.
_HALO = 0.1
# The standard errors needed in the tests that measure noise by the fit's own residual.
_RESIDUAL_TEST = 3.8
_OVER_RESIDUAL = 3.0
# At this share of the significance that splits a spot, few round spots look oval, and most faint oval ones do.
_HINT = 0.5
_MAX_ROUNDS = 8


class Mixture:
    """The `spots` of a frame, as rows of `fit.gaussian`'s columns, and the `residual` image without them.

    Only clear spots are fitted, whatever the threshold. So lowering it can only add spots: the `unfitted` ones.
    """

    def __init__(self, frame: Frame, model: SpotModel, spread: float = WIDTH_SPREAD) -> None:
        self.frame, self.model, self.widths, self.spread = frame, model, model.widths, spread
        self.spots = self.unfitted = np.zeros((0, fit.COLUMNS))
        self.elongations = np.zeros(0)
        self._test = model.test(frame)
        self._fitted_values, self.residual = self._test.values, self._test.values.copy()

    def solve(self, lowest: float = np.inf) -> "Mixture":
        """Fit the clear spots, give each its quality, and keep the other peaks whose quality is at least `lowest`."""
        promising = self._test.share_fitted * self.model.clear
        self._add(self._test.seeds(promising))
        self.elongations = self._split_pairs()
        for turn in range(self._test.most_passes):
            if turn:
                self._split_pairs()
            known = len(self.spots)
            if known:  # Faint spots beside bright ones show once those are taken out.
                self._test = self._test.without_spots(self._mended(self.residual), self._voxels)
            seeds = self._beside_spots(self._test.seeds(min(lowest, promising)))
            self._add(seeds[(seeds[:, fit.QUALITY] >= promising) & bool(known)])
            if len(self.spots) <= 1.1 * known:
                break
        self.spots[:, fit.QUALITY] = self._test.quality_of_fits(self.spots, self._voxels)
        self.unfitted = self._beside_spots(self._test.trusted(seeds[seeds[:, fit.QUALITY] >= lowest]))
        for spots in (self.spots, self.unfitted):
            voxels = np.rint(spots[:, fit.POSITION])
            spots[:, fit.BACKGROUND] += at(self.frame.values, voxels) - at(self._fitted_values, voxels)
        return self

    def troughs(self, lowest: float) -> Array:
        """The qualities that the troughs between the spots would have if they were peaks."""
        return self._test.troughs(lowest)

    def background(self) -> Array:
        """The frame without its spots."""
        return self._mended(self.residual + (self.frame.values - self._fitted_values))

    def _mended(self, values: Array) -> Array:
        state = self.frame.state
        return filled(values, state != GOOD) if (state == SATURATED).any() else values

    @property
    def least(self) -> Array:
        """At each spot, the amplitude needed if its standard error were one pixel's."""
        return self.model.clear * self._test.roughness(self._voxels)

    @property
    def noise(self) -> Array:
        """The pixel noise at each spot."""
        return at(self.frame.noise, self._voxels).astype(float)

    @property
    def _voxels(self) -> Array:
        return np.rint(self.spots[:, fit.POSITION]).astype(int)

    def _add(self, new: Array) -> None:
        """Fit new spots with their neighbours, then drop whatever is not significant."""
        if not len(new):
            return
        fit.draw(self.residual, new, self.widths, -1.0)
        self.spots = np.concatenate([self.spots, new])
        changed = np.arange(len(self.spots)) >= len(self.spots) - len(new)
        # Fits move spots little, so the neighbours are looked up once.
        pairs = np.column_stack(self._near(self.spots, _NEARBY, _MOST_NEARBY)[:2])
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        distance = self._distances(pairs)
        for turn in range(_MAX_ROUNDS):
            close = np.flatnonzero(distance < _OVERLAPPING)
            group = _groups(len(self.spots), pairs[close[np.argsort(distance[close], kind="stable")]])
            stale = np.bincount(group[changed], minlength=len(group))[group] > 0
            self._refit(np.flatnonzero(stale), group)
            distance = self._distances(pairs)
            dropped = self._insignificant(pairs, distance, group if turn < _MAX_ROUNDS // 2 else None)
            changed = np.zeros(len(self.spots), bool)
            changed[pairs[dropped[pairs].any(axis=1)]] = True
            if turn == 0:  # Some groups were fitted beside neighbours that were not yet fitted themselves.
                touching = pairs[distance < _OVERLAPPING]
                changed[touching[stale[touching[:, ::-1]] & (group[touching] < group[touching[:, ::-1]])]] = True
            self.remove(dropped)
            remain = ~dropped[pairs].any(axis=1)
            pairs, distance, changed = (np.cumsum(~dropped) - 1)[pairs[remain]], distance[remain], changed[~dropped]
            if not changed.any():
                return

    def _split_pairs(self) -> Array:
        """Replace by two each spot whose residual is significantly drawn out along one axis.

        Gives the distance, in widths, of the pair that each spot looked like, or 0.
        """
        spots, dimensions = self.spots, np.count_nonzero(self.widths)
        moments = spots[:, fit.MOMENTS : fit.QUALITY].reshape(-1, 3, 3)[:, -dimensions:, -dimensions:]
        elongation, long_axis = _long_axes(moments)
        # A pair at ±d widths leaves (A d² / 4)(u² − v²) times the Gaussian, which makes up this much of the misfit.
        explained = elongation**2 / spots[:, fit.ENERGY]
        rest = np.maximum(spots[:, fit.CORE_MISFIT] - explained / spots[:, fit.ENERGY] / 4.5, 0)
        needed = np.maximum(self.least**2, _RESIDUAL_TEST**2 * rest)
        half_gap = np.sqrt(4 * elongation / (spots[:, fit.AMPLITUDE] * spots[:, fit.ENERGY]))
        chosen = (explained > needed) & (2 * half_gap > 0.85 * self.model.separation)
        halves, shift = spots[chosen], np.zeros((np.count_nonzero(chosen), fit.COLUMNS))
        step = np.minimum(half_gap[chosen, None], 1.3) * long_axis[chosen] * self.widths[-dimensions:]
        shift[:, fit.POSITION][:, -dimensions:] = step
        halves[:, [fit.AMPLITUDE, fit.SEED_HEIGHT]] *= 0.65
        halves[:, [fit.STRETCH, fit.STRETCH_Z]] = 0
        self.remove(chosen)
        halves = np.concatenate([halves + shift, halves - shift])
        halves[:, fit.POSITION] = np.clip(halves[:, fit.POSITION], 0, np.array(self.residual.shape) - 1)
        self._add(halves)
        return np.where(explained > _HINT**2 * needed, 2 * half_gap, 0)

    def _beside_spots(self, new: Array) -> Array:
        """The seeds that are neither a flaw in the fit of a spot, nor its halo."""
        if not len(self.spots) or not len(new):
            return new
        _, nearest, distance = self._near(new, np.inf, 1)
        distance /= np.exp(np.maximum(self.spots[nearest, fit.STRETCH], 0))
        is_halo = (distance < _NEARBY) & (new[:, fit.AMPLITUDE] < _HALO * self.spots[nearest, fit.AMPLITUDE])
        return new[(distance > 1.5 * self.model.separation) & ~is_halo]

    def _refit(self, rows: Array, group: Array) -> None:
        rows = rows[np.argsort(group[rows], kind="stable")]
        starts = np.flatnonzero(np.diff(np.concatenate([[-1], group[rows], [-1]])))
        spots = self.spots[rows]
        noise = self._test.roughness(self._voxels[rows])
        fit_groups(self.residual, self.frame.state, spots, starts, noise, self.widths, self.spread)
        self.spots[rows] = spots

    def _insignificant(self, pairs: Array, distance: Array, group: Array | None) -> Array:
        """The spots that fail. Given groups, only the worst of each, since the others may pass without it."""
        spots, position, least = self.spots, self.spots[:, fit.POSITION], self.least
        needed = np.maximum(least, _RESIDUAL_TEST * np.sqrt(spots[:, fit.WINDOW_MISFIT]))
        margin = np.fmax(spots[:, fit.AMPLITUDE] / spots[:, fit.AMPLITUDE_ERROR] / needed, 0)
        # The paper's test: the amplitude must exceed the residual, here the part of it that noise does not explain.
        unexplained = np.sqrt(np.maximum(spots[:, fit.WINDOW_MISFIT] - (least / _RESIDUAL_TEST) ** 2, 1e-30))
        margin = np.minimum(margin, spots[:, fit.AMPLITUDE] / (_OVER_RESIDUAL * unexplained))
        is_outside = ((position < -1.5) | (position > np.array(self.residual.shape) + 0.5)).any(axis=1)
        is_shapeless = (spots[:, fit.STRETCH] >= self._test.widest_stretch) | ~np.isfinite(spots).all(axis=1)
        margin[is_outside | is_shapeless] = 0
        first, second = spots[:, fit.AMPLITUDE][pairs.T]
        reach = np.exp(np.maximum(np.maximum(*spots[:, fit.STRETCH][pairs.T]), 0))
        is_halo = (distance < _OVERLAPPING * reach) & (np.minimum(first, second) < _HALO * np.maximum(first, second))
        fainter = np.where(first < second, *pairs.T)
        margin[fainter[is_halo | (distance < np.maximum(self.model.separation, 1.2 * reach))]] = 0
        if group is None or not (margin < 1).any():
            return margin < 1
        order = np.lexsort((margin, group))
        is_worst = np.zeros(len(spots), bool)
        is_worst[order[np.diff(np.concatenate([[-1], group[order]])) > 0]] = True
        return (margin < 1) & is_worst

    def remove(self, chosen: Array) -> None:
        if chosen.any():
            fit.draw(self.residual, self.spots[chosen], self.widths, 1.0)
            self.spots = self.spots[~chosen]

    def _near(self, askers: Array, radius: float, limit: int) -> tuple[Array, Array, Array]:
        asking, asked = ((np.zeros(len(spots), np.int64), self._in_widths(spots)) for spots in (askers, self.spots))
        return near_pairs(*asking, *asked, radius, limit)

    def _in_widths(self, spots: Array) -> Array:
        return spots[:, fit.POSITION] / np.where(self.widths, self.widths, 1)

    def _distances(self, pairs: Array) -> Array:
        position = self._in_widths(self.spots)
        offset = position.take(pairs[:, 0], axis=0) - position.take(pairs[:, 1], axis=0)
        return np.sqrt(np.einsum("nd,nd->n", offset, offset))


def _long_axes(moments: Array) -> tuple[Array, Array]:
    """By how much each symmetric matrix's largest eigenvalue exceeds the next, and its eigenvector."""
    if moments.shape[1] == 3:
        strengths, axes = np.linalg.eigh(moments)
        return strengths[:, -1] - strengths[:, -2], axes[:, :, -1]
    straight, slanted = moments[:, 0, 0] - moments[:, 1, 1], 2 * moments[:, 0, 1]
    angle = np.arctan2(slanted, straight) / 2
    return np.hypot(straight, slanted), np.column_stack([np.cos(angle), np.sin(angle)])


def _groups(count: int, pairs: Array) -> Array:
    """A label for each spot, joining the pairs in order while the group stays small enough to fit quickly."""
    parent, size = np.arange(count), np.ones(count, np.int64)
    _join(pairs, parent, size)
    return parent


@compiled
def _join(pairs: Array, parent: Array, size: Array) -> None:
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        while parent[first] != first or parent[second] != second:
            first, second = parent[first], parent[second]
        if first != second and size[first] + size[second] <= _LARGEST_GROUP:
            parent[second] = first
            size[first] += size[second]
    for spot in range(len(parent)):
        while parent[parent[spot]] != parent[spot]:
            parent[spot] = parent[parent[spot]]
