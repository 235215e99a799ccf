"""The survival curve with its fit."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from trackkit.api import Calibration


def draw(figure: Figure, calibration: Calibration, learned: Mapping[str, Any]) -> None:
    figure.set_size_inches(10, 4.2)
    if "survival" not in learned:
        figure.add_subplot(title="Too few events for a dwell time").set_axis_off()
        return
    curve, unit = learned["survival"], calibration.unit("time")
    times = ", ".join(f"{time:.3g}" for time in learned["dwell_times"]["dwell_time"]).replace("nan", "unknown")
    figure.suptitle(f"Dwell time: {times} ({unit})", parse_math=False)
    for axes, scale in zip(figure.subplots(1, 2), ("linear", "log"), strict=True):
        band = curve["survival_low"], curve["survival_high"]
        axes.fill_between(curve["time"], *band, color="0.85", label="95% band")
        axes.plot(curve["time"], curve["survival"], color="0.3", label="events seen")
        axes.plot(curve["time"], curve["fit"], "C1--", label="fit")
        if "without_bleaching" in curve:
            axes.plot(curve["time"], curve["without_bleaching"], "C0:", label="fit without bleaching")
        axes.set(xscale=scale, yscale="log", ylim=(curve["survival"].min() / 2, 1.2), ylabel="share still bound")
        axes.set_xlabel(f"time ({unit})", parse_math=False)
    axes.legend()
