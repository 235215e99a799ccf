"""The MATLAB files of Spot-On (Hansen et al. 2018)."""

from pathlib import Path

import numpy as np

from trackkit.api import Context, Detections, Format, TrackkitError, Tracks, component, damage_reported, from_table

from ._matlab import has_variable, load

_VARIABLE = "trackedPar"


@component("spot-on")
class SpotOn(Format):
    """A MATLAB file with Spot-On's trackedPar, in µm and seconds."""

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        is_matlab = head.startswith(b"MATLAB ")
        return 0.75 * (is_matlab and has_variable(path, _VARIABLE) and not has_variable(path, "tracksFinal"))

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        import pandas as pd

        with damage_reported("The MATLAB file"):
            tracks, _ = load(path, _VARIABLE, ("xy", "Frame", "TimeStamp"))
            if tracks is None:
                raise TrackkitError(f"It has no variable {_VARIABLE}.")
            rows = [np.empty((0, 5))]
            for number, (xy, frame, time) in enumerate(tracks, 1):
                if not np.size(xy):
                    continue
                if np.shape(xy) != (np.size(frame), 2) or np.size(time) != np.size(frame):
                    raise TrackkitError(f"Track {number} does not have one row of xy for each Frame and TimeStamp.")
                rows.append(np.column_stack([np.full(len(xy), number), np.ravel(frame), np.ravel(time), xy]))
            table = pd.DataFrame(np.concatenate(rows).astype(float), columns=["track_id", "frame", "t", "x", "y"])
        table.attrs["units"] = {"x": "µm", "y": "µm", "t": "s"}
        context.note("Positions were read in µm and times in seconds, as Spot-On defines them. The file has no units.")
        return from_table(table, warn=context.warn, note=context.note)
