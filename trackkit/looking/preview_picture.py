"""The preview's page."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.looking.ground import Ground, nearest_labels
from trackkit.looking.overlay import lines, ring_size, rings, show_image
from trackkit.looking.preview import Look, Preview

FOUND, REJECTED, MASK = "#ffd60a", "#ff5fd2", "#4cc9f0"
_PANEL_INCHES = 5.0
_POINTS_IN_A_CLOSE_UP, _LEAST_CLOSE_UP = 20, 40


def draw_preview(figure: Figure, preview: Preview) -> None:
    """A row of frames; a row with the close-up and the histogram; and a row for each other reading."""
    chosen, movie, middle = preview.chosen, preview.movie, preview.middle
    tall = float(np.clip(movie.shape[-2] / movie.shape[-1], 0.45, 1.3))
    heights = [tall + 0.2, 1.0, *[1.0] * len(preview.others)]
    figure.set_size_inches(3 * _PANEL_INCHES, _PANEL_INCHES * sum(heights) + 0.5)
    grid = figure.add_gridspec(len(heights), 3, height_ratios=heights)
    headline = [preview.description + ", seen along z" * (movie.dimensions == 3)]
    headline += [textwrap.fill(f"Warning: {text}", 150) for text in preview.warnings]
    figure.suptitle("\n".join(headline), fontsize=14, parse_math=False)
    top = grid[0, :].subgridspec(1, len(preview.frames))
    window = _window(preview, chosen)
    for place, frame in enumerate(preview.frames):
        _panel(figure.add_subplot(top[place]), preview, chosen, frame, None, window if frame == middle else None)
    _panel(figure.add_subplot(grid[1, 0]), preview, chosen, middle, window)
    _histogram(figure.add_subplot(grid[1, 1]), chosen)
    _text(figure.add_subplot(grid[1, 2]), f"Detector {chosen.detector.name}", _settings(chosen))
    for row, (reading, other) in enumerate(preview.others, 2):
        window = _window(preview, other)
        _panel(figure.add_subplot(grid[row, 0]), preview, other, middle, window)
        _panel(figure.add_subplot(grid[row, 1]), preview, other, middle, None, window)
        options = reading.options.replace(" --", "\n--")
        _text(figure.add_subplot(grid[row, 2]), f"Or as {reading.description}", f"To choose this, add:\n\n{options}")


def _window(preview: Preview, look: Look) -> Array:
    """Left, top, right and bottom of the close-up."""
    size = np.array(preview.movie.shape[::-1][:2])
    plane = _in_frame(look.points, preview.middle)
    centre, side = size / 2, size.max() / 3
    if len(plane):  # Around a point that has more company than most.
        reach = KDTree(plane).query(plane, [min(_POINTS_IN_A_CLOSE_UP, len(plane))], p=np.inf)[0][:, 0]
        typical = np.argsort(reach)[len(plane) // 5]
        centre, side = plane[typical], min(side, 2 * reach[typical]) if len(plane) > 3 else side
    side = min(max(side, _LEAST_CLOSE_UP), size.min())
    corner = np.clip(centre - side / 2, 0, size - side) - 0.5
    return np.concatenate([corner, corner + side])


def _in_frame(points: Detections, frame: int) -> Array:
    return points.position[points.frame == frame, :2]


def _panel(
    axes: Axes, preview: Preview, look: Look, frame: int, window: Array | None, box: Array | None = None
) -> None:
    chosen, movie = preview.chosen, preview.movie
    is_masks = chosen.masks is not None and chosen.raw is None
    ground = Ground(chosen.raw or movie, is_masks=is_masks)
    image, plane = show_image(axes, ground, frame), _in_frame(look.points, frame)
    if look.masks is not None and "label" in look.points.features:
        labels = look.masks[frame]
        found = np.isin(labels, look.points.features["label"][look.points.frame == frame])
        _outline(axes, nearest_labels(labels * found), FOUND, 0.8 if window is None else 1.2)
        axes.plot(*plane.T, ".", color=FOUND, markersize=1.5 if window is None else 5)
    else:
        rings(axes, plane, FOUND, 0.8 * ring_size(len(plane)) if window is None else 17)
    if movie.selection.regions is not None:
        _outline(axes, nearest_labels(movie.selection.regions.in_frame(frame)), MASK, 1.2)
    axes.set(title=f"Frame {frame}: {len(plane):,} found", xlabel="x (px)", ylabel="y (px)")
    if box is not None:
        axes.add_patch(
            Rectangle((box[0], box[1]), *(box[2:] - box[:2]), fill=False, edgecolor=REJECTED, linewidth=2, zorder=4)
        )
    if window is not None:
        image.set_interpolation("nearest")
        axes.set(xlim=window[[0, 2]], ylim=window[[3, 1]], title=f"Close-up of frame {frame}")
        if look.rejected is not None:
            axes.plot(*_in_frame(look.rejected, frame).T, "+", color=REJECTED, markersize=8, markeredgewidth=1.5)
            axes.set_title(f"Close-up of frame {frame}: ○ found, + below the threshold")


def _outline(axes: Axes, labels: Array, colour: str, width: float) -> None:
    """Along the pixels' edges."""
    edges = []
    for differs, ends in (
        (labels[:, 1:] != labels[:, :-1], [[1, -1], [1, 1]]),
        (labels[1:] != labels[:-1], [[-1, 1], [1, 1]]),
    ):
        edges.append(np.argwhere(differs)[:, None, ::-1] + np.array(ends) / 2)
    segments = np.concatenate(edges)
    # One path with breaks is drawn far sooner than thousands of lines.
    lines(axes, [np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)], colour, width)


