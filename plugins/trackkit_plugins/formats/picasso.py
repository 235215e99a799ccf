"""Picasso's localisations (Schnitzbauer et al. 2017)."""

import re
from pathlib import Path

import attrs

import trackkit.api as api
from trackkit.api import Context, Detections, TrackkitError, Tracks, component, damage_reported, open_text

from ._tables import TableFormat

_IN_PIXELS = ("x", "y", "sx", "sy", "lpx", "lpy")
_IN_NM = ("z", "lpz")


@component("picasso")
class Picasso(TableFormat):
    """Picasso's HDF5 file of localisations, in camera pixels."""

    @classmethod
    def recognise(cls, path: Path, head: bytes) -> float:
        if not head.startswith(b"\x89HDF\r\n\x1a\n") or b"locs\0" not in head:
            return 0.0
        return 0.6 * (b"trackkit" not in head)

    def read(self, path: Path, context: Context) -> Detections | Tracks:
        import pandas as pd

        with damage_reported("Picasso's file"), api.open_hdf5(path) as file:
            table = pd.DataFrame(file["locs"][()])
        table.attrs["units"] = dict.fromkeys(_IN_PIXELS, "px")
        pixel = _pixel_size(path.with_suffix(".yaml"), context)
        table.attrs["units"] |= dict.fromkeys(_IN_NM, "nm")
        if "z" in table and table["z"].any() and (self.columns or {}).get("z", "z") == "z":
            if pixel is None:
                raise TrackkitError(
                    f"Its z is in nm and its x and y in pixels, whose size is not in {path.stem}.yaml. "
                    "Put that file beside it, or read it as 2D: --set format.columns.z=none."
                )
            for name in table.columns.intersection(_IN_NM):
                table[name], table.attrs["units"][name] = table[name] / pixel, "px"
        if pixel is not None:
            planes = f" --z-step {pixel / 1000:g}" * ("z" in table)
            context.note(f"Positions are in camera pixels. For µm: --pixel-size {pixel / 1000:g}{planes}.")
        # Picasso's `group` is a picked structure, never a movie.
        return attrs.evolve(self, group=self.group or ("none",)).points(table, context)


def _pixel_size(description: Path, context: Context) -> float | None:
    """In nm. Each step of Picasso adds a document to the file, and the last one holds."""
    if not description.is_file():
        return None
    with open_text(description, warn=context.warn) as text:
        sizes = re.findall(r"^Pixelsize: *(\d+\.?\d*) *$", text.read(), re.MULTILINE)
    return float(sizes[-1]) or None if sizes else None
