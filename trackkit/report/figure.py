"""A comparison as one figure for a paper: a panel for each measure, and the curves."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from string import ascii_uppercase

import matplotlib
from matplotlib.figure import Figure

from trackkit.errors import TrackkitError
from trackkit.files.atomic import replacing
from trackkit.report import comparison_charts as charts
from trackkit.report.charts import STYLE, label_text
from trackkit.study.differences import conditions_of, contrasts, unit_of_test
from trackkit.study.movies import MovieResult, replicates

FIGURE_ENDINGS = (".svg", ".pdf", ".png")
_PAGE_WIDTH, _ROW_HEIGHT, _CAPTION_HEIGHT = 7.2, 2.1, 0.7
"""In inches: a journal's two columns."""
_PAPER = {"font.size": 7, "pdf.fonttype": 42}
"""Text stays text that a drawing program can edit."""
_CONDITIONS_A_ROW = 12


def write_figure(movies: Sequence[MovieResult], path: Path) -> None:
    rows, units, conditions = list(contrasts(movies)), replicates(movies), conditions_of(movies)
    measures = [[row for row in rows if row.measure == name] for name in dict.fromkeys(row.measure for row in rows)]
    if not measures:
        raise TrackkitError(f"{path} was not drawn, since no movie has a measure.")
    curves = charts.curves_of(units)
    count, across = len(measures) + len(curves), min(max(_CONDITIONS_A_ROW // len(conditions), 1), 3)
    down, unit = math.ceil(count / across), unit_of_test(movies)
    with matplotlib.rc_context(STYLE | _PAPER), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_PAGE_WIDTH, down * _ROW_HEIGHT + _CAPTION_HEIGHT), layout="constrained")
        panels = [figure.add_subplot(down, across, place + 1) for place in range(count)]
        for axes, own in zip(panels, measures, strict=False):
            charts.measure(units, own, unit, axes)
            for place, row in enumerate(own):
                tested = f"\np = {row.change.p_value:.2g}" if row.change and row.change.p_value >= 0 else ""
                axes.text(place, 1.02, f"n = {row.movies}{tested}", ha="center", transform=axes.get_xaxis_transform())
        for axes, draw in zip(panels[len(measures) :], curves, strict=True):
            draw(units, unit, axes)
        for axes, letter in zip(panels, ascii_uppercase, strict=False):
            axes.annotate(letter, (0, 1), (-26, 10), "axes fraction", "offset points", weight="bold", size=9)
        caption = (
            f"Large dots: {unit}s (n). Small dots: a sample of the tracks. Line: the mean of the {unit}s. Bar: the 95% "
            f"interval of the difference from {label_text(conditions[0])}, by Welch's t test, not corrected for the "
            f"number of tests. Curves: one for each {unit}."
        )
        figure.supxlabel(textwrap.fill(caption, 140), size=7)
        with replacing(path) as draft:
            figure.savefig(draft, dpi=300)