def _histogram(axes: Axes, look: Look) -> None:
    """Of the quality; for a detector that gives none, of the next most telling column."""
    features = look.points.features
    name = look.quality or next((name for name in ("area", "volume", "intensity") if name in features), None)
    if name is None:
        _text(axes, "No histogram", "This detector measures no quality.")
        return
    groups = [features[name], *([] if look.rejected is None else [look.rejected.features[name]])]
    threshold = look.threshold if look.quality else None
    values = np.concatenate([*groups, [threshold] if threshold else []]).astype(float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) and np.ptp(values) else (0, 2 * values.max(initial=0.5))
    is_wide = low > 0 and high > 5 * low
    edges = (np.geomspace if is_wide else np.linspace)(low, high, 45)
    if threshold:  # No bin lies across it.
        nearest = edges[np.argmin(np.abs(edges - threshold))]
        edges = np.append(edges[0] - (edges[1] - edges[0]), np.append(edges, 2 * edges[-1] - edges[-2]))
        edges = edges * (threshold / nearest) if is_wide else edges + (threshold - nearest)
    for group, colour, label in zip(groups, ("#e0a800", REJECTED), ("found", "below the threshold"), strict=False):
        axes.stairs(np.histogram(group, edges)[0], edges, fill=True, color=colour, label=f"{len(group):,} {label}")
    if threshold:
        axes.axvline(threshold, color="black", linestyle="--", label=f"threshold {threshold:g}")
    if is_wide:
        axes.set_xscale("log", subs=[2, 5])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}" if high < 1000 * low else "")
    unit = look.points.units.get(name) or (
        "standard errors" if "spot_probability" in look.points.features and name == "quality" else ""
    )
    axes.set_xlabel(f"{name} ({unit})" if unit else name, parse_math=False)
    axes.set(ylabel="detections in these frames", title=f"Histogram of {name}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(top=1.25 * axes.get_ylim()[1])
    axes.legend(loc="upper right")


def _settings(look: Look) -> str:
    def typed(value: Any) -> str:
        return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value

    values = {name: value for name, value in vars(look.detector).items() if isinstance(value, int | float)}
    listed = [f"detector.{name}={typed(value)}" for name, value in values.items()]
    return "\n".join(["Change any of these with --set:", "", *listed])


def _text(axes: Axes, title: str, body: str) -> None:
    axes.set_axis_off()
    axes.text(0.02, 0.98, textwrap.fill(title, 44), va="top", fontsize=12, weight="bold", parse_math=False)
    axes.text(0.02, 0.82, body, va="top", family="monospace", fontsize=11, parse_math=False)
