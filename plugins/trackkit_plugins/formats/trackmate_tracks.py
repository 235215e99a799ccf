"""The XML of TrackMate's action "Export tracks to XML file"."""

from pathlib import Path

import attrs

from trackkit.api import Calibration, Context, Format, Tracks, component, standard_unit

from ._losses import warn_of_losses
from ._particles import particle_lines, positive, read_particles
from ._xml import DECLARATION, has_tag, quoted


@component("trackmate-tracks")
class TrackmateTracks(Format):
    """TrackMate's simple Tracks XML, without splits and merges. Write it with `--to trackmate-tracks`."""

    writes = (Tracks,)

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        return 0.6 * has_tag(head, "Tracks")

    def read(self, path: Path, context: Context) -> Tracks:
        tracks, header = read_particles(path, "Tracks", context)
        interval, time_unit = positive(header.get("frameInterval")), standard_unit(header.get("timeUnits", "frame"))
        if time_unit == "frame" and interval not in (None, 1):
            context.warn(
                f"It says that {interval:g} frames pass between two frames, so only the frames are used. "
                "For results in seconds, give --frame-interval."
            )
        calibration = Calibration(
            length_unit=standard_unit(header.get("spaceUnits", "")) or "px",
            time_unit=time_unit if interval else "frame",
            frame_interval=None if time_unit == "frame" else interval,
        )
        return tracks.with_detections(attrs.evolve(tracks.detections, calibration=calibration))

    def write(self, data: Tracks, path: Path, context: Context) -> None:
        warn_of_losses(data, "TrackMate's Tracks XML", context, holds=("units",))
        calibration = data.detections.calibration
        time_unit = calibration.time_unit if calibration.frame_interval else "frame"
        with path.open("w", encoding="utf-8") as file:
            file.write(
                f'{DECLARATION}<Tracks nTracks="{len(data)}" spaceUnits={quoted(calibration.length_unit)} '
                f'frameInterval="{calibration.frame_interval or 1.0}" timeUnits={quoted(time_unit)} from="trackkit">\n'
            )
            file.writelines(particle_lines(data, "  ", counted=True))
            file.write("</Tracks>\n")
