"""What the user is told of the segments, and of the signs that they mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from trackkit.api import Context, Tracks
from trackkit_plugins.analyzers._measured import warn_of_doubt
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments.cutting import Cut
from trackkit_plugins.analyzers.segments.laws import WINDOW

_FEW_STEPS = 1000
_MANY_PASSED_OVER = 0.15
_SLOW = 2.0
_SURE = 0.85


def describe(population: pd.DataFrame, exposure: float, interval: float, tracks: Tracks, context: Context) -> None:
    unit = tracks.detections.calibration.unit

    def value(row: Mapping[Any, Any], name: str, kind: str = "") -> str:
        return f"{row[name]:.3g} {unit(kind)}".strip() + f" ({row[name + '_low']:.3g} to {row[name + '_high']:.3g})"

    for row in population.to_dict("records"):
        parts = [f"{row['share']:.0%} of the time"]
        if row["motion"] == "directed":
            parts.append(f"speed {value(row, 'speed', 'length/time')}")
            if np.isfinite(row["run_length"]):
                parts.append(f"run length {value(row, 'run_length', 'length')}")
        elif row["motion"] != "immobile":
            parts.append(f"K = {value(row, 'diffusion', 'length²/time' + '^α' * (row['exponent'] != 1))}")
            parts += [f"spread by {row['diffusion_spread']:.0%}", f"α = {value(row, 'exponent')}"]
        if row["motion"] == "confined":
            parts.append(f"radius {row['radius']:.3g} {unit('length')}")
        if np.isfinite(row["lifetime"]):
            parts.append(f"lifetime {value(row, 'lifetime', 'time')}")
        else:
            parts.append("hardly ever seen to end")
        context.note(f"State {row['state']}, {row['motion']}: {', '.join(parts)}.")
        if row["speed"] * interval < _SLOW * row["localisation_error"]:
            context.warn(
                "A run's step is hardly longer than the localisation error, so brief pauses are missed. The speed then "
                "comes out too low and the lifetimes too long; their limits allow for that."
            )
    blur = f"lit for {exposure:.0%} of a frame" if exposure else "no motion blur"
    context.note(f"Localisation error {value(row, 'localisation_error', 'length')}; {blur}. The intervals are of 95%.")


def check(cut: Cut, steps: Steps, tracks: Tracks, limit: int | None, context: Context) -> None:
    """`limit` is the most states allowed, if that many were found."""
    warn_of_doubt(tracks, context)
    if len(steps) < _FEW_STEPS:
        context.warn(f"With {len(steps)} steps, states may be missed and the intervals are rough.")
    if limit:
        context.warn(f"The steps support {limit} states or more. Raise segments.max_count to look for others.")
    lengths = steps.lengths
    if (short := lengths[lengths < WINDOW].sum() / len(steps)) > 0.5:
        context.warn(
            f"{short:.0%} of the steps lie in tracks of fewer than {WINDOW}. Their K and α are mostly their state's, "
            "and the shares lack the molecules that leave the focus at once. For those, use --analyzer states."
        )
    if (passed := 1 - cut.counts.mean()) > _MANY_PASSED_OVER:
        context.warn(
            f"The motion changes nearly as fast as the frames: {passed:.0%} of the steps lie in stretches that are too "
            "short for a segment. Set segments.min_steps=1 to see them, or record faster."
        )
    if (sure := np.average(cut.probability, weights=np.diff(cut.first, append=len(steps)))) < _SURE:
        context.warn(
            f"The states overlap: about {1 - sure:.0%} of the steps are given to the wrong one. Trust the summary of "
            "the states more than single segments."
        )
