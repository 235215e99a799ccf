"""A movie's points, and runs of its frames, made ready for inference."""

import functools
import math

import attrs
import numpy as np

from trackkit.api import Array, near_pairs
from trackkit_plugins.linkers._scene import ball_volume, frame_bounds
from trackkit_plugins.linkers.auto.scene.cues import PreparedCue

_FAR = 10**9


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

    def take(self, rows: Array) -> "Flow":
        return Flow(self.displacement[rows], self.variance[rows])


@attrs.frozen(eq=False, kw_only=True)
class Scene:
    """A whole movie's points, sorted by frame. `drift` has a row for each frame that has points."""

    bounds: Array
    position: Array
    timeline: Timeline
    drift: Array
    flow: Flow | None = None
    error: Array | None = None
    """Each point's squared localisation error over the mean, less 1."""
    realness: Array | None = None
    """The detector's probability that a point is an object."""
    cues: tuple[PreparedCue, ...] = ()
    max_step: float = math.inf
    max_ticks: float = math.inf
    longest_lag: int = 1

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

    def expected(self, lag: int) -> Array:
        """Where the flow carries each point in `lag` frames."""
        return self.position if self.flow is None else self.position + self.flow.displacement[:, lag - 1]

    def take(self, points: Array) -> "Window":
        names = ("rows", "place", "frame", "moment", "since_start", "until_end")
        flow = None if self.flow is None else self.flow.take(points)
        return attrs.evolve(self, flow=flow, **{name: getattr(self, name)[points] for name in names})

    def backwards(self) -> "Window":
        """As if the movie were played in reverse. The flow is roughly undone."""
        line, flow = self.scene.timeline, self.flow
        if flow is not None:
            point, origin, _ = near_pairs(self.frame - 1, self.position, self.frame, self.expected(1), limit=1)
            displacement = np.zeros_like(flow.displacement)
            displacement[point] = -flow.displacement[origin, :1] * np.arange(1, self.flow_lags + 1)[:, None]
            flow = Flow(displacement, np.zeros_like(flow.variance))
        turned = attrs.evolve(
            self,
            scene=attrs.evolve(self.scene, timeline=Timeline(-line.tick, -line.rank, -line.time), cues=()),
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
    some, dimensions = slice(None, None, len(frame) // 500 + 1), position.shape[1]
    query, _, distance = near_pairs(frame[some], position[some], frame, position, limit=5)
    farthest = distance[np.append(np.diff(query) > 0, True)]
    return float(ball_volume(np.median(farthest), dimensions) / 3.67) ** (1 / dimensions)
