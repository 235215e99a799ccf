"""A column over time, for each track."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from trackkit.api import AXES, Analyzer, Array, Context, TrackkitError, Tracks, component, parameter

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS = 10**8
_MOST_DRAWN = 2000
"""Rows and columns of the heat map. A picture has no more pixels."""
_ORIGINS = {"movie": "", "start": " since the start", "end": " until the end", "division": " since the division"}


@component("traces")
class Traces(Analyzer):
    """A column, or the ratio of two, over time: a row for each track and frame, a heat map, and the mean with its band.

    `aligned_frame` and `aligned_t` count from the moment that the traces are aligned on. The learned table
    `mean_trace` has the mean and its 95% interval, in which each point counts once and relatives are not independent.
    """

    units: ClassVar = {"t": "time", "aligned_t": "time"}

    column: str | None = parameter(
        default=None, help="A column of the points, or two as in ring_intensity_2/intensity_2; else the last intensity."
    )
    align: Literal["movie", "start", "end", "division"] = parameter(
        default="movie",
        help="What time 0 is. With 'division' it is a daughter's first frame, and her trace begins with her mother's.",
    )
    lineage: bool = parameter(
        default=False, help="Follow each last descendant back through its ancestors, whose points several traces share."
    )

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        points = tracks.detections
        value, chains = self._values(tracks, context), self._chains(tracks)
        if sum(tracks.lengths[chain].sum() for chain in chains) > _MOST_ROWS:
            raise TrackkitError(f"These traces would have over {_MOST_ROWS:,} rows. Leave out traces.lineage.")
        if len(tracks) and not chains:
            context.warn("No track divides, so there is no trace to align on a division.")
        parts = [np.concatenate([np.arange(*tracks.bounds[k : k + 2]) for k in chain]) for chain in chains]
        rows, sizes = np.concatenate([np.zeros(0, int), *parts]), [len(part) for part in parts]
        own = np.repeat([chain[-1] for chain in chains], sizes).astype(int)
        origin = {
            "start": np.repeat([part[0] for part in parts], sizes).astype(int),
            "end": tracks.bounds[own + 1] - 1,
            "division": tracks.bounds[own],
        }.get(self.align)
        table = pd.DataFrame({"track_id": tracks.ids[own], "frame": points.frame[rows], "t": points.times[rows]})
        table["aligned_frame"] = table["frame"] - (0 if origin is None else points.frame[origin])
        table["aligned_t"] = table["t"] - (0 if origin is None else points.times[origin])
        table["value"] = value[rows]
        if self.lineage or self.align == "division":
            table["source_track_id"] = tracks.labelled(tracks.track_id[rows])
        context.learn("mean_trace", _mean(table.assign(row=rows, family=_families(tracks)[own])))
        return table

    def _values(self, tracks: Tracks, context: Context) -> Array:
        points = tracks.detections
        columns = dict(zip(AXES, points.position.T, strict=False))
        columns |= {name: column for name, column in points.features.items() if column.dtype != object}
        intensities = [name for name in columns if re.fullmatch(r"intensity(_\d+)?", name)]
        wanted = self.column or (intensities or ["x"])[-1]
        context.learn("column", wanted)
        if self.column is None:
            say = context.note if intensities else context.warn
            say(f"The traces are of '{wanted}'. For another column: --set traces.column=NAME.")
        if wanted in columns:
            return columns[wanted].astype(float)
        # A name may itself hold a slash, as in "speed (µm/s)".
        for slash in re.finditer("/", wanted):
            above, below = wanted[: slash.start()].strip(), wanted[slash.end() :].strip()
            if above in columns and below in columns:
                if lost := np.count_nonzero(columns[below] <= 0):
                    context.warn(f"'{below}' is not above 0 at {lost:,} points, which so have no ratio.")
                return columns[above] / np.where(columns[below] > 0, columns[below], np.nan)
        hint = " Add --filter ring." * ("ring_" in wanted and "ring_pixels" not in columns)
        raise TrackkitError(
            f"'{wanted}' is no column of numbers, nor a ratio of two.{hint} There are: {', '.join(columns)}."
        )

    def _chains(self, tracks: Tracks) -> list[list[int]]:
        """For each trace, the places of its tracks, from the earliest to its own."""
        parent, child = np.searchsorted(tracks.ids, tracks.graph).T
        is_single = np.bincount(child, minlength=len(tracks))[child] == 1  # A merge has no one past.
        mother = dict(zip(child[is_single].tolist(), parent[is_single].tolist(), strict=True))
        children = np.bincount(parent[is_single], minlength=len(tracks))
        if self.align == "division":
            ends = sorted(track for track in mother if children[mother[track]] > 1)
        else:
            ends = np.flatnonzero((children == 0) | (not self.lineage)).tolist()
        chains = [[track] for track in ends]
        for chain in chains:
            while chain[0] in mother and (self.lineage or (self.align == "division" and len(chain) == 1)):
                chain.insert(0, mother[chain[0]])
        return chains

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """Of the mean trace, by the number of points in each frame."""
        mean = learned["mean_trace"]
        return {"trace_mean": np.average(mean["mean"], weights=mean["count"])} if len(mean) else {}

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        (heat, key), (curve, corner) = figure.subplots(2, 2, sharex="col", height_ratios=[3, 2], width_ratios=[40, 1])
        corner.remove()
        mean, name = learned["mean_trace"], str(learned["column"])
        curve.set_xlabel(f"time{_ORIGINS[self.align]} ({tracks.detections.calibration.unit('time')})")
        curve.set_ylabel(name, parse_math=False)
        if not len(mean):
            return
        curve.fill_between(mean["aligned_t"], mean["low"], mean["high"], alpha=0.3, linewidth=0)
        curve.plot(mean["aligned_t"], mean["mean"])
        curve.set_title("The mean, with its 95% interval", fontsize="medium")
        known = table.dropna(subset="value")
        spans = known.groupby("track_id")["aligned_frame"].agg(["min", "max"]).sort_values(["min", "max"])
        shown = spans.index[:: -(-len(spans) // _MOST_DRAWN)]
        moments = mean.set_index("aligned_frame")["aligned_t"].iloc[:: -(-len(mean) // _MOST_DRAWN)]
        known = known[known["track_id"].isin(shown) & known["aligned_frame"].isin(moments.index)]
        grid = known.pivot(index="track_id", columns="aligned_frame", values="value").reindex(
            shown, columns=moments.index
        )
        low, high = np.quantile(table["value"].dropna(), [0.01, 0.99])
        across = np.maximum.accumulate(moments.to_numpy())
        image = heat.pcolormesh(across, np.arange(len(grid)), grid, vmin=low, vmax=high, rasterized=True)
        heat.set(ylabel=f"{len(spans):,} traces, by their start", yticks=[], ylim=(len(grid) - 0.5, -0.5))
        figure.colorbar(image, cax=key).set_label(name, parse_math=False)
        if self.align == "division":
            curve.axvline(0, color="0.5", linestyle=":")


def _families(tracks: Tracks) -> Array:
    from scipy.sparse import coo_array, csgraph

    edges = np.searchsorted(tracks.ids, tracks.graph).T
    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(tracks),) * 2)
    return csgraph.connected_components(graph, directed=False)[1] if len(tracks) else np.zeros(0, int)


def _mean(table: "pd.DataFrame") -> "pd.DataFrame":
    """With the standard error of clustered data (Liang and Zeger 1986), in which a family is a cluster."""
    from scipy.special import stdtrit

    once = table[np.isfinite(table["value"])].drop_duplicates(["row", "aligned_frame"])
    moments = once.groupby("aligned_frame")
    mean = moments.agg(aligned_t=("aligned_t", "mean"), mean=("value", "mean"), count=("value", "size"))
    residual = (
        (once["value"] - moments["value"].transform("mean")).groupby([once["aligned_frame"], once["family"]]).sum()
    )
    families = residual.groupby(level=0).size().where(lambda count: count > 1)
    error = np.sqrt((residual**2).groupby(level=0).sum() * families / (families - 1)) / mean["count"]
    reach = stdtrit(families - 1, 0.975) * error
    return mean.assign(low=mean["mean"] - reach, high=mean["mean"] + reach).reset_index()
