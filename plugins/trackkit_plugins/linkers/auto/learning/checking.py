"""A check of fit that needs no truth: the tracks that were found are scattered in time, and linked again.

Places and steps stay real, but any link between two of the scattered tracks is false. A model that fits expects as
many such links as it makes.
"""

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers._scene import frame_bounds
from trackkit_plugins.linkers.auto.inference.decoding import probable_links
from trackkit_plugins.linkers.auto.inference.fit import Fit
from trackkit_plugins.linkers.auto.scene.points import Scene, Timeline, Window, window_of

_LONGEST_SHIFT = 30
_FEWEST_LINKS = 100


@attrs.frozen
class Control:
    """Of the links of the scattered tracks."""

    false_share: float
    expected_share: float
    inflation: float
    """By this share the false links raise the mean squared step."""
    links: int

    @property
    def has_failed(self) -> bool:
        excess, noise = self.false_share - 1.5 * self.expected_share, np.sqrt(self.false_share / self.links)
        return bool(excess > 3 * noise and (self.inflation > 0.15 or self.false_share > 0.1))

    @property
    def is_mostly_chance(self) -> bool:
        return self.has_failed and self.false_share > 0.5


def scattered_control(fit: Fit) -> Control | None:
    """None where the links are few, or where scattering would break what the model rests on."""
    window, timeline, conditions = fit.window, fit.window.scene.timeline, fit.window.scene.conditions
    links = probable_links(fit)
    links = links.take(links.probability > 0.5)
    is_plain = window.flow is None and fit.model.division is None and np.array_equal(timeline.time, timeline.tick)
    is_plain &= not (conditions.is_blurred | conditions.is_shaken)[window.place].any()
    if not is_plain or len(links.source) < _FEWEST_LINKS:
        return None
    track = _first_points(len(window), links.source, links.target)
    scattered, order = _scattered(window, track)
    found = probable_links(Fit(scattered, attrs.evolve(fit.model, cues={})).settled())
    is_false = track[order[found.source]] != track[order[found.target]]
    if is_false.all():
        return None
    step = (scattered.position[found.target] - scattered.position[found.source]) / fit.model.scale
    squares = np.square(step).sum(axis=1) / (scattered.frame[found.target] - scattered.frame[found.source])
    inflation = (squares.mean() + 1e-12) / (squares[~is_false].mean() + 1e-12) - 1
    return Control(float(is_false.mean()), float(1 - found.probability.mean()), float(inflation), len(is_false))


def _first_points(count: int, source: Array, target: Array) -> Array:
    """For each point, the first of its track; each round doubles how far back it looks."""
    first = np.arange(count)
    first[target] = source
    for _ in range(count.bit_length()):
        first = first[first]
    return first


def _scattered(window: Window, track: Array) -> tuple[Window, Array]:
    """Each track moves round within its run of frames, and its points' rows in the old window."""
    span, scene = window.since_start + window.until_end + 1, window.scene
    shift = np.random.default_rng(0).integers(0, _LONGEST_SHIFT, len(window))[track]
    moment = window.moment - window.since_start + (window.since_start + shift) % span
    order = np.argsort(moment, kind="stable")
    bounds, rows = frame_bounds(moment[order]), window.rows[order]
    ticks = moment[order][bounds[:-1]]
    other = Scene(
        bounds=bounds,
        position=window.position[order],
        timeline=Timeline(ticks, ticks, ticks.astype(float)),
        drift=np.zeros((len(ticks), window.position.shape[1])),
        error=None if scene.error is None else scene.error[rows],
        realness=None if scene.realness is None else scene.realness[rows],
        max_step=np.inf if scene.drift.any() else scene.max_step,
        max_ticks=scene.max_ticks,
        longest_lag=scene.longest_lag,
    )
    runs = np.flatnonzero(np.diff((window.moment - window.since_start)[order])) + 1
    return window_of(other, np.split(np.arange(len(order)), runs)), order
