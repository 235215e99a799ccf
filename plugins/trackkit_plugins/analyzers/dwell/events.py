"""Binding events: the stretches of track that lie still, joined across blinks. Times are in frames."""

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trackkit.api import Array, Tracks
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.states.fitting import best_fit
from trackkit_plugins.analyzers.states.model import EXPOSURE, VARIANCE

LONGEST_BLINK = 20
_CHANCE_GAPS = 40
"""So many longer gaps show how often another molecule arrives at the same place."""
_ALIKE = 4.0
"""A state whose mean squared step is within this factor of the slowest is bound too, as dimmer molecules are."""
_SURE = 8.0
"""The log odds against a free molecule that a stretch must be expected to reach, so that none is missed or made up."""
_MUCH_DARKNESS = 0.03
_REACH_QUANTILE, _REACH_FACTOR = 0.99, 1.3


@attrs.frozen(eq=False)
class Binding:
    is_bound: Array
    """For each step."""
    shortest: int
    """The fewest frames that tell a bound molecule from a free one."""
    diffusion: float
    """Of the bound ones, in the data's units."""
    mobility: float
    """How far they move in a frame, as D Δt over the squared localisation error if all the frame is lit."""

    @classmethod
    def of(cls, steps: Steps, max_diffusion: float | None) -> "Binding":
        model = best_fit(steps, range(1, 4), None)[0].model
        variance, diffusion = model.step_variance, model.diffusion * steps.length**2 / steps.interval
        is_bound = variance < _ALIKE * variance.min() if max_diffusion is None else diffusion <= max_diffusion
        if not is_bound.any():
            return cls(np.zeros(len(steps), bool), 1, float(diffusion.min()), 0.0)
        before, after = (chance[:, is_bound].sum(axis=1) > 0.5 for chance in model.probabilities(steps))
        ratio = variance[~is_bound].min(initial=np.inf) / variance[is_bound].max()
        # What a bound step tells on average: the Kullback-Leibler divergence of the two Gaussians.
        evidence = steps.dimensions / 2 * (np.log(ratio) - 1 + 1 / ratio)
        slow = model.diffusion[is_bound].max()
        error = model.values[VARIANCE] + (1 - model.values[EXPOSURE]) * slow / 3
        mean = np.average(diffusion[is_bound], weights=model.fractions[is_bound])
        return cls(before & after, int(np.clip(np.ceil(_SURE / evidence), 1, 20)), float(mean), slow / (error + 1e-12))


