"""The tracks by motion, and α against K."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from trackkit.api import Tracks, bin_edges

_COLOURS = {"diffusive": "tab:blue", "directed": "tab:red", "confined": "tab:green", "immobile": "black"}
_MOST_SHOWN = 5000


def draw(figure: Figure, tracks: Tracks, learned: Mapping[str, Any]) -> None:
    figure.set_size_inches(11, 5.2)
    if "segments" not in learned:
        figure.add_subplot(title="Too few steps for segments").set_axis_off()
        return
    segments = learned["segments"]
    shown = segments.head(_MOST_SHOWN)
    speeds = segments["speed"].dropna().to_numpy()
    left, right, *more = figure.subplots(1, 2 + bool(len(speeds)), width_ratios=[3, 3, 2][: 2 + bool(len(speeds))])
    for axes in more:
        figure.set_figwidth(14)
        axes.hist(speeds, bin_edges(speeds, 25).tolist(), color=_COLOURS["directed"])
        axes.set(ylabel="runs", title="Each run's speed")
        axes.set_xlabel(tracks.detections.calibration.unit("speed (length/time)"), parse_math=False)
    _draw_tracks(left, tracks, shown)
    left.set_title("Segments by motion" + (f" (the first {len(shown):,})" if len(shown) < len(segments) else ""))
    _draw_values(right, shown, learned["population"])
    right.set_xlabel(tracks.detections.calibration.unit("K over one frame (length²/time)"), parse_math=False)
    figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=len(_COLOURS))


def _draw_tracks(axes: Axes, tracks: Tracks, segments: pd.DataFrame) -> None:
    points = tracks.detections
    rows = pd.MultiIndex.from_arrays([tracks.track_id, points.frame])
    for motion, colour in _COLOURS.items():
        own = segments[segments["motion"] == motion]
        first, last = (
            rows.get_indexer(pd.MultiIndex.from_frame(own[["track_id", end]])) for end in ("first_frame", "last_frame")
        )
        paths = [points.position[start : stop + 1, :2] for start, stop in zip(first, last, strict=True)]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.6))
        if motion in ("immobile", "confined"):  # They may be too small to see.
            axes.plot(*points.position[(first + last) // 2, :2].T, ".", color=colour, markersize=3)
    axes.set_aspect("equal", "datalim")
    axes.autoscale_view()
    axes.yaxis.set_inverted(True)
    axes.set_xlabel(points.calibration.unit("x (length)"), parse_math=False)
    axes.set_ylabel(points.calibration.unit("y (length)"), parse_math=False)


def _draw_values(axes: Axes, segments: pd.DataFrame, population: pd.DataFrame) -> None:
    diffusion = segments["apparent_diffusion"]
    floor = diffusion[diffusion > 0].min() / 3 if (diffusion > 0).any() else 1.0
    for motion, colour in _COLOURS.items():
        if len(own := segments[segments["motion"] == motion]):
            size = np.clip(own["points"] / 3, 4, 40)
            axes.scatter(
                own["apparent_diffusion"].clip(floor), own["exponent"], size, colour, alpha=0.5, lw=0, label=motion
            )
    for row in population.to_dict("records"):
        place = max(row["apparent_diffusion"], floor), row["exponent"]
        axes.plot(*place, "o", markersize=10, markerfacecolor="none", markeredgecolor="black")
        name = f"state {row['state']}, {row['share']:.0%}" + " (K = 0)" * (row["diffusion"] == 0)
        offset, paper = (0, 10 if row["state"] % 2 else -18), {"color": "white", "alpha": 0.8, "pad": 1}
        axes.annotate(name, place, offset, textcoords="offset points", ha="center", bbox=paper)
    axes.axhline(1, color="0.8", zorder=0)
    axes.set(xscale="log", ylim=(-0.2, 2.2), ylabel="α", title="Each segment's values")
    axes.set_xlim(floor / 2, max(diffusion.max(), floor) * 6)
