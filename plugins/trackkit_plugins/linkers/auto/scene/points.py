"""A movie's points, and runs of its frames, made ready for inference."""

import functools
import math

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers._scene import ball_volume, frame_bounds
from trackkit_plugins.linkers.auto.scene.conditions import Conditions
from trackkit_plugins.linkers.auto.scene.cues import PreparedCue

_FAR = 10**9
_RINGS = 7.3


@attrs.frozen(eq=False)
class Timeline:
    """One entry for each frame that has points."""

    tick: Array
    """The frame number, in steps."""
    rank: Array
    """The same, counting only frames in which something could have been seen."""
    time: Array
    """In typical steps."""


@attrs.frozen(eq=False)
class Flow:
    """What a point's neighbours say of its motion."""

    displacement: Array
    """(points, lags, axes): to each of the next few frames."""
    variance: Array
    """Of the displacement to the next frame, an axis, beyond that of a typical point."""

    def after(self, lag: Array | int, rows: Array | slice = slice(None)) -> Array:
        """The displacement in so many frames. Beyond the lags that are known, it goes straight on."""
        known = np.minimum(lag, self.displacement.shape[1])
        return self.displacement[rows, known - 1] * np.reshape(lag / known, (-1, 1))

    def take(self, rows: Array) -> "Flow":
        return Flow(self.displacement[rows], self.variance[rows])


@attrs.frozen(eq=False, kw_only=True)
class Scene:
    """A whole movie's points, sorted by frame. `drift` has a row for each frame that has points."""

    bounds: Array
    position: Array
    angle: float = 0.0
    """That of the field of view in the data. Positions, the drift and the flow are along the field's axes."""
    timeline: Timeline
    drift: Array
    conditions: Conditions = attrs.field()
    flow: Flow | None = None
    error: Array | None = None
    """Each point's squared localisation error over the mean, less 1."""
    realness: Array | None = None
    """The detector's probability that a point is an object."""
    cues: tuple[PreparedCue, ...] = ()
    has_masks: bool = False
    max_step: float = math.inf
    max_ticks: float = math.inf
    longest_lag: int = 1

    @conditions.default
    def _usual_conditions(self) -> Conditions:
        return Conditions.usual(len(self.bounds) - 1)

    def __len__(self) -> int:
        return len(self.position)


@attrs.frozen(eq=False, slots=False)
class Window:
    """Points whose first and last frames cut tracks off. It may be several such runs, far apart in `frame`."""

    scene: Scene
    rows: Array
    place: Array
    """Each point's entry in the scene's timeline."""
    frame: Array
    moment: Array
    """The frames of all runs, counted from 0."""
    since_start: Array
    until_end: Array
    flow: Flow | None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def longest_lag(self) -> int:
        return self.scene.longest_lag if self.flow is None else min(self.scene.longest_lag, self.flow_lags)

    @property
    def flow_lags(self) -> int:
        return 0 if self.flow is None else self.flow.displacement.shape[1]

    @functools.cached_property
    def measured(self) -> Array:
        return self.scene.position.take(self.rows, axis=0)

    @functools.cached_property
    def position(self) -> Array:
        """Without the drift."""
        return self.measured - self.scene.drift.take(self.place, axis=0) if self.scene.drift.any() else self.measured

    @functools.cached_property
    def time(self) -> Array:
        return self.scene.timeline.time[self.place]

    def flow_variance(self, scale: Array) -> Array:
        return np.zeros(len(self)) if self.flow is None else self.flow.variance / np.square(scale).mean()

    @functools.cached_property
    def jolted(self) -> list[tuple[Array, Array, Array]]:
        """For each jolt: the points before it, their displacements, and the lag from which they are displaced."""
        found, rank = [], self.scene.timeline.rank
        for jolt in self.scene.conditions.jolts:
            points = np.flatnonzero((self.rows >= jolt.first_row) & (self.place <= jolt.place))
            lag = rank[jolt.place + 1] - rank[self.place[points]]
            found.append((points, jolt.displacement[self.rows[points] - jolt.first_row], lag))
        return found

    def expected(self, lag: int) -> Array:
        """Where each point is carried in `lag` frames: by the flow, which includes the jolts, or else by those."""
        position = self.position
        if self.flow is not None:
            return position + self.flow.after(lag)
        for points, displacement, first_lag in self.jolted:
            if len(points):
                position = position.copy()
                position[points] += displacement * (first_lag <= lag)[:, None]
        return position

    def take(self, points: Array) -> "Window":
        names = ("rows", "place", "frame", "moment", "since_start", "until_end")
        flow = None if self.flow is None else self.flow.take(points)
        return attrs.evolve(self, flow=flow, **{name: getattr(self, name)[points] for name in names})

    def backwards(self) -> "Window":
        """As if the movie were played in reverse. The flow is roughly undone, and jolts are left out."""
        line, flow = self.scene.timeline, self.flow
        if flow is not None:
            displacement = np.zeros_like(flow.displacement)
            for lag in range(1, self.flow_lags + 1):
                point, origin, _ = near_pairs(self.frame - lag, self.position, self.frame, self.expected(lag), limit=1)
                displacement[point, lag - 1] = -flow.displacement[origin, lag - 1]
            flow = Flow(displacement, np.zeros_like(flow.variance))
        timeline, conditions = (
            Timeline(-line.tick, -line.rank, -line.time),
            attrs.evolve(self.scene.conditions, jolts=()),
        )
        turned = attrs.evolve(
            self,
            scene=attrs.evolve(self.scene, timeline=timeline, conditions=conditions, cues=()),
            frame=-self.frame,
            moment=self.moment[-1] - self.moment,
            since_start=self.until_end,
            until_end=self.since_start,
            flow=flow,
        )
        return turned.take(np.arange(len(self))[::-1])