@attrs.frozen(eq=False)
class Events:
    beyond: Array
    """Frames from each event's first sighting to its last, less `shortest`."""
    has_ended: Array
    was_there: Array
    """Whether it was bound when the movie began."""
    shortest: int
    joins: int
    chance_joins: float
    blinks: Array
    """The frames missed after each sighting."""

    @classmethod
    def of(cls, tracks: Tracks, steps: Steps, binding: Binding, max_gap: int | None) -> "Events":
        points, is_bound = tracks.detections, binding.is_bound
        frame = points.frame - points.frame.min()
        frame = frame // np.gcd.reduce(frame)
        is_last = np.roll(steps.is_first, -1)
        starts = np.flatnonzero(is_bound & (steps.is_first | ~np.roll(is_bound, 1)))
        ends = np.flatnonzero(is_bound & (is_last | ~np.roll(is_bound, -1)))
        first, last = frame[steps.row[starts]], frame[steps.row[ends] + 1]
        reach = _REACH_FACTOR * steps.length * np.sqrt(np.quantile(steps.squares[is_bound], _REACH_QUANTILE))
        # A molecule that was seen to leave or to arrive did not blink.
        lost, found = np.flatnonzero(is_last[ends]), np.flatnonzero(steps.is_first[starts])
        here, there = (points.position[rows, :2] for rows in (steps.row[ends[lost]] + 1, steps.row[starts[found]]))
        one, other, gap = _returns(here, there, last[lost], first[found], max(reach, 1e-9), max_gap or 0)
        chance = _by_chance(gap, last[lost], frame.max())
        if max_gap is None:
            # The gaps after which molecules come back more than twice as often as by chance.
            excess = np.bincount(gap, minlength=LONGEST_BLINK + 1)[: LONGEST_BLINK + 1] - 2 * chance - 0.5
            max_gap = int(np.argmax(np.append(0, np.cumsum(excess)))) - 1
        one, other = _nearest_in_time(lost[one[gap <= max_gap]], found[other[gap <= max_gap]], gap[gap <= max_gap])
        count, event = connected_components(coo_array((np.ones(len(one)), (one, other)), shape=(len(first),) * 2))
        begin, end = np.full(count, frame.max()), np.zeros(count, int)
        np.minimum.at(begin, event, first)
        np.maximum.at(end, event, last)
        # Within a blink's length of the movie's ends, nobody can tell whether a molecule is there.
        margin = max(max_gap, int(np.quantile(steps.lag[is_bound], 0.999)) - 1)
        horizon = frame.max() - margin
        blinks = np.append(steps.lag[is_bound] - 1, first[other] - last[one] - 1)
        # Tracks may have been filtered by length.
        shortest = max(binding.shortest, _settling(blinks), int(tracks.lengths[tracks.lengths > 1].min()) - 1)
        beyond = np.minimum(end, horizon) - begin - shortest
        used = beyond >= 0
        counts = len(one), chance * (max_gap + 1)
        return cls(beyond[used], end[used] < horizon, begin[used] <= margin, shortest, *counts, blinks)

    def log_chance_seen(self, rates: Array) -> Array:
        """That an event of each rate is seen to last `shortest` frames. At each end it may have to outlast a blink."""
        dark = np.cumsum(np.bincount(self.blinks)[::-1])[::-1]  # Frames from which the next sighting is 0, 1, … away.
        return 2 * np.log(np.exp(-np.outer(rates, np.arange(len(dark)))) @ dark / dark.sum()) - rates * self.shortest

    def __len__(self) -> int:
        return len(self.beyond)


def _settling(blinks: Array) -> int:
    """A molecule is bright when first seen, so for about a blink's length its events seem to end too readily."""
    return 1 + round(blinks[blinks > 0].mean()) if blinks.sum() > _MUCH_DARKNESS * len(blinks) else 1


def _returns(lost: Array, found: Array, last: Array, first: Array, reach: float, max_gap: int) -> tuple[Array, ...]:
    """The pairs of an end and a later start at the same place, with the frames missed between them."""
    half = (max(LONGEST_BLINK + _CHANCE_GAPS, max_gap) + 0.5) / 2
    ends = KDTree(np.column_stack([lost / reach, (last + 0.75 + half) / half]))
    pairs = ends.sparse_distance_matrix(KDTree(np.column_stack([found / reach, first / half])), 1, np.inf, "ndarray")
    one, other = pairs["i"], pairs["j"]
    is_near = np.linalg.norm(lost[one] - found[other], axis=1) <= reach
    one, other = one[is_near], other[is_near]
    # The later pieces of a molecule that blinks on and on are no arrivals of their own.
    order = np.lexsort((first[other], one))
    order = order[np.diff(one[order], prepend=-1) > 0]
    return one[order], other[order], first[other[order]] - last[one[order]] - 1


def _by_chance(gap: Array, last: Array, final: int) -> float:
    """How many ends are followed at the same place by a stranger, after any one length of gap."""
    watched = np.clip(final - last - 1 - LONGEST_BLINK, 0, _CHANCE_GAPS).mean() if len(last) else 0
    is_late = (gap > LONGEST_BLINK) & (gap <= LONGEST_BLINK + _CHANCE_GAPS)
    return np.count_nonzero(is_late) / watched if watched else 0.0


def _nearest_in_time(one: Array, other: Array, gap: Array) -> tuple[Array, Array]:
    """Each start follows only one end."""
    order = np.argsort(gap, kind="stable")
    kept = order[np.unique(other[order], return_index=True)[1]]
    return one[kept], other[kept]
