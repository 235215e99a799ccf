"""MTrackJ's data files (Meijering et al. 2012)."""

from pathlib import Path

import attrs
import numpy as np

from trackkit.api import Context, Format, TrackkitError, Tracks, component, damage_reported, head_text, open_text

from ._particles import tracks_of_rows


@component("mtrackj")
class Mtrackj(Format):
    """MTrackJ's .mdf file, in pixels."""

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        first_line = head_text(head).lstrip()[:40]
        return 0.8 * (first_line.startswith("MTrackJ") and "Data File" in first_line)

    def read(self, path: Path, context: Context) -> Tracks:
        names, points, lines = _parse(path, context)
        track, x, y, z, frame, channel = np.array(points, float).reshape(-1, 6).T
        # Frames and slices count from 1, and z is the same throughout a 2D movie.
        z = z - 1 if len(np.unique(z)) > 1 else np.zeros_like(z)
        has_one_cluster = len({cluster for cluster, _ in names}) <= 1
        ids = np.array([number for _, number in names] if has_one_cluster else range(len(names)), np.int64)
        rows = list(zip(ids[track.astype(int)], frame - 1, x, y, z, channel, strict=True))
        labels = {} if has_one_cluster else {n: f"{cluster}:{number}" for n, (cluster, number) in enumerate(names)}
        return attrs.evolve(tracks_of_rows(rows, lines, context, "channel"), labels=labels)


def _parse(path: Path, context: Context) -> tuple[list[tuple[int, int]], list[list[float]], list[int]]:
    """Each track's cluster and number; each point's track, x, y, z, t and channel; and the points' lines."""
    cluster, offset = 1, [0.0] * 5
    names: list[tuple[int, int]] = []
    points: list[list[float]] = []
    lines: list[int] = []
    with open_text(path, warn=context.warn) as text:
        for number, line in enumerate(text, 1):
            keyword, *words = line.split() or [""]
            with damage_reported(f"Line {number}"):
                if keyword == "End":
                    return names, points, lines
                if keyword == "Offset":
                    offset = [float(words[n]) for n in range(5)]
                elif keyword == "Cluster":
                    cluster = int(words[0])
                elif keyword == "Track":
                    names.append((cluster, int(np.int32(words[0]))))
                elif keyword == "Point":
                    if not names:
                        raise ValueError("a point outside any track")
                    points.append([len(names) - 1, *(float(words[n + 1]) + offset[n] for n in range(5))])
                    lines.append(number)
    raise TrackkitError("The file is cut short: it lacks the line 'End of MTrackJ Data File'. Copy it again.")
