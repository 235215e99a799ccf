"""What all tracks together say of direction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from trackkit.api import Calibration, Context

FEWEST_TRACKS = 5
_LEVEL = 0.05


def rayleigh(headings: pd.Series) -> dict[str, float]:
    """The test that headings, in degrees, are even: p = exp(√(1 + 4n + 4(n² − R²)) − 1 − 2n) (Zar 1999)."""
    count, total = headings.count(), np.exp(1j * np.radians(headings.dropna().to_numpy())).sum()
    if count < FEWEST_TRACKS:
        return dict.fromkeys(("heading", "resultant", "rayleigh_p"), np.nan)
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - abs(total) ** 2)) - 1 - 2 * count)
    return {"heading": np.degrees(np.angle(total)), "resultant": abs(total) / count, "rayleigh_p": p_value}


def _note_axis(headings: pd.Series, context: Context) -> None:
    """Tracks that go both ways along one axis pass Rayleigh's test, but their doubled angles do not."""
    if rayleigh(headings)["rayleigh_p"] > _LEVEL and (doubled := rayleigh(2 * headings))["rayleigh_p"] < _LEVEL / 10:
        axis = round(doubled["heading"] / 2) % 180
        context.note(f"They do keep to an axis, at {axis}°, as along fibres or the edge of the field.")


def mean_indices(table: pd.DataFrame) -> dict[str, float]:
    """Each track counts once."""
    values: dict[str, float] = {}
    for name, column in table.filter(like="forward_index").items():
        reach = stdtrit(column.count() - 1, 0.975) * column.sem() if column.count() >= FEWEST_TRACKS else np.nan
        values |= {
            f"{name}": column.mean(),
            f"{name}_low": column.mean() - reach,
            f"{name}_high": column.mean() + reach,
        }
    return values


def describe(
    values: Mapping[str, float], headings: pd.Series, calibration: Calibration, has_target: bool, context: Context
) -> None:
    def shown(name: str, unit: str = "") -> str:
        return f"{values[name]:.3g} {unit}".strip() + f" ({values[name + '_low']:.3g} to {values[name + '_high']:.3g})"

    if np.isnan(values["rayleigh_p"]):
        context.warn(f"A test of direction needs at least {FEWEST_TRACKS} tracks that move.")
    else:
        verdict = "show no common direction"
        if values["rayleigh_p"] < _LEVEL:
            origin = "the way to the target" if has_target else "x, turning toward y"
            verdict = f"head at {values['heading']:.0f}° from {origin}"
        context.note(f"The {values['tracks']:,} tracks {verdict} (Rayleigh's test, p = {values['rayleigh_p']:.2g}).")
        _note_axis(headings, context)
        names = [name for name in values if name.startswith("forward") and not name.endswith(("_low", "_high"))]
        context.note(f"Means with 95% intervals: {', '.join(f'{name} {shown(name)}' for name in names)}.")
        if values["rayleigh_p"] < _LEVEL and not has_target:
            context.note("A drifting stage or a flow gives a common direction too. Check it on objects that lie still.")
    if np.isnan(values["persistence_time"]):
        context.note("There is no persistence time: the tracks show no memory of their velocity over two frames.")
    elif np.isinf(values["persistence_time"]):
        context.note("The velocity is kept for longer than these tracks can show, so there is no persistence time.")
    else:
        context.note(f"Persistence time of all tracks together: {shown('persistence_time', calibration.unit('time'))}.")
