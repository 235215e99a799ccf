"""The sum over all ways to cut tracks into segments, by the forward-backward algorithm (Rabiner 1989).

What is hidden at a step is its segment's node, and the segment's age up to the length of the window.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.api import Array, compiled
from trackkit_plugins.analyzers.segments.laws import WINDOW
from trackkit_plugins.analyzers.segments.model import Model, Nodes

_OLDEST = WINDOW - 1


@attrs.frozen(eq=False)
class Posterior:
    log_likelihood: Array
    """(pieces,)"""
    drawn: Array
    """(pieces, nodes): the expected number of segments at each node."""
    switches: Array
    """(steps, from, to): the chance that a segment starts with this step, after one of another or the same state."""
    state: Array
    """(steps, states): the chance of each state."""


@attrs.frozen(eq=False)
class Chain:
    owner: Array
    """Each node's state."""
    weight: Array
    start: Array
    switches: Array

    @classmethod
    def of(cls, model: Model, nodes: Sequence[Nodes]) -> "Chain":
        weights = [own.weights for own in nodes]
        owner = np.repeat(np.arange(len(nodes)), [len(own) for own in weights])
        return cls(owner, np.concatenate(weights), model.start, model.switches)

    def log_likelihoods(self, density: Array, is_first: Array) -> Array:
        """Of each piece."""
        return np.add.reduceat(np.log(self._forward(density, is_first)[0]), np.flatnonzero(is_first))

    def posterior(self, density: Array, is_first: Array) -> Posterior:
        total, entering, held = self._forward(density, is_first)
        first, piece = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        drawn, ahead = np.zeros((len(first), len(self.owner))), np.zeros_like(held)
        _backward(density, piece, self.owner, self.weight, self._stay, self.switches, total, entering, drawn, ahead)
        switches = np.roll(held, 1, axis=0)[:, :, None] * self.switches * ahead[:, None, :]
        switches[first] = 0
        # A state holds what has entered it since the piece began, less what has left.
        flow = np.cumsum(entering * ahead - switches.sum(axis=2), axis=0)
        state = flow - (flow - entering * ahead)[first][piece]
        return Posterior(np.add.reduceat(np.log(total), first), drawn, switches, state.clip(0, 1))

    @property
    def _stay(self) -> Array:
        return 1 - self.switches.sum(axis=1)[self.owner]

    def _forward(self, density: Array, is_first: Array) -> tuple[Array, Array, Array]:
        total, (entering, held) = np.empty(len(is_first)), np.zeros((2, len(is_first), len(self.start)))
        _forward(
            density, is_first, self.owner, self.weight, self._stay, self.start, self.switches, total, entering, held
        )
        return total, entering, held


@compiled
def _forward(
    density: Array,
    is_first: Array,
    owner: Array,
    weight: Array,
    stay: Array,
    start: Array,
    switches: Array,
    total: Array,
    entering: Array,
    held: Array,
) -> None:
    """Fills in each step's density given the earlier ones, `total`; the chance that a segment of each state starts with
    it, given those, `entering`; and the chance of each state given the step too, `held`."""
    count, states = len(owner), len(start)
    mass, kept, summed, place = np.zeros((WINDOW, count)), np.zeros(count), np.zeros(count), 0
    for t in range(len(is_first)):
        place = 0 if is_first[t] else place + 1
        for s in range(states):
            entering[t, s] = start[s] if place == 0 else 0.0
            for r in range(states if place else 0):
                entering[t, s] += held[t - 1, r] * switches[r, s]
        scale = 1 / total[t - 1] if place else 0.0
        for n in range(count):
            kept[n], summed[n] = stay[n] * scale, 0.0
        for n in range(count if place > _OLDEST else 0):
            mass[_OLDEST - 1, n] += mass[_OLDEST, n]
        for age in range(min(place, _OLDEST), 0, -1):
            older, younger, own = mass[age], mass[age - 1], density[t - age, age]
            for n in range(count):
                older[n] = younger[n] * kept[n] * own[n]
                summed[n] += older[n]
        total[t], part = 0.0, 0.0
        for n in range(count):
            mass[0, n] = entering[t, owner[n]] * weight[n] * density[t, 0, n]
            part += summed[n] + mass[0, n]
            if n == count - 1 or owner[n + 1] != owner[n]:
                held[t, owner[n]], total[t], part = part, total[t] + part, 0.0
        for s in range(states):
            held[t, s] /= total[t]


@compiled
def _backward(
    density: Array,
    piece: Array,
    owner: Array,
    weight: Array,
    stay: Array,
    switches: Array,
    total: Array,
    entering: Array,
    drawn: Array,
    ahead: Array,
) -> None:
    """Fills in `drawn`, and `ahead`: how a segment of each state that starts with a step explains the rest."""
    count, states = len(owner), len(switches)
    rest, kept, left, leaving = np.ones((WINDOW, count)), np.zeros(count), np.zeros(count), np.zeros(states)
    for t in range(len(piece) - 1, -1, -1):
        is_last, scale = t == len(piece) - 1 or piece[t + 1] != piece[t], 1 / total[t]
        for s in range(states):
            leaving[s] = 1.0 if is_last else 0.0
            for r in range(0 if is_last else states):
                leaving[s] += switches[s, r] * ahead[t + 1, r]
        for n in range(count):
            kept[n], left[n] = 0.0 if is_last else stay[n] * scale, leaving[owner[n]] * scale
        for age in range(WINDOW):
            if age > t or piece[t - age] != piece[t]:
                break
            now, own = rest[age], density[t - age, age]
            if age < _OLDEST:
                later = rest[age + 1]
                for n in range(count):
                    now[n] = own[n] * (kept[n] * later[n] + left[n])
            else:
                for n in range(count):
                    now[n] = own[n] * (kept[n] * now[n] + left[n])
        part = 0.0
        for n in range(count):
            share = weight[n] * rest[0, n]
            drawn[piece[t], n] += entering[t, owner[n]] * share
            part += share
            if n == count - 1 or owner[n + 1] != owner[n]:
                ahead[t, owner[n]], part = part, 0.0
