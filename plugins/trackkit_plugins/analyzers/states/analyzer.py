"""From tracks to diffusive states."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trackkit.api import AXES, Analyzer, Context, TrackkitError, Tracks, component, parameter
from trackkit_plugins.analyzers._measured import is_measured, moving_axes, warn_if_smoothed
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers._strays import without_strays

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from trackkit_plugins.analyzers.states.estimates import Estimates
    from trackkit_plugins.analyzers.states.spectrum import Spectrum

_FEWEST_STEPS = 30
_MOST_CHECKED = 5
"""States in a fit that is made only to check one with fewer. More take too long."""
_STATE_COLUMNS = ["state"] + [
    name + end for name in ("diffusion", "fraction", "localisation_error") for end in ("", "_low", "_high")
]


@component("states")
class States(Analyzer):
    """The diffusive states of molecules: each one's `diffusion`, its `fraction` of them, and the rates of switching.

    It allows for localisation error, motion blur, gaps, doubtful links, and fast molecules leaving the focus sooner.
    Columns that end in `_low` and `_high` hold 95% intervals, which widen if the fit's own checks fail.
    """

    units: ClassVar = {
        "diffusion*": "length²/time",
        "localisation_error*": "length",
        "rate_*": "1/time",
        "[xyz]": "length",
    }

    count: int | None = parameter(
        default=None, at_least=1, at_most=6, help="The number of states; else as many as the steps support."
    )
    max_count: int = parameter(default=4, at_least=1, at_most=6, help="The most states to consider.")
    exposure: float | None = parameter(
        default=None,
        at_least=0,
        at_most=1,
        help="Share of a frame's time that the sample is lit; else fitted. Giving it narrows the intervals.",
    )
    max_gap: int = parameter(
        default=2, at_least=0, at_most=100, unit="frames", help="Steps across more missed frames are not used."
    )
    per_point: bool = parameter(default=False, help="Give each point's state, not the table of states.")
    spectrum: bool = parameter(
        default=False, help="Give the share of the molecules at each D of a fine grid, which assumes no states."
    )

    def check(self) -> None:
        if self.per_point and self.spectrum:
            raise TrackkitError(f"{self.title()}: 'per_point' and 'spectrum' ask for different tables. Set only one.")

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        from trackkit_plugins.analyzers.states import wording

        warn_if_smoothed(tracks, context)
        measured = tracks.take(is_measured(tracks))
        axes = moving_axes(measured, context)
        if len(axes) == 3:
            context.note("Only x and y are used, because z has another localisation error.")
        steps = without_strays(Steps.of(measured, axes[:2], self.max_gap), context)
        if (moves := np.count_nonzero(steps.squares)) < _FEWEST_STEPS:
            context.warn(f"States need at least {_FEWEST_STEPS} steps that move, and these tracks have {moves}.")
            columns = ["track_id", "frame", "state", "state_probability"] if self.per_point else _STATE_COLUMNS
            return pd.DataFrame(columns=["diffusion", "fraction"] if self.spectrum else columns, dtype=float)
        estimates, spectrum = self._estimates(steps)
        table = estimates.table()
        wording.describe(table, estimates, measured, context)
        wording.check(estimates, measured, self.count is None and len(table) == self.max_count > 1, context)
        context.learn("states", table)
        context.learn("step_lengths", estimates.step_lengths())
        context.learn("diffusion_spectrum", spectrum.table())
        if self.spectrum:
            return context.learned["diffusion_spectrum"]
        return _each_point(estimates, measured) if self.per_point else table

    def _estimates(self, steps: Steps) -> "tuple[Estimates, Spectrum]":
        from trackkit_plugins.analyzers.states.estimates import Estimates
        from trackkit_plugins.analyzers.states.fitting import SAMPLE, best_fit, fitted
        from trackkit_plugins.analyzers.states.misfit import Misfit
        from trackkit_plugins.analyzers.states.model import EXPOSURE
        from trackkit_plugins.analyzers.states.spectrum import LONGEST_PIECE, Spectrum

        counts = range(self.count or 1, (self.count or self.max_count) + 1)
        fit, rival = best_fit(steps, counts, self.exposure, looks_on=0 < (self.count or 0) < _MOST_CHECKED)
        is_sure = (steps.probability == 1).all()
        trusting = fit if is_sure else fitted(fit.model, steps.trusted(), [EXPOSURE], rounds=2)
        likely = steps.take(steps.probability >= min(0.5, np.median(steps.probability)))
        spectrum = Spectrum.of(fit.model, likely.sample(SAMPLE).in_pieces(LONGEST_PIECE).trusted())
        misfit = Misfit.of(fit.model, rival, spectrum, steps)
        return Estimates(fit, trusting.model, [] if self.exposure is None else [EXPOSURE], steps, misfit), spectrum

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """Named such as `fraction_0_of_2`: a state of one fit is not that of a fit with more states."""
        states = learned.get("states", ())
        values = [(name, state) for name in ("fraction", "diffusion") for state in range(len(states))]
        return {f"{name}_{state}_of_{len(states)}": states[name][state] for name, state in values}

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from trackkit_plugins.analyzers.states.pictures import draw, draw_points

        if self.per_point and "states" in learned:
            draw_points(figure, tracks.detections.calibration, table)
        else:
            draw(figure, tracks.detections.calibration, learned)


def _each_point(estimates: "Estimates", tracks: Tracks) -> "pd.DataFrame":
    """A point without a step has no state."""
    import pandas as pd

    points, steps = tracks.detections, estimates.steps
    chance = np.zeros((len(points), len(estimates.order)))
    chance[steps.row], chance[steps.row + 1] = (each[:, estimates.order] for each in estimates.probabilities)
    is_known = chance.any(axis=1)
    return pd.DataFrame(
        {
            "track_id": tracks.track_id,
            "frame": points.frame,
            **dict(zip(AXES, points.position.T, strict=False)),
            "state": pd.arrays.IntegerArray(chance.argmax(axis=1), ~is_known),
            "state_probability": np.where(is_known, chance.max(axis=1), np.nan),
        }
    )
