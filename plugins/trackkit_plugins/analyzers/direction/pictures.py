"""The tracks from one origin, a rose of their headings, their turning angles and their memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from trackkit.api import Tracks

_MOST_TRACKS = 500
_PETALS = 16


def draw(figure: Figure, tracks: Tracks, learned: Mapping[str, Any], has_target: bool) -> None:
    figure.set_size_inches(10, 8.5)
    if "ensemble" not in learned:
        figure.add_subplot(title="No track moves").set_axis_off()
        return
    _draw_from_origin(figure, tracks)
    rose = figure.add_subplot(2, 2, 2, projection="polar", theta_direction=-1)
    width = 2 * np.pi / _PETALS
    petal = np.round(np.radians(learned["headings"][np.isfinite(learned["headings"])]) / width).astype(int) % _PETALS
    rose.bar(width * np.arange(_PETALS), np.bincount(petal, minlength=_PETALS), width, edgecolor="white")
    p_value = learned["ensemble"]["rayleigh_p"]
    test = f"; Rayleigh's p = {p_value:.2g}" if np.isfinite(p_value) else ""
    rose.set_title(f"Headings, from {'the way to the target' if has_target else 'x'}{test}")
    turns = figure.add_subplot(2, 2, 3, title="Turning angles", xlabel="degrees", ylabel="turns", xlim=(0, 180))
    turns.stairs(learned["turning_angles"], np.linspace(0, 180, len(learned["turning_angles"]) + 1), fill=True)
    memory, curve = figure.add_subplot(2, 2, 4, title="Memory of the velocity"), learned["memory"]
    memory.axhline(0, color="0.8")
    memory.plot(curve["lag_time"], curve["correlation"], "o", label="all tracks")
    if 0 < (time := learned["ensemble"]["persistence_time"]) < np.inf:
        decay = curve["correlation"][2] * np.exp((curve["lag_time"][2] - curve["lag_time"][1:]) / time)
        memory.plot(curve["lag_time"][1:], decay.clip(upper=1), label=f"persistence time {time:.3g}")
    memory.set_xlabel(tracks.detections.calibration.unit("lag (time)"), parse_math=False)
    memory.set_ylabel("correlation")
    memory.legend()


def _draw_from_origin(figure: Figure, tracks: Tracks) -> None:
    points = tracks.detections
    paths = [points.position[rows, :2] - points.position[rows.start, :2] for _, rows in tracks.by_track()]
    paths = [path for path in paths if len(path) > 1]
    ends = np.array([path[-1] for path in paths])
    shown = paths[:: -(-len(paths) // _MOST_TRACKS)]
    part = f" ({len(shown)} of {len(paths):,})" if len(shown) < len(paths) else ""
    axes = figure.add_subplot(2, 2, 1, aspect="equal", title=f"Tracks from one origin{part}")
    axes.add_collection(LineCollection(shown, colors=[f"C{n}" for n in range(10)], linewidths=0.6, alpha=0.7))
    axes.plot(*ends.mean(axis=0), "k+", markersize=14, markeredgewidth=2, label="mean end")
    reach = 1.05 * max(np.abs(path).max() for path in shown) or 1
    axes.set(xlim=(-reach, reach), ylim=(reach, -reach))
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.axvline(0, color="0.6", linewidth=0.5)
    axes.set_xlabel(points.calibration.unit("x (length)"), parse_math=False)
    axes.set_ylabel(points.calibration.unit("y (length)"), parse_math=False)
    axes.legend(loc="upper right")
