"""From tracks to segments."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trackkit.api import Analyzer, Context, TrackkitError, Tracks, component, parameter
from trackkit_plugins.analyzers._measured import is_measured, moving_axes, warn_if_smoothed
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers._strays import without_strays

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FEWEST_STEPS, _SHORTEST_TRACK = 100, 8
_VALUES = ["motion", "diffusion", "exponent", "speed"]


@component("segments")
class Segments(Analyzer):
    """Cuts tracks where their motion changes, and calls each segment immobile, confined, diffusive or directed.

    In d dimensions a segment has MSD = 2 d K t^α, where K is `diffusion` and α is `exponent`. A run has a `speed` and a
    `length`, and a confined segment a `radius`. It allows for localisation error, blur, gaps and doubtful links.
    """

    units: ClassVar = {
        **dict.fromkeys(["diffusion", "diffusion_low", "diffusion_high"], "length²/time^α"),
        "apparent_diffusion*": "length²/time",
        "duration": "time",
        "lifetime*": "time",
        "speed*": "length/time",
        "run_speed": "length/time",
        "*length*": "length",
        "radius": "length",
        "localisation_error*": "length",
        "[xyz]": "length",
    }

    per_point: bool = parameter(default=False, help="Give each point its segment's values, not a row a segment.")
    pooled: bool = parameter(default=False, help="Give the population's states, with their shares and lifetimes.")
    count: int | None = parameter(
        default=None, at_least=1, at_most=6, help="The number of states; else as many as the steps support."
    )
    max_count: int = parameter(default=4, at_least=1, at_most=6, help="The most states to consider.")
    min_steps: int = parameter(default=3, at_least=1, help="A shorter stretch joins the segment before it.")
    localisation_error: float | None = parameter(
        default=None, at_least=0, unit="length", help="Standard deviation of a measured x or y; else fitted."
    )
    exposure: float | None = parameter(
        default=None, at_least=0, at_most=1, help="Share of a frame's time that the sample is lit; else fitted."
    )
    max_gap: int = parameter(
        default=10, at_least=0, at_most=100, unit="frames", help="More missed frames end a segment."
    )

    def check(self) -> None:
        if self.per_point and self.pooled:
            raise TrackkitError(f"{self.title()}: 'per_point' and 'pooled' ask for different tables. Set only one.")

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        warn_if_smoothed(tracks, context)
        measured = tracks.take(is_measured(tracks))
        steps = Steps.of(measured, moving_axes(measured, context), self.max_gap, doubtful=0.5)
        steps = without_strays(steps, context)
        moves = np.bincount(np.cumsum(steps.is_first), steps.squares > 0)
        if (usable := int(moves[moves >= _SHORTEST_TRACK].sum())) >= _FEWEST_STEPS:
            return self._table(steps, measured, context)
        context.warn(
            f"Segments need at least {_FEWEST_STEPS} steps that move, in tracks of {_SHORTEST_TRACK} steps or more, "
            f"and these tracks have {usable}. For many short tracks, use --analyzer states."
        )
        names = ["track_id", "frame"] if self.per_point else ["track_id", "first_frame", "last_frame"]
        return pd.DataFrame(columns=(["state"] if self.pooled else names) + _VALUES, dtype=float)

    def _table(self, steps: Steps, tracks: Tracks, context: Context) -> "pd.DataFrame":
        from trackkit_plugins.analyzers.segments import cutting, estimates, geometry, search, tables, wording
        from trackkit_plugins.analyzers.segments.model import EXPOSURE

        counts = range(self.count or 1, (self.count or self.max_count) + 1)
        variance = None if self.localisation_error is None else (self.localisation_error / steps.length) ** 2
        fit, pieces = search.best_fit(steps, counts, variance, self.exposure)
        cut = cutting.cut(fit.model, steps, self.min_steps, context)
        motions = geometry.state_motions(fit.model, cut, steps)
        segments = tables.segment_table(fit.model, cut, motions, steps, tracks)
        population = tables.population_table(estimates.Estimates(fit, pieces), motions, segments, tracks)
        wording.describe(population, fit.model.values[EXPOSURE], steps.interval, tracks, context)
        is_at_limit = self.count is None and len(population) == self.max_count > 1
        wording.check(cut, steps, tracks, self.max_count if is_at_limit else None, context)
        context.learn("population", population)
        context.learn("segments", segments)
        if self.per_point:
            return tables.point_table(segments, cut, steps, tracks)
        return population if self.pooled else segments

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """By motion, and not by state, since movies may differ in their number of states."""
        from trackkit_plugins.analyzers.segments.geometry import MOTIONS

        if "segments" not in learned:
            return {}
        segments, states = learned["segments"], learned["population"]
        time = segments.groupby("motion")["duration"].sum()
        values = {f"share_{motion}": time.get(motion, 0.0) / time.sum() for motion in MOTIONS}
        for name, column, motion in [
            ("apparent_diffusion_diffusive", "apparent_diffusion", "diffusive"),
            ("exponent_diffusive", "exponent", "diffusive"),
            ("run_speed", "speed", "directed"),
            ("run_length", "run_length", "directed"),
            ("radius", "radius", "confined"),
            *((f"lifetime_{motion}", "lifetime", motion) for motion in MOTIONS),
        ]:
            if len(own := states[states["motion"] == motion].dropna(subset=column)):
                values[name] = np.average(own[column], weights=own["share"])
        return values

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from trackkit_plugins.analyzers.segments.pictures import draw

        draw(figure, tracks, learned)