def window_of(scene: Scene, parts: list[Array]) -> Window:
    """The rows of `parts`, each a run of frames."""
    rows, sizes = np.concatenate(parts), [len(rows) for rows in parts]
    place = np.searchsorted(scene.bounds, rows, side="right") - 1
    rank, ends = scene.timeline.rank[place], np.cumsum(sizes)
    first, last = rank[ends - sizes], rank[ends - 1]
    spans = last - first + 1
    since_start = rank - np.repeat(first, sizes)
    return Window(
        scene=scene,
        rows=rows,
        place=place,
        frame=since_start + np.repeat(np.arange(len(parts)) * _FAR, sizes),
        moment=since_start + np.repeat(np.cumsum(spans) - spans, sizes),
        since_start=since_start,
        until_end=np.repeat(last, sizes) - rank,
        flow=None if scene.flow is None else scene.flow.take(rows),
    )


def frame_size(frame: Array) -> Array:
    """The number of points in each point's frame."""
    counts = np.diff(frame_bounds(frame))
    return np.repeat(counts, counts)


def spacing_of(frame: Array, position: Array) -> float:
    """The side of the room that a typical point has to itself."""
    some, dimensions = thinned(frame, position, 1000 / len(frame)), position.shape[1]
    query, _, distance = near_pairs(frame[some], position[some], frame, position, limit=5)
    farthest = distance[np.append(np.diff(query) > 0, True)]
    return float(ball_volume(np.median(farthest), dimensions) / 3.67) ** (1 / dimensions)


def thinned(frame: Array, position: Array, share: Array | float) -> Array:
    """The rows of about this share of the points, sorted by frame.

    They are picked in narrow rings around their frame's centre, so a mirror, a turn or a nudge picks the same ones.
    """
    if np.all(share >= 1):
        return np.arange(len(frame))
    bounds = frame_bounds(frame)
    counts = np.diff(bounds)
    offset = position - (np.add.reduceat(position, bounds[:-1]) / counts[:, None]).repeat(counts, axis=0)
    radius = np.sqrt(np.einsum("pk,pk->p", offset, offset))
    mean = (np.add.reduceat(radius, bounds[:-1]) / counts).repeat(counts)
    # The golden ratio spreads the rings of successive frames evenly.
    phase = _RINGS * radius / (mean + np.finfo(float).tiny) + 0.618 * np.arange(len(counts)).repeat(counts)
    rank = phase % 1 / share
    # Each frame whose share is a point or more keeps one, even if its points lie on a circle.
    least = np.minimum.reduceat(rank, bounds[:-1]).repeat(counts)
    return np.flatnonzero((rank < 1) | ((rank == least) & (share * counts.repeat(counts) >= 1)) | (rank == rank.min()))
