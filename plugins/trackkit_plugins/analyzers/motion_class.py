"""Two tests of each track against Brownian motion (Lu et al., A.2)."""

import functools
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from trackkit.api import Analyzer, Array, Context, Detections, Tracks, component, parameter
from trackkit_plugins.analyzers._error_share import error_shares
from trackkit_plugins.analyzers._measured import moving_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_LAGS = 10
# Quantiles are simulated at these numbers of points and interpolated. Longer tracks take the last, which for the
# slope errs towards "brownian".
_SIMULATED_LENGTHS = np.array([4, 5, 6, 7, 8, 10, 12, 13, 16, 17, 20, 21, 25, 29, 33, 41, 64, 128, 256])
_SIMULATED_SHARES = np.array([-0.5, 0, 0.4, 0.7, 0.85, 0.95, 1])
_COLOURS = {"directed": "tab:red", "brownian": "tab:blue", "subdiffusive": "tab:green", "too short": "0.7"}


@component("motion-class")
class MotionClass(Analyzer):
    """Calls each track directed, brownian or subdiffusive, by two tests with Monte Carlo quantiles.

    `msd_slope` is the slope of log MSD against log lag: 1 for Brownian motion, 2 for a straight run. `excursion` is
    the statistic of Briane et al.: the farthest that a track gets from its start, over σ √duration. `class` is
    directed if either test says so, else subdiffusive if either says so. The Brownian tracks that give the quantiles
    have each track's own share of localisation error.
    """

    level: float = parameter(
        default=0.05,
        at_least=0.002,
        below=1,
        help="Share of Brownian tracks misjudged, half each way: by both tests together, or in the plain rule by each.",
    )
    min_points: int = parameter(default=5, at_least=4, help="Tracks with fewer points are 'too short'.")
    localisation_error: float | None = parameter(
        default=None,
        at_least=0,
        unit="length",
        help="Standard deviation of a measured coordinate; else estimated. 0 gives the paper's plain rule.",
    )
    seed: int = parameter(default=0, at_least=0, help="Of the simulated Brownian tracks.")

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame({"track_id": tracks.ids, "points": tracks.lengths})
        is_short = tracks.lengths < self.min_points
        dimensions = len(moving_axes(tracks, context))
        shares = error_shares(tracks, dimensions, self.localisation_error, context)
        values = statistics(tracks, dimensions)
        limits = self._limits(tracks.lengths, shares, dimensions)
        is_directed = values > limits[1]
        # A track that never moves has no statistics, and is as confined as can be.
        is_subdiffusive = (values < limits[0]) | np.isnan(values[1])

        def verdict(directed: Array, subdiffusive: Array) -> Array:
            return np.select([is_short, directed, subdiffusive], ["too short", "directed", "subdiffusive"], "brownian")

        for test, (statistic, name) in enumerate([("msd_slope", "msd_class"), ("excursion", "excursion_class")]):
            table[statistic] = np.where(is_short, np.nan, values[test])
            table[name] = verdict(is_directed[test], is_subdiffusive[test])
        table["class"] = verdict(is_directed.any(axis=0), is_subdiffusive.any(axis=0))
        return table

    def _limits(self, lengths: Array, shares: Array, dimensions: int) -> Array:
        """The Brownian quantiles as (low and high, test, track). `shares` has the error's share for each limit."""
        place = np.interp(np.log(lengths), np.log(_SIMULATED_LENGTHS), np.arange(len(_SIMULATED_LENGTHS)))
        level = self.level / (1 if self.localisation_error == 0 else 2)  # Bonferroni's rule for the two tests.
        share = np.interp(shares, _SIMULATED_SHARES, np.arange(len(_SIMULATED_SHARES)))
        limits = np.zeros((2, 2, len(lengths)))
        for row, column in itertools.product(range(len(_SIMULATED_LENGTHS)), range(len(_SIMULATED_SHARES))):
            weight = np.maximum(1 - np.abs(place - row), 0) * np.maximum(1 - np.abs(share - column), 0)
            if weight.any():
                simulated = _brownian_statistics(
                    _SIMULATED_LENGTHS[row], _SIMULATED_SHARES[column], dimensions, self.seed
                )
                quantiles = np.quantile(simulated, [level / 2, 1 - level / 2], axis=1)
                limits += quantiles[..., None] * weight[:, None]
        return limits

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.lines import Line2D

        paths = [tracks.detections.position[rows, :2] for _, rows in tracks.by_track()]
        for place, (column, title) in enumerate([("msd_class", "MSD slope"), ("excursion_class", "Excursion")], 1):
            axes = figure.add_subplot(1, 2, place, title=title, aspect="equal")
            axes.set_xlabel(tracks.detections.calibration.unit("x (length)"), parse_math=False)
            axes.set_ylabel(tracks.detections.calibration.unit("y (length)"), parse_math=False)
            axes.add_collection(LineCollection(paths, colors=[_COLOURS[name] for name in table[column]], linewidths=1))
            axes.autoscale_view()
            axes.yaxis.set_inverted(True)
        keys = [Line2D([], [], color=colour, label=name) for name, colour in _COLOURS.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def statistics(tracks: Tracks, dimensions: int | None = None) -> Array:
    """(2, tracks): the MSD slope and the largest scaled excursion. NaN where one is not defined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.stack([_msd_slope(tracks), _excursion(tracks, dimensions or tracks.detections.dimensions)])


def _excursion(tracks: Tracks, dimensions: int) -> Array:
    points, steps, first = tracks.detections, tracks.steps(), tracks.bounds[:-1]
    track = np.repeat(np.arange(len(tracks)), tracks.lengths)
    squared_steps = (np.diff(points.position, axis=0)[steps] ** 2).sum(axis=1) / np.diff(points.frame)[steps]
    variance = np.bincount(track[steps], squared_steps, len(tracks)) / (dimensions * (tracks.lengths - 1))
    farthest = np.maximum.reduceat(np.linalg.norm(points.position - points.position[first][track], axis=1), first)
    return farthest / np.sqrt(variance * (points.frame[tracks.bounds[1:] - 1] - points.frame[first]))


def _msd_slope(tracks: Tracks) -> Array:
    """Fitted over lags up to a quarter of the track, but at least 2 and at most 10 frames."""
    points, cells = tracks.detections, len(tracks) * _MOST_LAGS
    track = np.repeat(np.arange(len(tracks)), tracks.lengths)
    longest_lag = np.clip((tracks.lengths - 1) // 4, 2, _MOST_LAGS)[track]
    total, count = np.zeros(cells), np.zeros(cells)
    for apart in range(1, longest_lag.max(initial=0) + 1):
        lag = points.frame[apart:] - points.frame[:-apart]
        is_pair = (track[apart:] == track[:-apart]) & (lag <= longest_lag[apart:])
        squared = sum((axis[apart:] - axis[:-apart]) ** 2 for axis in points.position.T)
        cell = (track[apart:] * _MOST_LAGS + lag - 1)[is_pair]
        total += np.bincount(cell, np.compress(is_pair, squared), cells)
        count += np.bincount(cell, minlength=cells)
    is_known = (total > 0).reshape(-1, _MOST_LAGS)
    log_msd = np.where(is_known, np.log(total / count).reshape(-1, _MOST_LAGS), 0)
    log_lag = np.log(np.arange(1, _MOST_LAGS + 1))
    centred = is_known * (log_lag - (is_known @ log_lag / is_known.sum(axis=1))[:, None])
    return (centred * log_msd).sum(axis=1) / (centred**2).sum(axis=1)


@functools.lru_cache(maxsize=256)
def _brownian_statistics(length: int, share: float, dimensions: int, seed: int) -> Array:
    count = max(2000, 100_000 // length)
    steps = np.random.default_rng([seed, length]).normal(size=(count, length, dimensions))
    # Error or blur gives neighbouring steps the correlation −share / 2, and so does this moving average.
    walks = (steps - share / (1 + np.sqrt(1 - share**2)) * np.roll(steps, 1, axis=1)).cumsum(axis=1)
    points = Detections(
        np.tile(np.arange(length), count), np.pad(walks.reshape(-1, dimensions), ((0, 0), (0, int(dimensions == 1))))
    )
    return statistics(Tracks(points, np.repeat(np.arange(count), length)), dimensions)
