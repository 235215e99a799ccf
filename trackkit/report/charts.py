"""The report's charts, as SVG pictures that no name in them can turn into markup."""

import base64
import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trackkit.data.arrays import Array
from trackkit.data.lineage import Lineage
from trackkit.data.tracks import Tracks
from trackkit.report.bootstrap import Estimate

MAX_LINES = 10
_MARKERS = "osD^v<>PXh"
_LOG_SCALE_RATIO = 20
_MOST_TIMES = 500
# The browser draws the text, since it has fonts for every script.
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "trackkit",
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}


@attrs.define
class Chart:
    title: str
    caption: str
    source: str = ""
    is_wide: bool = False


@contextmanager
def drawing(chart: Chart, across: str, up: str, panel: Axes | None = None) -> Iterator[Axes]:
    """The chart's own axes, or else a panel of a larger figure."""
    if panel is not None:
        panel.set(xlabel=label_text(across), ylabel=label_text(up))
        yield panel
        return
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(12 if chart.is_wide else 5.4, 3.2))
        axes = figure.add_subplot(xlabel=label_text(across), ylabel=label_text(up))
        yield axes
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None})
    chart.source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def label_text(text: object) -> str:
    return textwrap.fill("".join(letter if letter.isprintable() else " " for letter in str(text)), 64, max_lines=3)


def add_legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    axes.legend(handles, map(label_text, names), loc="upper left", bbox_to_anchor=(0, -0.2), frameon=False)


def _use_log_scale(axes: Axes, axis: str) -> None:
    axes.set(**{f"{axis}scale": "log"})
    ticks = getattr(axes, f"{axis}axis")
    ticks.set_major_formatter("{x:,g}")
    ticks.set_minor_formatter("")


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def _spans_decades(values: Sequence[float]) -> bool:
    return len(values) > 0 and 0 < _LOG_SCALE_RATIO * min(values) < max(values)


def accuracy_against_time(ranking: Sequence[Mapping[str, Any]], score: str) -> Chart:
    rest = f" Those after the first {MAX_LINES} of the ranking are grey." * (len(ranking) > MAX_LINES)
    chart = Chart("Accuracy against time", f"Each method's mean {score}, with its interval.{rest}")
    with drawing(chart, "median seconds a run", score) as axes:
        handles = []
        for number, row in enumerate(ranking):
            is_named = number < MAX_LINES
            style: Any = {"color": f"C{number}", "zorder": 3} if is_named else {"color": "0.7", "zorder": 1}
            axes.plot([row["seconds"]] * 2, row["estimate"][1:], linewidth=1, **style)
            handles += axes.plot(row["seconds"], row["estimate"].mean, _MARKERS[number] if is_named else ".", **style)
        if _spans_decades([row["seconds"] for row in ranking if np.isfinite(row["seconds"])]):
            _use_log_scale(axes, "x")
        else:
            axes.set_xlim(left=0)
        add_legend(axes, handles[:MAX_LINES], [row["method"] for row in ranking[:MAX_LINES]])
    return chart


def sweep(lines: Mapping[str, Mapping[Any, Estimate]], levels: Sequence[Any], key: str, score: str) -> Chart:
    rest = f" Only the best {MAX_LINES} methods are drawn." * (len(lines) > MAX_LINES)
    chart = Chart(f"{score} against {key}", f"Means over all else that varies, with their intervals.{rest}")
    is_numeric = all(type(level) in (int, float) and np.isfinite(level) for level in levels)
    place = {level: level if is_numeric else number for number, level in enumerate(levels)}
    with drawing(chart, key, score) as axes:
        handles = []
        for number, line in enumerate(list(lines.values())[:MAX_LINES]):
            across, mean, low, high = np.array(sorted((place[level], *found) for level, found in line.items())).T
            if not is_numeric:  # Side by side, so that no interval hides another.
                across += 0.06 * (number - (min(len(lines), MAX_LINES) - 1) / 2)
            axes.vlines(across, low, high, color=f"C{number}", linewidth=1)
            handles += axes.plot(across, mean, _MARKERS[number] + "-" * is_numeric, color=f"C{number}")
        if not is_numeric:
            axes.set_xlim(-0.5, len(levels) - 0.5)
            axes.set_xticks(
                range(len(levels)), [textwrap.fill(label_text(level), 60 // len(levels) + 4) for level in levels]
            )
        elif _spans_decades(levels):
            _use_log_scale(axes, "x")
        elif all(isinstance(level, int) for level in levels):
            axes.xaxis.set_major_locator(_whole_ticks())
        add_legend(axes, handles, list(lines)[:MAX_LINES])
    return chart


def trees(cells: Lineage) -> Chart:
    doubts = " A red cross marks one that is less than 90% sure." * bool(np.isfinite(cells.probability).any())
    chart = Chart("Lineage trees", f"Each fork is a division.{doubts}", is_wide=True)
    with drawing(chart, "", "") as axes:
        cells.plot(axes)
    return chart


def over_time(tracks: Tracks, probability: Array) -> Chart:
    """`probability` is that of the link into each point, or NaN."""
    frame, (source, target) = tracks.detections.frame, tracks.links()
    has_in, has_out = (np.bincount(rows, minlength=len(frame)) > 0 for rows in (target, source))
    frames, place = np.unique(frame, return_inverse=True)
    width = -(-len(frames) // _MOST_TIMES)
    counted = {
        "tracks that start": ~has_in & has_out & (place > 0),
        "tracks that end": has_in & ~has_out & (place < len(frames) - 1),
    }
    if np.isfinite(probability).any():
        counted["links expected to be wrong"] = np.nan_to_num(1 - probability)
    caption = "A peak marks a frame to look at." + f" Each value is the highest of {width} frames." * (width > 1)
    chart = Chart("Starts, ends and doubt over time", caption)
    with drawing(chart, "frame", "per frame") as axes:
        firsts = np.arange(0, len(frames), width)
        handles = [
            axes.plot(frames[firsts], np.maximum.reduceat(np.bincount(place, values), firsts), style, linewidth=1.2)[0]
            for values, style in zip(counted.values(), ("-", "--", ":"), strict=False)
        ]
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(_whole_ticks())
        add_legend(axes, handles, list(counted))
    return chart


def histogram(values: Array, title: str, across: str, counted: str, unit: str = "") -> Chart:
    """Of at least one value, none of them negative."""
    chart = Chart(title, f"{len(values):,} {counted}; the median is {f'{np.median(values):,.4g} {unit}'.strip()}.")
    if values.dtype.kind == "i":
        width = -(-int(values.max()) // 50)
        edges = np.arange(0.5, values.max() + width, width)
    else:
        edges = np.linspace(0, values.max() or 1, 51)
    counts, _ = np.histogram(values, edges)
    with drawing(chart, across, counted) as axes:
        axes.stairs(counts, edges, fill=True)
        axes.yaxis.set_major_locator(_whole_ticks())
        if values.dtype.kind == "i":
            axes.xaxis.set_major_locator(_whole_ticks())
        if counts.max() > 200 * np.median(counts[counts > 0]):
            _use_log_scale(axes, "y")
    return chart
