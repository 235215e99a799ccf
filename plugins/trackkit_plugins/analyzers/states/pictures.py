"""Step lengths with the fit, the states with their intervals, and where their points lie."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from trackkit.api import Calibration


def draw(figure: Figure, calibration: Calibration, learned: Mapping[str, Any]) -> None:
    figure.set_size_inches(14, 3.8)
    if "states" not in learned:
        figure.add_subplot(title="Too few steps for states").set_axis_off()
        return
    states, bins = learned["states"], learned["step_lengths"]
    edges, middle = np.append(bins["from"], bins["to"].iloc[-1]), (bins["from"] + bins["to"]) / 2
    expected, unit = bins.filter(like="state"), calibration.unit("length²/time")
    linear, tail, shares, smooth = figure.subplots(1, 4, width_ratios=[3, 2, 2, 2])
    for axes in (linear, tail):
        axes.stairs(bins["seen"], edges, fill=True, color="0.82", label="steps seen")
        for name, diffusion in zip(expected, states["diffusion"], strict=True):
            axes.plot(middle, expected[name], label=f"{name}: D = {diffusion:.3g}")
        axes.plot(middle, expected.sum(axis=1), "k--", linewidth=1, label="fit")
        axes.set_xlabel(f"step in one frame ({calibration.unit('length')})", parse_math=False)
        axes.set(xlim=(0, edges[-1]), ylabel="steps")
    linear.set(title="Step lengths")
    linear.legend()
    tail.set(yscale="log", ylim=(0.5, 2 * max(bins["seen"].max(), 1)), title="The same, to show the long ones")
    for state, row in enumerate(states.to_dict("records")):
        shares.plot([row["diffusion_low"], row["diffusion_high"]], [row["fraction"]] * 2, color=f"C{state}")
        shares.plot([row["diffusion"]] * 2, [row["fraction_low"], row["fraction_high"]], color=f"C{state}")
        shares.plot(row["diffusion"], row["fraction"], "o", color=f"C{state}", markersize=4)
    shares.set(ylim=(0, 1.05), ylabel="share of the molecules", title="States, with 95% intervals")
    shares.set_xlabel(f"D ({unit})", parse_math=False)
    if (spectrum := learned.get("diffusion_spectrum")) is not None:
        smooth.fill_between(spectrum["diffusion"], spectrum["fraction"], color="0.7")
        for state, diffusion in enumerate(states["diffusion"]):
            smooth.axvline(max(diffusion, spectrum["diffusion"].iloc[0]), color=f"C{state}", linewidth=1)
    smooth.set(xscale="log", ylim=(0, None), yticks=[], ylabel="molecules", title="Spectrum, with no states")
    smooth.set_xlabel(f"D ({unit})", parse_math=False)


def draw_points(figure: Figure, calibration: Calibration, points: pd.DataFrame) -> None:
    axes = figure.add_subplot(aspect="equal", title="Each point's most likely state")
    for state, own in points.groupby("state"):
        # The slow ones go on top, since they cover least.
        axes.plot(own["x"], own["y"], ".", color=f"C{state}", markersize=2, zorder=-state, label=f"state {state}")
    axes.set_xlabel(calibration.unit("x (length)"), parse_math=False)
    axes.set_ylabel(calibration.unit("y (length)"), parse_math=False)
    axes.yaxis.set_inverted(True)
    axes.legend(markerscale=5, loc="upper right")
