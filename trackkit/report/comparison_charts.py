"""The charts of a comparison. A condition has one colour in all of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import stdtrit

from trackkit.report.charts import Chart, add_legend, drawing, label_text
from trackkit.study.differences import Contrast, conditions_of, has
from trackkit.study.movies import MovieResult

_MOST_DOTS = 600
"""Of tracks, in each condition."""


def measure(movies: Sequence[MovieResult], rows: Sequence[Contrast], each: str, panel: Axes | None = None) -> Chart:
    """A column for each condition, in which each movie stands over its own tracks. `each` is what they are called."""
    name, unit = rows[0].measure, rows[0].unit
    chart, random = Chart(name, f"Bold: {each}s. Line: their mean."), np.random.default_rng(0)
    with drawing(chart, "", f"{name} ({unit})" if unit else name, panel) as axes:
        faint, bold = [], []
        for place, row in enumerate(rows):
            own = [movie.measures[name] for movie in movies if movie.condition == row.condition and has(movie, name)]
            width, colour = 0.6 / max(len(own), 1), f"C{place}"
            for number, movie in enumerate(own):
                x = place - 0.3 + (number + 0.5) * width
                dots = random.permutation(np.asarray(movie.of_tracks, float))[: _MOST_DOTS // len(own)]
                axes.plot(x + random.uniform(-0.4, 0.4, len(dots)) * width, dots, ".", color=colour, alpha=0.2, ms=3)
                axes.plot(
                    x, movie.value, "o", color=colour, markeredgecolor="black", markersize=5 if panel else 8, zorder=3
                )
                faint += list(dots[np.isfinite(dots)])
                bold.append(movie.value)
            axes.hlines(row.mean, place - 0.35, place + 0.35, color="black", linewidth=1.2)
            if row.change and np.isfinite(row.change.low):
                ends = rows[0].mean + np.array([row.change.low, row.change.high])
                axes.plot([place + 0.42] * 2, ends, "_-", color="black", linewidth=1.2)
                bold += list(ends)
        if any(row.change and np.isfinite(row.change.low) for row in rows):
            axes.axhline(rows[0].mean, color="0.5", linestyle=":", linewidth=1)
            chart.caption += " Bar: the 95% interval of the difference from the dotted line."
        if faint:
            chart.caption += " Faint: a sample of the tracks, but for the most extreme."
            span = np.array([*np.quantile(faint, [0.02, 0.98]), *bold])
            if margin := 0.06 * np.ptp(span):
                axes.set_ylim(span.min() - margin, span.max() + margin)
        axes.set_xticks(range(len(rows)), [label_text(row.condition) for row in rows], rotation=30 * (len(rows) > 4))
        axes.set_xlim(-0.55, len(rows) - 0.45)
    return chart


def curves_of(movies: Sequence[MovieResult]) -> list[Callable[..., Chart]]:
    """The charts of curves that these movies have."""
    has_trace = any(movie.trace is not None for movie in movies)
    return [traces] * has_trace + [msd_curves] * any(movie.msd is not None for movie in movies)


def traces(movies: Sequence[MovieResult], each: str, panel: Axes | None = None) -> Chart:
    first = next(movie for movie in movies if movie.trace is not None)
    assert first.trace is not None
    chart = Chart(f"Traces of {first.trace.column}", f"Thin: a {each}'s mean. Bold: their mean, with its 95% interval.")
    origin = "" if first.trace.aligned_on == "movie" else f" from the {first.trace.aligned_on}"
    with drawing(chart, f"time{origin} ({first.units['time_unit'] or 'time'})", first.trace.column, panel) as axes:
        lines = {}
        for place, condition in enumerate(conditions_of(movies)):
            curves = [movie.trace.curve for movie in movies if movie.condition == condition and movie.trace is not None]
            if not curves:
                continue
            for curve in curves:
                axes.plot(curve["aligned_t"], curve["mean"], color=f"C{place}", linewidth=0.5, alpha=0.6)
            moments = pd.concat(curves).groupby("aligned_frame")
            time, mean = moments["aligned_t"].mean(), moments["mean"].mean()
            reach = stdtrit(moments.size() - 1, 0.975) * moments["mean"].sem()
            axes.fill_between(time, mean - reach, mean + reach, color=f"C{place}", alpha=0.2, linewidth=0)
            (lines[condition],) = axes.plot(time, mean, color=f"C{place}", linewidth=1.8)
        _add_legend(axes, lines, panel)
    return chart


def _add_legend(axes: Axes, lines: dict[str, Any], panel: Axes | None) -> None:
    if panel is None:
        add_legend(axes, list(lines.values()), list(lines))
    else:
        axes.legend(lines.values(), map(label_text, lines), frameon=False)


def msd_curves(movies: Sequence[MovieResult], each: str, panel: Axes | None = None) -> Chart:
    chart = Chart("MSD", f"The mean squared displacement, with a line a {each}. Plain diffusion gives a straight line.")
    conditions, units = conditions_of(movies), next(movie.units for movie in movies if movie.units)
    labels = f"lag ({units['time_unit'] or 'time'})", f"MSD ({units['length_unit'] or 'length'}²)"
    with drawing(chart, *labels, panel) as axes:
        lines = {}
        for movie in movies:
            if movie.msd is not None:
                colour = f"C{conditions.index(movie.condition)}"
                (lines[movie.condition],) = axes.plot(movie.msd["lag_time"], movie.msd["msd"], ".-", color=colour)
        axes.set(xlim=(0, None), ylim=(0, None))
        _add_legend(axes, lines, panel)
    return chart
