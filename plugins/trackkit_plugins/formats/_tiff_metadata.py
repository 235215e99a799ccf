"""What a TIFF's metadata say of lengths and times, and where they lie."""

from pathlib import Path, PureWindowsPath

import numpy as np
import tifffile

from trackkit.api import Array, Calibration, Context, TrackkitError, calibration_of, open_text, unit_factor

from ._xml import elements


def open_tiff(path: Path, context: Context) -> tifffile.TiffFile:
    """The file, under the OME metadata of its companion or master file if it has one. `path` may be the companion."""
    if not _is_tiff(path):
        with open_text(path, warn=context.warn) as text:
            description = text.read()
        first = _sibling(path, description, "UUID", "FileName")
        if first is None or not first.is_file():
            raise TrackkitError(
                f"This only describes images, and {first.name if first else 'they'} must lie beside it."
            )
        return tifffile.TiffFile(first, omexml=description)
    with tifffile.TiffFile(path) as file:
        # This also refuses entities, before tifffile's own parser meets them.
        master = _sibling(path, file.ome_metadata or "", "BinaryOnly", "MetadataFile") if file.is_ome else None
    if master is None:
        return tifffile.TiffFile(path)
    if not master.is_file():
        context.warn(f"Its axes and calibration are in {master.name}, which is not beside it. It was read alone.")
        return tifffile.TiffFile(path, is_ome=False)
    if not _is_tiff(master):
        return open_tiff(master, context)
    with tifffile.TiffFile(master) as file:
        list(elements(file.ome_metadata or ""))
    return tifffile.TiffFile(master)


def image_names(file: tifffile.TiffFile) -> list[str]:
    """As the OME metadata have them, perhaps empty; none without such."""
    found = elements(file.ome_metadata or "") if file.is_ome else ()
    return [element.attributes.get("Name", "") for element in found if element.tag == "Image"]


def images_in(file: tifffile.TiffFile, path: Path) -> list[int]:
    """The images, counted from 0, whose pixels the OME metadata place in the file at `path`."""
    image, found = -1, []
    for element in elements(file.ome_metadata or "") if file.is_ome else ():
        image += element.tag == "Pixels"
        if element.tag == "UUID" and PureWindowsPath(element.attributes.get("FileName", "")).name == path.name:
            found.append(image)
    return sorted(set(found))


def _sibling(path: Path, description: str, tag: str, attribute: str) -> Path | None:
    names = [element.attributes.get(attribute) for element in elements(description) if element.tag == tag]
    return path.with_name(PureWindowsPath(names[0]).name) if names and names[0] else None


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) in (b"II", b"MM")


def calibration_and_times(file: tifffile.TiffFile, image: int, context: Context) -> tuple[Calibration, Array | None]:
    """Of the file's `image`, counted from 0. The times are each frame's, in seconds."""
    if file.is_ome:
        found = list(elements(file.ome_metadata or ""))
        starts = [index for index, element in enumerate(found) if element.tag == "Pixels"]
        start, *later = starts[image:] or starts
        pixels = found[start].attributes
        x, y, z = ((pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "XYZ")
        interval = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
        planes = [element.attributes for element in found[start : min(later, default=None)] if element.tag == "Plane"]
        return calibration_of(x, y, z, interval, context), _stamps(planes)
    # A plain TIFF's resolution is nearly always a printer's, so only ImageJ's unit makes it count.
    imagej = file.imagej_metadata or {}
    unit = str(imagej.get("unit", ""))
    across, down = file.pages.first.resolution
    calibration = calibration_of(
        (across and 1 / across, unit),
        (down and 1 / down, str(imagej.get("yunit", unit))),
        (imagej.get("spacing", 1), str(imagej.get("zunit", unit))),
        (imagej.get("finterval"), str(imagej.get("tunit", "s"))),
        context,
    )
    return calibration, None


def _stamps(planes: list[dict[str, str]]) -> Array | None:
    """Those of each frame's first plane. A frame without one gets the time between its neighbours'."""
    stamps = {
        int(plane.get("TheT", 0)): float(plane["DeltaT"]) * (unit_factor(plane.get("DeltaTUnit", "s"), "s") or 0)
        for plane in planes
        if "DeltaT" in plane and plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    if len(stamps) < 2 or max(stamps) >= 100 * len(stamps):
        return None
    frame, seconds = np.array(sorted(stamps.items())).T
    return np.interp(np.arange(max(stamps) + 1), frame, seconds)
