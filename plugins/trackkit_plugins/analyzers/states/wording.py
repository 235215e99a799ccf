"""What the user is told of a fit, and of the signs that it misleads."""

import numpy as np
import pandas as pd

from trackkit.api import Context, Tracks
from trackkit_plugins.analyzers._measured import warn_of_doubt
from trackkit_plugins.analyzers.states.estimates import Estimates
from trackkit_plugins.analyzers.states.fitting import are_distinct
from trackkit_plugins.analyzers.states.misfit import Misfit
from trackkit_plugins.analyzers.states.model import EXPOSURE

_FEW_STEPS = 500


def describe(table: pd.DataFrame, estimates: Estimates, tracks: Tracks, context: Context) -> None:
    calibration = tracks.detections.calibration
    unit = calibration.unit("length²/time")
    for row in table.to_dict("records"):
        text = f"State {row['state']}: D = {row['diffusion']:.3g} {unit}"
        text += f" ({row['diffusion_low']:.3g} to {row['diffusion_high']:.3g})"
        share = f", {row['fraction']:.1%} of the molecules ({row['fraction_low']:.1%} to {row['fraction_high']:.1%})"
        context.note(text + (share if len(table) > 1 else "") + ".")
    exposure = float(estimates.fit.model.values[EXPOSURE])
    context.learn("fitted_exposure", exposure)
    blur = f"lit for {exposure:.0%} of a frame" if exposure else "no motion blur"
    context.note(
        f"From {len(estimates.steps):,} steps, with 95% intervals. Localisation error "
        f"{table['localisation_error'].iloc[0]:.3g} {calibration.unit('length')}; {blur}"
        + ("." if estimates.held else " (fitted; set states.exposure if you know it).")
    )


def check(estimates: Estimates, tracks: Tracks, is_at_limit: bool, context: Context) -> None:
    steps, lengths = estimates.steps, tracks.lengths
    if len(steps) < _FEW_STEPS:
        context.warn(f"With {len(steps)} steps, states may be missed and the intervals are rough.")
    warn_of_doubt(tracks, context)
    shortest = np.count_nonzero(lengths == lengths.min())
    if len(estimates.order) > 1 and lengths.min() > 2 and 0.05 * len(lengths) < shortest < len(lengths):
        context.warn(
            f"No track has fewer than {lengths.min()} points. If short ones were removed, so were mostly fast "
            "molecules, and the slow fraction is too high. Give all the tracks."
        )
    _check_fit(estimates.misfit, is_at_limit, context)


def _check_fit(misfit: Misfit, is_at_limit: bool, context: Context) -> None:
    count, advice = misfit.model.states, "See states.spectrum=true, or use --analyzer segments."
    if misfit.spread or (misfit.rival and not are_distinct(misfit.rival)):
        amount = f" (by about {misfit.spread:.0%})" if 0 < misfit.spread < 1 else ""
        context.warn(
            f"D has a continuous spread among the molecules{amount}. The states only mark its range and are no kinds "
            f"of molecule, so their intervals are widened. {advice}"
        )
    elif misfit.rival:
        context.warn(
            f"The steps support more than {count} state{'s' * (count > 1)}, so the intervals are widened. {advice}"
        )
    elif is_at_limit:
        context.warn(
            f"The steps support {count} states or more. D may vary smoothly, and the states then only mark its range. "
            f"Set states.count to compare movies. {advice}"
        )
    if misfit.memory > 0:
        context.warn(
            "The steps have memory: they tend to keep their direction, which diffusion does not, so these states are "
            "not to be trusted and their intervals are widened. If the sample drifts, add --filter remove-drift. For "
            "runs, use --analyzer segments."
        )
    elif misfit.memory < 0:
        context.warn(
            "The steps have memory: they tend to turn back, as in subdiffusion or a small compartment. That passes for "
            "localisation error, and D depends on the time scale, so the intervals are widened. "
            "Use --analyzer segments."
        )
