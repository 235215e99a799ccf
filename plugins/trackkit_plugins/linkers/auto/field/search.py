"""Looks for a displacement field in a sample, and carries it to the whole movie."""

import math
from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np

from trackkit.api import Array, Context, near_pairs
from trackkit_plugins.linkers.auto.field.consensus import LOOSENESS, agreed_steps
from trackkit_plugins.linkers.auto.field.flow import STRONG, coherence, flow_of, without_outliers
from trackkit_plugins.linkers.auto.field.growing import Growth, crowded_rows, matched_steps
from trackkit_plugins.linkers.auto.field.kriging import Scales, Steps, best_scales, predicted
from trackkit_plugins.linkers.auto.inference.decoding import Links, likely_links
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Flow, Scene, Window, spacing_of, thinned, window_of

_PILOT_POINTS = 900
_FEWEST_STEPS = 30
_LEAST_COHERENCE = 0.04
_AMBIGUOUS = 0.5
_LEAST_MATCHED = 0.45
_BLOCK_POINTS = 20_000


@attrs.frozen(eq=False)
class Agreed:
    """A field that is found before any link, from the steps that neighbours agree on."""

    looseness: float
    scales: Scales
    spacing: float

    def in_window(self, window: Window) -> Flow:
        return flow_of(window.frame, window.position, *self._next_steps(window, slice(None)), self.scales)

    def in_scene(self, scene: Scene, model: Model, context: Context) -> Scene:
        return _with_flow(scene, self._next_steps, self.scales, len(model.gap), context)

    def _next_steps(self, window: Window, _: slice) -> tuple[Array, Array]:
        frame, position = window.frame, window.position
        steps = matched_steps(frame, position, self.looseness, self.scales, self.spacing)
        return predicted(frame, position, np.arange(len(frame)), steps, self.scales)


@attrs.frozen(eq=False)
class Followed:
    """A field that is fitted to links: those of a model without one, or those that a cue proposes."""

    guide: Model | str
    """The model, or the cue's name."""
    scales: Scales
    changes_links: bool = False
    """Whether links differ so much under the field that it is worth fitting to them again."""

    def in_scene(self, scene: Scene, model: Model, context: Context) -> Scene:
        for guide in (self.guide, model)[: 1 + self.changes_links]:
            proposals = (one.cue.proposed_links(one.prepared) for one in scene.cues if one.cue.name == guide)
            if (ends := next(proposals, None)) is not None:
                links = Links.certain(*ends)
            else:
                links = likely_links(scene, model if isinstance(guide, str) else guide, context)[0]
            scene = self._refitted(scene, links, len(model.gap), context)
        return scene

    def _refitted(self, scene: Scene, links: Links, lags: int, context: Context) -> Scene:
        links = links.take(np.argsort(links.source, kind="stable"))

        def fitted(window: Window, rows: slice) -> tuple[Array, Array]:
            own = links.take(np.arange(*np.searchsorted(links.source, [rows.start, rows.stop])))
            own = own.take(own.target < rows.stop)
            own = attrs.evolve(own, source=own.source - rows.start, target=own.target - rows.start)
            return _next_steps(window, _steps_of(own, window.frame, window.position), self.scales)

        return _with_flow(scene, fitted, self.scales, lags, context)


def followed_field(window: Window, links: Links) -> tuple[Scales, Flow] | None:
    """The field of a window's links; None if neighbours' links are not alike."""
    frame, position, conditions = window.frame, window.position, window.scene.conditions
    steps = _steps_of(links, frame, position)
    usual = steps.take(~conditions.is_shaken[window.place[steps.rows]])
    if len(usual.rows) < _FEWEST_STEPS or coherence(frame, position, usual) < _LEAST_COHERENCE:
        return None
    spacing = spacing_of(frame, position)
    if not spacing:
        return None
    scales = best_scales(frame, position, usual, spacing, may_be_steady=False)
    scales = best_scales(frame, position, without_outliers(frame, position, usual, scales), spacing, False)
    return scales, flow_of(frame, position, *_next_steps(window, steps, scales), scales)


def _next_steps(window: Window, steps: Steps, scales: Scales) -> tuple[Array, Array]:
    """The field at every point, and its variance. A jolt has scales of its own, and a stirred step says less."""
    frame, position, conditions = window.frame, window.position, window.scene.conditions
    place, own_variance = window.place[steps.rows], scales.variance * scales.nugget
    usual = attrs.evolve(steps, trust=steps.trust * own_variance / (own_variance + conditions.stir[place]))
    usual = without_outliers(frame, position, usual, scales)
    step, variance = predicted(frame, position, np.arange(len(frame)), usual, scales)
    for jolt in conditions.jolts:
        rows = np.flatnonzero(window.place == jolt.place)
        if len((own := steps.take(np.isin(steps.rows, rows))).rows):
            own_scales = best_scales(frame, position, own, spacing_of(frame[rows], position[rows]), may_be_steady=False)
            own = without_outliers(frame, position, own, own_scales)
            step[rows], variance[rows] = predicted(frame, position, rows, own, own_scales)
    return step, variance


