"""Gives each frame the scale of steps that its points call for, or a jolt's field, over the whole movie."""

import attrs
import numpy as np

from trackkit.api import Array, Context, near_pairs
from trackkit_plugins.linkers._scene import frame_bounds, typical_step
from trackkit_plugins.linkers.auto.field.kriging import predicted
from trackkit_plugins.linkers.auto.frames.jolts import Field, best_field
from trackkit_plugins.linkers.auto.frames.outliers import robust_deviation
from trackkit_plugins.linkers.auto.frames.pair import FramePair
from trackkit_plugins.linkers.auto.scene.conditions import Jolt
from trackkit_plugins.linkers.auto.scene.points import Scene, thinned

_BLOCK_POINTS = 100_000
_PROBES = 200
_FARTHEST = 10
"""In typical steps. A point whose nearest successor is farther has lost it, however far that is."""
_USUAL_PAIRS = 3
_FRAMES_BEFORE_A_JOLT = 8
_PRICE_A_POINT = 0.3
"""What twice the usual variance gains in 2D. The movie's own regimes cover as much."""
_PRICE_OF_A_FIELD = 3.0
"""In log likelihood, for choosing its scales and its start."""


def surveyed(scene: Scene, context: Context) -> Scene:
    """The scene with its stirs and jolts. A cheap look at all frames names the few that are worth matching."""
    scene = attrs.evolve(scene, conditions=attrs.evolve(scene.conditions, jolts=()))
    places = np.flatnonzero(np.diff(scene.timeline.rank) == 1)
    if len(places) < _USUAL_PAIRS:
        return scene
    excess, noise, step = _remoteness(scene, places, context)
    # Chance gives about the root of 2 log n standard deviations in one of n frames.
    suspects = places[excess > np.sqrt(2 * np.log(2 * len(places))) * noise].tolist()
    if not suspects:
        return scene

    def pair_at(place: int) -> FramePair:
        return FramePair(_steadied(scene, place, place + 1), _steadied(scene, place + 1, place + 2), (step / 4) ** 2)

    typical = places[np.argsort(np.abs(excess) + noise)[:_USUAL_PAIRS]]
    usual = float(np.median([pair_at(place).matched(step**2).variance for place in typical]))
    # The prior odds against an odd frame grow with the number of frames that were looked at.
    price = np.log(len(places))
    found = context.map(lambda place: _departure(pair_at(place), usual, price), suspects, "Looking at odd frames")
    stir, jolts = np.zeros(len(scene.bounds) - 1), []
    for place, (variance, field) in zip(suspects, found, strict=True):
        stir[place] = max(variance - usual, 0)
        if field is not None:
            jolts.append(_jolt(scene, place, field))
    return attrs.evolve(scene, conditions=attrs.evolve(scene.conditions, stir=stir, jolts=tuple(jolts)))


def _steadied(scene: Scene, start: int, stop: int) -> Array:
    """The points of these frames, without the drift."""
    position, counts = scene.position[scene.bounds[start] : scene.bounds[stop]], np.diff(scene.bounds[start : stop + 1])
    return position - scene.drift[start:stop].repeat(counts, axis=0) if scene.drift.any() else position


def _remoteness(scene: Scene, places: Array, context: Context) -> tuple[Array, Array, float]:
    """Each frame's mean log distance to the next frame's points, less the median; its noise; the typical step."""
    bounds = scene.bounds

    def distances(block: Array) -> tuple[Array, Array]:
        start, stop = block[0], block[-1] + 2
        position, frame = (
            _steadied(scene, start, stop),
            np.arange(start, stop).repeat(np.diff(bounds[start : stop + 1])),
        )
        rows = np.flatnonzero(np.isin(frame, block))
        rows = rows[thinned(frame[rows], position.take(rows, axis=0), _PROBES / np.diff(bounds)[frame[rows]])]
        distance = near_pairs(frame[rows] + 1, position[rows], frame, position, limit=1)[2]
        return distance.astype(np.float32), np.diff(frame_bounds(frame[rows]))

    blocks = np.split(places, np.flatnonzero(np.diff(bounds[places] // _BLOCK_POINTS)) + 1)
    distance, counts = map(np.concatenate, zip(*context.map(distances, blocks, "Looking at the frames"), strict=True))
    step = typical_step(distance, scene.position)
    logs = np.log(np.clip(distance / step, 1, _FARTHEST, out=distance), out=distance)
    mean = np.add.reduceat(logs, np.cumsum(counts) - counts, dtype=float) / counts
    return mean - np.median(mean), np.maximum(robust_deviation(mean), logs.std() / np.sqrt(counts)), step


def _departure(pair: FramePair, usual: float, price: float) -> tuple[float, Field | None]:
    """The variance of the steps and their field, by the likeliest of: usual steps, a cut, a stir and a jolt."""
    narrow, wide = pair.matched(usual), pair.matched(max((pair.spacing / 5) ** 2, usual))
    stirred = max(narrow, wide, key=lambda matching: matching.gain)
    price += _PRICE_A_POINT * min(len(pair.before), len(pair.after))
    choices: list[tuple[float, float, Field | None]] = [
        (max(pair.matched(usual, is_fixed=True).gain, 0), usual, None),
        (stirred.gain - price, stirred.variance, None),
    ]
    if (field := best_field(pair, stirred, usual)) is not None:
        choices.append((field.gain - price - _PRICE_OF_A_FIELD, field.variance, field))
    return max(choices, key=lambda choice: choice[0])[1:]


def _jolt(scene: Scene, place: int, field: Field) -> Jolt:
    """Points that were missed in the jolt's own frame are carried along too."""
    first = max(place - _FRAMES_BEFORE_A_JOLT, 0)
    position = _steadied(scene, first, place + 1)
    steps = attrs.evolve(field.steps, rows=field.steps.rows + scene.bounds[place] - scene.bounds[first])
    shift = predicted(np.zeros(len(position), np.int64), position, np.arange(len(position)), steps, field.scales)[0]
    return Jolt(place, int(scene.bounds[first]), shift)
