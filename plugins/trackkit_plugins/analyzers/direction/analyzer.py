"""From tracks to forward indices, headings, turns and persistence."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trackkit.api import AXES, Analyzer, Array, Context, TrackkitError, Tracks, component, parameter
from trackkit_plugins.analyzers._measured import is_measured, warn_if_smoothed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TURN_BINS = 18


@component("direction")
class Direction(Analyzer):
    """Where each track heads and how it turns; and whether the tracks share a direction, as in chemotaxis.

    A forward index is the way made along an axis, along `direction` or toward `target`, over the path's length.
    `heading` is the angle of the whole move in x and y, and `turning_angle` the mean angle between successive steps.
    """

    units: ClassVar = {"heading": "degrees", "turning_angle": "degrees", "persistence_time*": "time"}

    direction: tuple[float, ...] = parameter(default=(), help="As x,y[,z]: gives `forward_index` along this vector.")
    target: tuple[float, ...] = parameter(
        default=(), unit="length", help="As x,y[,z]: gives `forward_index` toward this point, and headings from it."
    )
    pooled: bool = parameter(default=False, help="Give one row for all tracks, with Rayleigh's test.")

    def check(self) -> None:
        if self.direction and self.target:
            raise TrackkitError(f"{self.title()}: give a 'direction' or a 'target', not both.")
        if len(self.direction + self.target) not in (0, 2, 3):
            raise TrackkitError(f"{self.title()}: a 'direction' or 'target' has 2 or 3 numbers, as in 1,0.")
        if self.direction and not any(self.direction):
            raise TrackkitError(f"{self.title()}: the 'direction' has no length.")

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        from trackkit_plugins.analyzers.direction import ensemble

        warn_if_smoothed(tracks, context)
        tracks = tracks.take(is_measured(tracks))
        rows, track = tracks.steps(), np.repeat(np.arange(len(tracks)), tracks.lengths - 1)
        step, forward = np.diff(tracks.detections.position, axis=0)[rows], self._forward(tracks)

        def total(values: Array) -> Array:
            return np.bincount(track, values, len(tracks))

        path = total(np.linalg.norm(step, axis=1))
        path = np.where(path > 0, path, np.nan)
        columns = {f"forward_index_{axis}": total(along) / path for axis, along in zip(AXES, step.T, strict=False)}
        if forward is not None:
            columns["forward_index"] = total((step * forward).sum(axis=1)) / path
        ahead, aside = step[:, 0], step[:, 1]
        if forward is not None and self.target:
            flat = _unit(forward[:, :2])
            ahead, aside = (step * forward).sum(axis=1), flat[:, 0] * aside - flat[:, 1] * ahead
        move = total(ahead) + 1j * total(aside)
        columns["heading"] = np.where(move != 0, np.angle(move, deg=True), np.nan)
        table = pd.DataFrame({"track_id": tracks.ids, "points": tracks.lengths, **columns})
        if not step.any():
            context.warn("No track moves, so there is no direction to measure.")
            return table.head(0 if self.pooled else len(table)).assign(turning_angle=np.nan, persistence_time=np.nan)
        values = {"tracks": int(table["heading"].count()), **ensemble.mean_indices(table)}
        values |= ensemble.rayleigh(table["heading"])
        table, together = self._with_turns(table, tracks, forward, values["rayleigh_p"] < 0.01, context)
        values |= together
        context.learn("ensemble", values)
        context.learn("headings", table["heading"].to_numpy())
        ensemble.describe(values, table["heading"], tracks.detections.calibration, bool(self.target), context)
        return pd.DataFrame([values]) if self.pooled else table

    def _forward(self, tracks: Tracks) -> Array | None:
        """For each step, the unit vector that counts as forward. With only x and y given, z plays no part."""
        given, start = np.array(self.direction + self.target), tracks.detections.position[tracks.steps()]
        if len(given) > start.shape[1]:
            raise TrackkitError(f"{self.title()}: the tracks are 2D, so give the 'direction' or 'target' as x,y.")
        if not len(given):
            return None
        vector = np.zeros_like(start)
        vector[:, : len(given)] = given - (start[:, : len(given)] if self.target else 0)
        return _unit(vector)

    def _with_turns(
        self, table: "pd.DataFrame", tracks: Tracks, forward: Array | None, has_bias: bool, context: Context
    ) -> "tuple[pd.DataFrame, dict[str, float]]":
        """Only steps of one frame count. A direction that all share is no persistence, and is taken off first."""
        import pandas as pd

        from trackkit_plugins.analyzers.direction.persistence import LAGS, Memory, persistence_time

        points, rows = tracks.detections, tracks.steps()
        lag, time = np.diff(points.frame)[rows], np.diff(points.times)[rows]
        is_used = (lag == lag.min()) & (time > 0)
        rows, time = rows[is_used], time[is_used]
        track = np.searchsorted(tracks.bounds, rows, "right") - 1
        velocity = np.diff(points.position, axis=0)[rows] / time[:, None]
        way = _unit(velocity)
        turns = np.flatnonzero((np.diff(rows) == 1) & way[1:].any(axis=1) & way[:-1].any(axis=1))
        angles = pd.Series(np.degrees(np.arccos((way[turns] * way[turns + 1]).sum(axis=1).clip(-1, 1))))
        if has_bias and self.target and forward is not None:
            velocity = velocity - forward[is_used] * (velocity * forward[is_used]).sum(axis=1).mean()
        elif has_bias:
            velocity = velocity - velocity.mean(axis=0)
        memory, interval = Memory.of(velocity, rows, track), float(np.median(time)) if len(time) else np.nan
        each = persistence_time(memory.decays(len(tracks))) * interval
        context.learn("turning_angles", np.histogram(angles, _TURN_BINS, (0, 180))[0])
        correlation = memory.correlation / (memory.correlation[0] or np.nan)
        context.learn("memory", pd.DataFrame({"lag_time": interval * np.arange(LAGS + 1), "correlation": correlation}))
        names = [f"persistence_time{end}" for end in ("", "_low", "_high")]
        together = dict(zip(names, persistence_time(memory.decay()) * interval, strict=True))
        table = table.assign(
            turning_angle=angles.groupby(track[turns]).mean(), persistence_time=np.where(np.isinf(each), np.nan, each)
        )
        return table, {"turning_angle": angles.mean(), **together}

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """No heading, since the mean of angles is not their mean as numbers."""
        kinds = ("forward_index", "turning_angle", "persistence_time")
        values = learned.get("ensemble", {})
        return {
            name: values[name] for name in values if name.startswith(kinds) and not name.endswith(("_low", "_high"))
        }

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from trackkit_plugins.analyzers.direction.pictures import draw

        draw(figure, tracks, learned, bool(self.target))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