def is_ambiguous(window: Window) -> bool:
    """Whether a point's nearest in the next frame is hardly nearer than its nearest in its own."""
    rows = crowded_rows(window.frame)
    if not len(rows):
        return False
    frame, position = window.frame, window.position
    rows = rows[thinned(frame[rows], position[rows], 500 / len(rows))]
    ahead = near_pairs(frame[rows] + 1, position[rows], frame, position, limit=1)[2]
    beside = near_pairs(frame[rows], position[rows], frame, position, limit=2)[2][1::2]
    return bool(np.median(ahead) > _AMBIGUOUS * np.median(beside))


def agreed_field(window: Window) -> tuple[float, Agreed] | None:
    """The share of points that it matches in a few pairs of frames, and the field; None if no strong one shows."""
    pilot = _pilot(window)
    frame, position = pilot.frame, pilot.position
    rows = crowded_rows(frame)
    if not len(rows) or not (spacing := spacing_of(frame, position)):
        return None
    for looseness in LOOSENESS:
        steps = agreed_steps(frame, position, rows, position[rows], looseness)
        for _ in range(2):
            if len(steps.rows) < max(_FEWEST_STEPS, 0.15 * len(rows)) or coherence(frame, position, steps) < STRONG:
                break
            scales = best_scales(frame, position, steps, spacing, may_be_steady=True)
            steps = Growth(frame, position, rows, scales, spacing).grown(steps)
        else:
            if (share := steps.trust.sum() / len(rows)) > _LEAST_MATCHED:
                scales = best_scales(frame, position, steps, spacing, may_be_steady=True)
                return float(share), Agreed(looseness, scales, spacing)
    return None


def _pilot(window: Window) -> Window:
    """Pairs of frames, spread over the window."""
    frames, counts = np.unique(window.frame, return_counts=True)
    pairs = int(np.clip(_PILOT_POINTS / counts.mean(), 2, len(frames)))
    chosen = frames[np.linspace(0, len(frames) - 2, pairs).astype(int)]
    return window.take(np.flatnonzero(np.isin(window.frame, [chosen, chosen + 1])))


def _steps_of(links: Links, frame: Array, position: Array) -> Steps:
    """A mother steps to her daughters' midpoint."""
    links = links.take(frame[links.target] - frame[links.source] == 1)
    rows, which, count = np.unique(links.source, return_inverse=True, return_counts=True)
    sums = [np.bincount(which, column, len(rows)) for column in (*position[links.target].T, links.probability)]
    means = np.column_stack(sums) / count[:, None]
    return Steps(rows, means[:, :-1] - position[rows], means[:, -1] ** 2)


def _with_flow(
    scene: Scene,
    field: Callable[[Window, slice], tuple[Array, Array]],
    scales: Scales,
    lags: int,
    context: Context,
) -> Scene:
    """In blocks of frames, side by side. `field` gives the next steps of a block and of the frame after it."""
    bounds, frames = scene.bounds, len(scene.bounds) - 1
    cuts = np.unique(np.linspace(0, frames, max(2, math.ceil(len(scene) / _BLOCK_POINTS)) + 1).astype(int)).tolist()
    step, variance = np.empty(scene.position.shape), np.empty(len(scene))
    flow = Flow(np.empty((len(scene), lags, scene.position.shape[1]), np.float32), np.empty(len(scene), np.float32))

    def block(core: tuple[int, int], beyond: int) -> tuple[Window, slice, slice]:
        rows = slice(bounds[core[0]], bounds[min(core[1] + beyond, frames)])
        window = window_of(attrs.evolve(scene, flow=None), [np.arange(rows.start, rows.stop)])
        return window, rows, slice(rows.start, bounds[core[1]])

    def first(core: tuple[int, int]) -> None:
        window, rows, own = block(core, 1)
        step[own], variance[own] = (part[: own.stop - own.start] for part in field(window, rows))

    def further(core: tuple[int, int]) -> None:
        window, rows, own = block(core, lags)
        part = flow_of(window.frame, window.position, step[rows], variance[rows], scales, lags).take(
            np.arange(own.stop - own.start)
        )
        flow.displacement[own], flow.variance[own] = part.displacement, part.variance

    list(context.map(first, list(pairwise(cuts)), "Following the field"))
    # Longer blocks, since each needs several frames beyond its own.
    cuts = np.unique([*cuts[:: math.ceil(3 * lags * (len(cuts) - 1) / frames)], frames]).tolist()
    list(context.map(further, list(pairwise(cuts)), "Following the field"))
    return attrs.evolve(scene, flow=flow)
