"""What the user is told of the dwell times, and of the signs that they mislead."""

import numpy as np
import pandas as pd

from trackkit.api import Calibration, Context
from trackkit_plugins.analyzers.dwell.events import Binding, Events
from trackkit_plugins.analyzers.dwell.survival import groups_of

MISFIT = 0.001
_FREE = 2.0
"""A mobility that leaves almost no room for a localisation error."""
_MANY_BY_CHANCE = 0.05


def describe(table: pd.DataFrame, events: Events, binding: Binding, calibration: Calibration, context: Context) -> None:
    unit = calibration.unit("time")
    for row in table.to_dict("records"):
        time = f"{row['dwell_time']:.3g} {unit} ({row['dwell_time_low']:.3g} to {row['dwell_time_high']:.3g})"
        if np.isnan(row["dwell_time_low"]):
            time = "unknown, as the events outlast the bleaching time"
        elif np.isnan(row["dwell_time"]):
            time = f"over {row['dwell_time_low']:.3g} {unit}"
        share = f", for {row['share']:.1%} of the events ({row['share_low']:.1%} to {row['share_high']:.1%})"
        context.note(f"Dwell time {time}{share if len(table) > 1 else ''}.")
    context.note(
        f"From {len(events):,} events of at least {events.shortest + 1} frames, with 95% intervals. "
        f"The movie's end cut {np.count_nonzero(~events.has_ended):,}, and {events.joins:,} blinks were bridged. "
        f"Of the steps, {binding.is_bound.mean():.0%} are bound, with "
        f"D = {binding.diffusion:.2g} {calibration.unit('length²/time')}."
    )
    if len(table) > 1 and events.was_there[groups_of(events) == 0].mean() > 0.5:
        context.note("Few events begin in the movie, so the shares are those of the molecules bound at its start.")


def check(
    table: pd.DataFrame, events: Events, binding: Binding, p_value: float, interval: float, context: Context
) -> None:
    if binding.mobility > _FREE:
        context.warn(
            "Even the slowest particles move by more than their localisation error in a frame. If they are not bound, "
            "these times only say how long they stay in view. dwell.max_diffusion sets what counts as bound."
        )
    if np.isinf(table["dwell_time_high"]).any():
        context.warn(
            "The longest events end hardly sooner than bleaching alone would end them, so their dwell time has no "
            "upper limit. Use less light, or longer pauses between frames."
        )
    if (table["apparent_time"] > (events.beyond.max() + events.shortest) * interval).any():
        context.warn("The slowest time is longer than any event that was watched, so it is extrapolated.")
    if p_value < MISFIT:
        context.warn(
            "The events' lengths do not follow this sum of exponentials, so its times only mark their range, and the "
            "intervals are widened. Look at the survival curve with --plot."
        )
    if (share := events.chance_joins / len(events)) > _MANY_BY_CHANCE:
        context.warn(
            f"About {share:.0%} of the events were joined to another molecule that came to the same place, which makes "
            "the times too long. Label fewer molecules, or lower dwell.max_gap."
        )
