"""u-track's tracksFinal (Jaqaman et al. 2008)."""

from pathlib import Path
from typing import Literal

from trackkit.api import Context, Format, Tracks, component, damage_reported, parameter


@component("u-track")
class UTrack(Format):
    """A MATLAB file with u-track's tracksFinal, with splits and merges."""

    extensions = (".mat",)
    writes = (Tracks,)

    z: Literal["pixels", "planes"] | None = parameter(
        default=None, help="What z is counted in; else in xy pixels, as u-track does by default."
    )

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        return 0.7 * head.startswith(b"MATLAB ")

    def read(self, path: Path, context: Context) -> Tracks:
        from .reading import read_tracks

        with damage_reported("The MATLAB file"):
            return read_tracks(path, self.z, context)

    def write(self, data: Tracks, path: Path, context: Context) -> None:
        from .writing import write_tracks

        write_tracks(data, path, context)
