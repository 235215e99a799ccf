"""From tracks to dwell times."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trackkit.api import Analyzer, Array, Context, TrackkitError, Tracks, component, parameter
from trackkit_plugins.analyzers._measured import is_measured, moving_axes, warn_if_smoothed
from trackkit_plugins.analyzers._steps import Steps

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from trackkit_plugins.analyzers.dwell.events import Binding, Events
    from trackkit_plugins.analyzers.dwell.survival import Mixture

_FEWEST_EVENTS, _FEWEST_ENDS = 20, 10
_MOST_COUNT = 3
_Z = 1.96
_ENDS = ("", "_low", "_high")
_MISFIT_ERROR = 0.25
"""In the logarithm of a time: what is added to its standard error if the events are not exponential."""


@component("dwell")
class Dwell(Analyzer):
    """How long molecules stay bound: a row for each exponential, slowest last, with its `dwell_time` and `share`.

    It finds the bound stretches of the tracks, bridges blinks, and allows for the movie's ends and for bleaching.
    `apparent_time` is before the correction for bleaching. Columns that end in `_low` and `_high` hold 95% intervals.
    """

    units: ClassVar = {"*time*": "time"}

    bleaching_time: float | None = parameter(
        default=None, above=0, unit="time", help="Mean time until a molecule that stays bound is lost from view."
    )
    control: str | None = parameter(
        default=None, help="A file with tracks of molecules that never unbind, lit alike. They give the bleaching."
    )
    count: int | None = parameter(
        default=None, at_least=1, at_most=4, help="The number of exponentials; else as many as the events support."
    )
    max_diffusion: float | None = parameter(
        default=None, above=0, unit="length²/time", help="States with a D up to this are bound; else the slowest is."
    )
    max_gap: int | None = parameter(
        default=None, at_least=0, at_most=1000, unit="frames", help="The longest blink between tracks; else estimated."
    )
    curves: bool = parameter(default=False, help="Give the survival curve, not the fit.")

    def check(self) -> None:
        if self.bleaching_time is not None and self.control is not None:
            raise TrackkitError(
                f"{self.title()}: 'bleaching_time' and 'control' both give the bleaching. Set only one."
            )

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        from trackkit_plugins.analyzers.dwell import survival, wording

        warn_if_smoothed(tracks, context)
        if isinstance(found := self._events(tracks, self.max_diffusion, context), str):
            context.warn(found)
            names = [name + end for name in ("dwell_time", "share") for end in _ENDS]
            return pd.DataFrame(columns=["time", "survival"] if self.curves else ["component", *names], dtype=float)
        events, binding, interval = found
        mixture = survival.best_mixture(events, range(self.count or 1, (self.count or _MOST_COUNT) + 1))
        curve, bleaching = survival.curve(events, mixture), self._bleaching(tracks, interval, context)
        p_value = survival.misfit(curve, mixture)
        table = _table(mixture, events, bleaching, _MISFIT_ERROR * (p_value < wording.MISFIT), interval)
        wording.describe(table, events, binding, tracks.detections.calibration, context)
        wording.check(table, events, binding, p_value, interval, context)
        if bleaching[0]:
            gained = np.exp(np.minimum(bleaching[0], mixture.rates.min()) * (curve["time"] - events.shortest))
            curve["without_bleaching"] = curve["fit"] * gained
        curve["time"] = curve["time"] * interval
        context.learn("dwell_times", table)
        context.learn("survival", curve)
        return curve if self.curves else table

    def _events(
        self, tracks: Tracks, max_diffusion: float | None, context: Context
    ) -> "tuple[Events, Binding, float] | str":
        """With the frame interval; or why there are too few."""
        from trackkit_plugins.analyzers.dwell.events import LONGEST_BLINK, Binding, Events

        tracks = tracks.take(is_measured(tracks))
        steps = Steps.of(tracks, moving_axes(tracks, context)[:2], LONGEST_BLINK)
        needs = f"A dwell time needs at least {_FEWEST_EVENTS} binding events, of which {_FEWEST_ENDS} end in the movie"
        if len(steps) < 2 * _FEWEST_EVENTS:
            return f"{needs}, and these tracks have only {len(steps)} steps."
        binding = Binding.of(steps, max_diffusion)
        if not binding.is_bound.any():
            return f"No molecule counts as bound: the slowest have D = {binding.diffusion:.2g}."
        events = Events.of(tracks, steps, binding, self.max_gap)
        if len(events) < _FEWEST_EVENTS or events.has_ended.sum() < _FEWEST_ENDS:
            return f"{needs}. These tracks have {len(events)}, of which {events.has_ended.sum()} end."
        if not events.beyond[events.has_ended].any():
            return f"No event that ends lasts over {events.shortest + 1} frames, which is too short for a dwell time."
        return events, binding, steps.interval

    def _bleaching(self, tracks: Tracks, interval: float, context: Context) -> tuple[float, float]:
        """The rate a frame, and its standard error. Light is given by the frame, so a control's interval may differ."""
        from trackkit.api import read_tracks
        from trackkit_plugins.analyzers.dwell.survival import best_mixture

        if self.bleaching_time is not None:
            return interval / self.bleaching_time, 0.0
        if self.control is None:
            context.warn(
                "These times are not corrected for bleaching, so the true ones are longer. Set dwell.bleaching_time, "
                "or give the tracks of molecules that never unbind as dwell.control."
            )
            return 0.0, 0.0
        control = read_tracks(self.control)
        if control.detections.groups:
            raise TrackkitError(f"The control {self.control} holds several movies. Give a file with one.")
        if isinstance(found := self._events(control, None, context), str):
            raise TrackkitError(f"The control {self.control} cannot give the bleaching. {found}")
        # Even a histone has molecules that bind briefly. Its slowest stay until they bleach.
        mixture = best_mixture(found[0], range(1, _MOST_COUNT + 1))
        rate, last, unit = mixture.rates[-1], mixture.count - 1, tracks.detections.calibration.unit("time")
        context.note(f"The control's molecules bleach after {1 / rate:.3g} frames, here {interval / rate:.3g} {unit}.")
        return rate, rate * np.sqrt(mixture.covariance[last, last])

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        """`dwell_time` is the slowest. With several, each is also named such as `dwell_time_0_of_2`."""
        if "dwell_times" not in learned:
            return {}
        fit = learned["dwell_times"]
        rows = range(len(fit) if len(fit) > 1 else 0)
        each = {f"{name}_{row}_of_{len(fit)}": fit[name][row] for name in ("dwell_time", "share") for row in rows}
        return {"dwell_time": fit["dwell_time"].iloc[-1], **each}

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from trackkit_plugins.analyzers.dwell.pictures import draw

        draw(figure, tracks.detections.calibration, learned)


def _table(
    mixture: "Mixture", events: "Events", bleaching: tuple[float, float], misfit: float, interval: float
) -> "pd.DataFrame":
    """Unbinding and bleaching compete, so their rates add."""
    import pandas as pd
    from scipy.special import expit

    sides = np.array([[0], [-1], [1]])
    error = np.hypot(np.sqrt(np.diag(mixture.covariance)[: mixture.count]), misfit)
    reach = np.hypot(mixture.rates * np.expm1(-_Z * sides * error), _Z * sides * bleaching[1])
    rate = mixture.rates - bleaching[0] - sides * reach
    time = np.where(rate > 0, interval / np.maximum(rate, 1e-300), [[np.nan], [np.nan], [np.inf]])
    share: Array = np.ones((3, 1))
    if mixture.count > 1:
        odds, error = mixture.share_odds(events)
        share = expit(odds + _Z * sides * np.hypot(error, misfit))
    quantities = {"dwell_time": time, "share": share}
    columns = {name + end: row for name, rows in quantities.items() for end, row in zip(_ENDS, rows, strict=True)}
    return pd.DataFrame({"component": np.arange(mixture.count), **columns, "apparent_time": interval / mixture.rates})
