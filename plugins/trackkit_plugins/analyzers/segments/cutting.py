"""Each track's segments under a fitted model, and the values of each."""

import attrs
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import softmax

from trackkit.api import Array, Context
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.chain import Chain, Posterior
from trackkit_plugins.analyzers.segments.densities import densities
from trackkit_plugins.analyzers.segments.laws import DIRECTED, WINDOW, Law
from trackkit_plugins.analyzers.segments.model import Model, Nodes

_LONGEST_PIECE = 2000
_RESOLVED_STEPS = 170
"""The nodes are spaced for segments this long. Longer ones are interpolated."""
_BLURRED_CHANGE = 3
"""Steps to either side over which the chance of one change is summed."""
_REVERSAL = -0.9
"""The cosine between two runs that stay apart, however short the pause between them."""
_BATCH = 2**20


@attrs.frozen(eq=False)
class Cut:
    """In the units of `Steps`. A stretch is a series of steps with one likeliest state; a short one joins a segment of
    another state, and then its steps do not count in that segment's values."""

    first: Array
    """Each segment's first step; the next four too have a row a segment."""
    state: Array
    probability: Array
    """Of that state, averaged over its steps."""
    diffusion: Array
    exponent: Array
    stretch: Array
    """Each step's."""
    counts: Array
    """Whether each step counts."""

    @property
    def segment(self) -> Array:
        """Each step's."""
        return np.repeat(np.arange(len(self.first)), np.diff(self.first, append=len(self.counts)))


def cut(model: Model, steps: Steps, min_steps: int, context: Context) -> Cut:
    nodes, pieces = model.nodes(_RESOLVED_STEPS), steps.in_pieces(_LONGEST_PIECE)
    chain, chance, is_new = Chain.of(model, nodes), np.empty((len(steps), len(nodes))), np.empty(len(steps), bool)
    sums: list[list[Array]] = [[] for _ in nodes]
    for rows, density in context.progress(densities(model, nodes, pieces), "Cutting tracks"):
        posterior = chain.posterior(density, pieces.is_first[rows])
        chance[rows], is_new[rows] = posterior.state, _starts(posterior, pieces.is_first[rows])
        place = np.arange(len(density))
        age = np.minimum(place - np.maximum.accumulate(place * is_new[rows]), WINDOW - 1)
        each = np.add.reduceat(np.log(density[place - age, age]), place[is_new[rows]])
        for number, own in enumerate(sums):
            own.append(each[np.ix_(posterior.state[is_new[rows]].argmax(axis=1) == number, chain.owner == number)])
    start, state = np.flatnonzero(is_new), chance[is_new].argmax(axis=1)
    is_run = model.exponent[state] > DIRECTED
    segment, is_kept = _joined(steps, start, state, pieces.is_first[start], is_run, min_steps)
    first = start[np.diff(segment, prepend=-1) > 0]
    own_state, values = np.empty(len(first), int), np.empty((2, len(first)))
    for number in np.unique(state[is_kept]):
        numbers, bounds = np.unique(segment[is_kept & (state == number)], return_index=True)
        log_likelihood = np.add.reduceat(np.vstack(sums[number])[is_kept[state == number]], bounds)
        own_state[numbers], values[:, numbers] = number, _values(model.laws[number], nodes[number], log_likelihood)
    probability = np.add.reduceat(chance, first)[np.arange(len(first)), own_state] / np.diff(first, append=len(steps))
    stretch = np.cumsum(is_new) - 1
    return Cut(first, own_state, probability, values[0], values[1], stretch, is_kept[stretch])


def _starts(posterior: Posterior, is_first: Array) -> Array:
    """Where the likeliest state changes, or a new segment of the same state is likelier than not, as at a reversal."""
    state = posterior.state.argmax(axis=1)
    is_new = is_first | (state != np.roll(state, 1))
    renewal = posterior.switches[np.arange(len(state)), state, state]
    near = np.convolve(renewal, np.ones(2 * _BLURRED_CHANGE + 1))[_BLURRED_CHANGE:-_BLURRED_CHANGE]
    likely = np.flatnonzero(near > 0.5)
    for step in likely[np.argsort(-renewal[likely], kind="stable")]:
        around = slice(max(step - _BLURRED_CHANGE, 0), step + _BLURRED_CHANGE + 1)
        is_new[step] |= not is_new[around].any() and renewal[step] == renewal[around].max()
    return is_new


def _joined(
    steps: Steps, start: Array, state: Array, starts_piece: Array, is_run: Array, min_steps: int
) -> tuple[Array, Array]:
    """Each stretch's segment, and whether the stretch is long enough to count in it."""
    length, starts_track = np.diff(start, append=len(steps)), steps.is_first[start]
    track = np.cumsum(starts_track) - 1
    is_kept = length >= np.minimum(np.maximum.reduceat(length, np.flatnonzero(starts_track)), min_steps)[track]
    kept = np.flatnonzero(is_kept)
    before, after = kept[:-1], kept[1:]
    move = np.add.reduceat(steps.vector, start)
    heading = move / (np.linalg.norm(move, axis=1, keepdims=True) + 1e-30)
    turns_back = is_run[after] & ((heading[before] * heading[after]).sum(axis=1) < _REVERSAL)
    goes_on = (state[before] == state[after]) & ((after > before + 1) | starts_piece[after]) & ~turns_back
    is_start = starts_track.copy()
    is_start[after[(track[before] == track[after]) & ~goes_on]] = True
    return np.cumsum(is_start) - 1, is_kept


def _values(law: Law, nodes: Nodes, log_likelihood: Array) -> Array:
    """(2, segments): K and α, from the posterior means of log K and α.

    A long segment's likelihood is narrower than the nodes are apart, so it is interpolated between them.
    """
    fine = Nodes(tuple(np.linspace(axis[0], axis[-1], 3 * len(axis) - 2) for axis in nodes.axes), nodes.state)
    along_level, along_shape = (
        make_interp_spline(axis, np.eye(len(axis)))(new) if len(axis) > 1 else np.ones((1, 1))
        for axis, new in zip(nodes.axes, fine.axes, strict=True)
    )
    (level, shape), log_weight = fine.places, np.log(fine.weights)
    quantities, means = np.column_stack([level, law.exponent(shape)]), []
    for own in np.array_split(log_likelihood, 1 + len(log_likelihood) * len(level) // _BATCH):
        surface = along_level @ own.reshape(len(own), *map(len, nodes.axes)) @ along_shape.T
        means.append(softmax(surface.reshape(len(own), -1) + log_weight, axis=1) @ quantities)
    mean_level, exponent = np.concatenate(means).T
    return np.array([law.diffusion(mean_level), exponent])
