"""The analyzer `partners`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import trackkit.api as api
from trackkit.api import Analyzer, Array, Context, TrackkitError, Tracks, component, parameter, unit_factor

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NEIGHBOURS_SEARCHED = 8
"""The offset is sought within the distance that holds this many of the other channel's points."""
_Z = 1.96
_COLUMNS = ("track_id", "partner_track_id", "first_frame", "last_frame", "points", "distance", "probability")


@component("partners")
class Partners(Analyzer):
    """Which tracks move together with those of another channel, from when to when, and with what probability.

    It finds the channels' offset, and allows for meetings by chance. `distance` is the pair's root mean square distance
    without the offset. The learned `share`, `share_low` and `share_high` are of the tracks that have a partner.
    """

    units: ClassVar = {"distance": "length"}
    per_movie: ClassVar = ("other",)

    other: str | Any = parameter(
        help="The other channel's tracks: a file, in whose name {stem} stands for the input's; in Python, also tracks."
    )
    offset: tuple[float, ...] | None = parameter(
        default=None, unit="length", help="The other channel's x, y and z less this one's, if you know it."
    )
    max_offset: float | None = parameter(
        default=None, above=0, unit="length", help="How far to seek the offset; else as far as 8 neighbours."
    )
    min_points: int = parameter(default=3, at_least=1, help="Shorter tracks do not count in the share.")
    min_probability: float = parameter(default=0.5, at_least=0, at_most=1, help="Less probable pairs get no row.")

    def check(self) -> None:
        if isinstance(self.other, os.PathLike):
            object.__setattr__(self, "other", os.fspath(self.other))

    def analyze(self, tracks: Tracks, context: Context) -> "pd.DataFrame":
        import pandas as pd

        # Where they lie in the image, since a drift may have been removed from one channel only.
        tracks = tracks.with_detections(attrs.evolve(tracks.detections, position=tracks.detections.measured))
        other = self._other(tracks, context)
        table = pd.DataFrame(np.zeros((0, len(_COLUMNS))), columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[:5], int))
        if not len(tracks.steps()) or not len(other.steps()):
            context.warn("One of the channels has no links, so no tracks can move together.")
            return table
        table = self._pairs(tracks, other, context)
        for prefix, own, column in (("", tracks, "track_id"), ("other_", other, "partner_track_id")):
            counted = own.ids[own.lengths >= self.min_points]
            likely = table.groupby(column)["probability"].max().reindex(counted, fill_value=0).to_numpy(float)
            share, low, high = _share(likely)
            for name, value in (("share", share), ("share_low", low), ("share_high", high)):
                context.learn(prefix + name, value)
            whose = "the other channel's" if prefix else "this channel's"
            context.note(
                f"{share:.1%} of {whose} {len(counted):,} tracks of {self.min_points} points or more have a partner "
                f"(95% interval: {low:.1%} to {high:.1%})."
            )
        table = table[(table["probability"] >= self.min_probability) & (table["probability"] > 0)]
        table = table.sort_values(["track_id", "first_frame"], ignore_index=True)
        return table.assign(partner_track_id=other.labelled(table["partner_track_id"]))

    def _pairs(self, tracks: Tracks, other: Tracks, context: Context) -> "pd.DataFrame":
        from trackkit_plugins.analyzers.partners import bonds, chance
        from trackkit_plugins.analyzers.partners.meetings import Channel, apart, meetings

        here, there, unit = Channel(tracks), Channel(other), tracks.detections.calibration.length_unit
        sides = np.ptp(np.vstack([tracks.detections.position, other.detections.position]), axis=0)
        sides = np.maximum(sides, np.sqrt(here.step_variance.max())).clip(np.finfo(np.float32).eps)
        crowd = len(other.detections) / len(np.unique(other.detections.frame))
        radius = self.max_offset or float(np.sqrt(_NEIGHBOURS_SEARCHED * sides[:2].prod() / (np.pi * crowd)))
        given = np.array([*(self.offset or ()), 0, 0, 0][: len(sides)], float)
        density = crowd / sides.prod()
        bond = None if self.offset else bonds.voted_bond(here, there, radius, density)
        if bond is not None or self.offset:
            bond = bonds.refined(here, there, bond or bonds.bond_from_noise(here, there, given), density, not bond)
        is_found, bond = bond is not None, bond or bonds.bond_from_noise(here, there, given)
        found, points = meetings(here, there, bond, density)
        probability = chance.probabilities(here, there, bond, density, sides, found["score"].to_numpy())
        if self.offset or (is_found and probability.any()):
            context.learn("channel_offset", bond.offset.tolist())
            context.learn("sigma", bond.sigma.tolist())
            context.note(
                f"The other channel is offset by ({', '.join(f'{at:.3g}' for at in bond.offset)}) {unit}. "
                f"Partners keep within about {np.linalg.norm(bond.sigma):.2g} {unit}."
            )
        else:
            context.warn(
                f"No offset of up to {radius:.3g} {unit} brings more tracks together than chance would, so the "
                "channels are taken as aligned. If they are not, set partners.offset or partners.max_offset."
            )
        points = points.assign(
            track_id=tracks.track_id[points["row"]],
            partner_track_id=other.track_id[points["partner_row"]],
            frame=tracks.detections.frame[points["row"]],
            square=np.sum((apart(here, there, points) - bond.offset) ** 2, axis=1),
        )
        table = points.groupby("meeting").agg(
            track_id=("track_id", "first"),
            partner_track_id=("partner_track_id", "first"),
            first_frame=("frame", "min"),
            last_frame=("frame", "max"),
            points=("frame", "size"),
            distance=("square", "mean"),
        )
        return table.assign(distance=np.sqrt(table["distance"]), probability=probability)

    def _other(self, tracks: Tracks, context: Context) -> Tracks:
        """In the unit of `tracks`."""
        source = self.other
        if isinstance(source, str):
            source = source.replace("{stem}", Path(context.recall("input", {}).get("path", "")).stem)
        other = api.read_tracks(source)
        here, there = tracks.detections, other.detections
        if there.movie_columns:
            raise TrackkitError("partners.other holds several movies. Give the other channel of this one.")
        if here.dimensions != there.dimensions:
            raise TrackkitError(f"These tracks are {here.dimensions}D, but partners.other is {there.dimensions}D.")
        if self.offset is not None and not 2 <= len(self.offset) <= here.dimensions:
            raise TrackkitError("partners.offset takes x and y, and in 3D also z, as in partners.offset=1.5,-1.")
        own, theirs = here.calibration, there.calibration
        factor: Any = unit_factor(theirs.length_unit, own.length_unit)
        if factor is None and theirs.length_unit == "px" and own.pixel_size:
            factor = own.voxel(here.dimensions)
        if factor is None:
            raise TrackkitError(
                f"These tracks are in {own.length_unit}, but partners.other is in {theirs.length_unit}. Calibrate both."
            )
        seconds = unit_factor(theirs.time_unit, own.time_unit)
        intervals = own.frame_interval or 0, (theirs.frame_interval or 0) * (seconds or 0)
        if all(intervals) and not np.isclose(*intervals, rtol=0.02):
            raise TrackkitError("The two channels have different frame intervals, so their frames do not match.")
        if len(here) and len(there) and not np.isin(here.frame, there.frame).any():
            raise TrackkitError("The two channels share no frame. Number their frames alike: format.first_frame=0.")
        return other.with_detections(attrs.evolve(there, position=there.measured * factor))

    def measures(self, table: "pd.DataFrame", learned: Mapping[str, Any]) -> Mapping[str, float]:
        return {"partner_share": learned["share"]} if "share" in learned else {}

    def plot(self, figure: "Figure", tracks: Tracks, table: "pd.DataFrame", learned: Mapping[str, Any]) -> None:
        from matplotlib.collections import LineCollection

        axes, points = figure.subplots(), tracks.detections
        names, steps = np.repeat(tracks.labelled(tracks.ids), tracks.lengths), tracks.steps()
        rows_of, is_bound = {names[rows.start]: rows for _, rows in tracks.by_track()}, np.zeros(len(points), bool)
        for track, first, last in zip(table["track_id"], table["first_frame"], table["last_frame"], strict=True):
            frame = points.frame[rows_of[track]]
            is_bound[rows_of[track]] |= (first <= frame) & (frame < last)
        for chosen, colour, name in ((~is_bound, "0.7", "alone"), (is_bound, "C3", "with a partner")):
            lines = points.position[steps[chosen[steps], None] + [0, 1], :2]
            axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.8, label=name))
        unit = points.calibration.length_unit
        axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
        axes.autoscale()
        axes.invert_yaxis()
        figure.legend(loc="outside lower center", ncols=2)
        if "share" in learned:
            low, high = learned["share_low"], learned["share_high"]
            axes.set_title(f"{learned['share']:.0%} of the tracks have a partner ({low:.0%} to {high:.0%})")


def _share(probability: Array) -> tuple[float, float, float]:
    """The mean, with Wilson's (1927) interval."""
    if not (count := len(probability)):
        return np.nan, np.nan, np.nan
    share, pull = float(probability.mean()), _Z**2 / count
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return share, max((share + pull / 2 - reach) / (1 + pull), 0.0), (share + pull / 2 + reach) / (1 + pull)
