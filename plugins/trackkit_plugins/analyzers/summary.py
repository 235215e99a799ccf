"""The first numbers that anyone asks of a track."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from trackkit.api import Analyzer, Array, Context, TrackkitError, Tracks, component, parameter

if TYPE_CHECKING:
    import pandas as pd

FAST_QUANTILE = 0.999  # Roudot et al. 2017, V-A.
_CELL = "cell_track_id"


@component("summary")
class Summary(Analyzer):
    """Length, speed, straightness and the share of fast steps, for each track.

    `length` is the path's length, `speed` that over the duration, and `straightness` the displacement over the length.
    """

    units: ClassVar = {"duration": "time", "length": "length", "displacement": "length", "speed": "length/time"}

    fast_speed: float | None = parameter(
        default=None,
        at_least=0,
        unit="length/time",
        help="A faster step counts as fast; else the 99.9th percentile. To compare movies, give them the control's.",
    )

    by: Literal["track", "cell"] = parameter(
        default="track",
        help="With 'cell', after --cells: a row for each cell, whose `spots` is their mean number a frame.",
    )

    @property
    def spans_movies(self) -> bool:  # type: ignore[override]
        return self.by == "track"

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        if self.by == "cell":
            return _by_cell(tracks, context)
        points, steps, times = tracks.detections, tracks.steps(), tracks.detections.times
        first, last = tracks.bounds[:-1], tracks.bounds[1:] - 1
        owner = np.repeat(np.arange(len(tracks)), tracks.lengths - 1)
        distance = np.linalg.norm(points.position[steps + 1] - points.position[steps], axis=1)
        speed = _ratio(distance, times[steps + 1] - times[steps])
        fast_speed = self.fast_speed
        if fast_speed is None:
            fast_speed = float(np.nanquantile(speed, FAST_QUANTILE)) if np.isfinite(speed).any() else 0.0
        unit = points.calibration.unit("length/time")
        context.learn("fast_speed", fast_speed)
        context.note(f"Speeds are in {unit}; a step above {fast_speed:.3g} counts as fast.")
        length = np.bincount(owner, distance, len(tracks)).astype(float)
        displacement = np.linalg.norm(points.position[last] - points.position[first], axis=1)
        return pd.DataFrame(
            {
                "track_id": tracks.ids,
                "points": tracks.lengths,
                "first_frame": points.frame[first],
                "last_frame": points.frame[last],
                "duration": times[last] - times[first],
                "length": length,
                "displacement": displacement,
                "speed": _ratio(length, times[last] - times[first]),
                "straightness": _ratio(displacement, length),
                "fast_share": _ratio(np.bincount(owner, speed > fast_speed, len(tracks)), tracks.lengths - 1),
            }
        )

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """Each step counts once in `speed` and `fast_share`, so that it matters little where tracks break."""
        if self.by == "cell":
            return {"spots": table["points"].sum() / max(table["frames"].sum(), 1)}
        moving = table[table["duration"] > 0]
        if moving.empty:
            return {}
        return {
            "speed": np.average(moving["speed"], weights=moving["duration"]),
            "fast_share": np.average(moving["fast_share"], weights=moving["points"] - 1),
            "straightness": moving["straightness"][moving["points"] > 2].mean(),
            "duration": moving["duration"].mean(),
        }


def _by_cell(tracks: Tracks, context: Context) -> "pd.DataFrame":
    import pandas as pd

    points, cells = tracks.detections, context.recall("cells")
    if _CELL not in points.features:
        raise TrackkitError(f"summary.by=cell needs the column '{_CELL}'. Give the cells: --cells MASKS.")
    spots = pd.DataFrame({_CELL: points.features[_CELL], "frame": points.frame, "track": tracks.track_id})
    spots = spots.dropna().astype(np.int64)  # Points that a filter added are in no cell.
    if cells is None:
        context.warn(
            "The cells themselves are not known here, so those without spots are missing, and so are their frames "
            "without spots. Give --cells again, or keep the tracks in a store (.h5)."
        )
    lives = (spots if cells is None else cells).groupby(_CELL)["frame"]
    table = lives.agg(frames="nunique", first_frame="min", last_frame="max")
    counts = spots.groupby(_CELL)["track"].agg(tracks="nunique", points="size").reindex(table.index, fill_value=0)
    return table.join(counts).assign(spots=counts["points"] / table["frames"]).reset_index()


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
