"""ImageJ's regions of interest: a .roi file, or a RoiSet.zip from the ROI Manager."""

import math
import zipfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.data.arrays import Array
from trackkit.data.selection import Regions
from trackkit.errors import TrackkitError
from trackkit.files.atomic import replacing
from trackkit.messages import reporter

_AREAS = ("RECT", "OVAL", "POLYGON", "FREEHAND", "TRACED")
_LARGEST_SIDE = 2**16
# As ImageJ has them: the flag of a fitted spline, and the limits with which it fits one.
_SPLINE_FIT, _FEWEST_SPLINE_POINTS, _SHORTEST_SPLINE_STEP = 1, 100, 0.001
_SPLINE_OVERLAP = 7
"""ImageJ closes a spline by going on for this many knots past either end."""
_MOVE = 0
_POINTS_OF_STEP: dict[float, int] = {_MOVE: 1, 1: 1, 2: 2, 3: 3, 4: 0}
"""Move, line, quadratic curve, cubic curve, close."""
_POINTS_A_CURVE = 64
"""A quarter circle of radius 1,000 px then strays by less than 0.1 px."""


@attrs.frozen(eq=False)
class Outline:
    """Closed rings of x, y, with whole numbers at the pixels' centres. A ring within a ring is a hole."""

    name: str
    rings: list[Array]


def is_roi_file(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in (".roi", ".zip")


def read_rois(path: Path) -> list[tuple[str, Any]]:
    """Each ROI's name, and the ROI as roifile gives it."""
    from roifile import ImagejRoi

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                members = [name for name in archive.namelist() if name.endswith(".roi") and "__MACOSX" not in name]
                rois = [(Path(name).stem, ImagejRoi.frombytes(archive.read(name))) for name in members]
        else:
            rois = [(path.stem, ImagejRoi.frombytes(path.read_bytes()))]
    except Exception as error:  # roifile raises whatever its parsing meets.
        raise TrackkitError(f"This is no ImageJ ROI or set of them, or it is damaged ({error}).") from error
    if not rois:
        raise TrackkitError("The archive holds no .roi file.")
    return [(roi.name or name, roi) for name, roi in rois]


def outline_of(name: str, roi: Any) -> Outline:
    return Outline(name, _rings(roi, name))


def read_outlines(path: Path) -> list[Outline]:
    rois = read_rois(path)
    if len({(roi.position, roi.z_position, roi.t_position) for _, roi in rois} - {(0, 0, 0)}) > 1:
        reporter().warn(
            "The ROIs were drawn on different slices, but each holds for the whole movie. "
            "For a region that moves, give a stack of masks."
        )
    return [outline_of(name, roi) for name, roi in rois]


def write_outlines(outlines: list[Outline], path: Path) -> None:
    """Each one's first ring, as a RoiSet.zip."""
    from roifile import ImagejRoi

    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for number, outline in enumerate(outlines, 1):
            roi = ImagejRoi.frompoints(outline.rings[0] + 0.5, name=outline.name or f"region-{number}")
            archive.writestr(f"{number}.roi", roi.tobytes())


def _rings(roi: Any, name: str) -> list[Array]:
    if roi.roitype.name not in _AREAS:
        raise TrackkitError(f"The ROI '{name}' is a {roi.roitype.name.lower()} selection, which encloses no area.")
    if roi.composite:
        rings = _path_rings(roi.multi_coordinates.tolist(), name)
    elif roi.roitype.name in ("RECT", "OVAL"):
        # ImageJ fills these within their whole-pixel bounds, even where it draws them between pixels.
        corner, size = np.array([roi.left, roi.top]), np.array([roi.right - roi.left, roi.bottom - roi.top])
        radii = size / 2 if roi.roitype.name == "OVAL" else np.minimum(roi.rounded_rect_arc_size, size) / 2
        angle = (np.arange(360) + 0.5) * np.pi / 180
        round_ = np.column_stack([np.cos(angle), np.sin(angle)])
        rings = [corner + size / 2 + np.sign(round_) * (size / 2 - radii) + round_ * radii]
    else:
        corners = np.asarray(roi.coordinates(), float)
        rings = [_spline(corners) if roi.options & _SPLINE_FIT else corners]
    return [ring - 0.5 for ring in rings]  # ImageJ's whole numbers lie at the pixels' corners.


def _spline(knots: Array) -> Array:
    """ImageJ stores only the knots. Its closed cubic spline advances by the root of the distance between them."""
    from scipy.interpolate import CubicSpline

    if len(knots) < 3 or not np.abs(knots).max() < _LARGEST_SIDE:
        return knots
    lead = min(_SPLINE_OVERLAP, len(knots))
    around = knots[np.arange(-lead, len(knots) + 1 + lead) % len(knots)]
    sides = np.linalg.norm(np.diff(around, axis=0), axis=1)
    along = np.append(0, np.cumsum(np.sqrt(sides).clip(_SHORTEST_SPLINE_STEP)))
    count = max(_FEWEST_SPLINE_POINTS, min(int(sides[: len(knots)].sum() / 2), _LARGEST_SIDE))
    return CubicSpline(along, around, bc_type="natural")(np.linspace(along[lead], along[-1 - lead], count))


def _path_rings(path: list[float], name: str) -> list[Array]:
    """A composite is a Java path: each step's code, then its points. Curves are Bézier curves from the last point."""
    rings: list[list[Array]] = []
    at, share = 0, np.linspace(0, 1, _POINTS_A_CURVE + 1)[1:, None]
    while at < len(path):
        step, count = path[at], _POINTS_OF_STEP.get(path[at], len(path))
        if at + 2 * count >= len(path) or (step != _MOVE and not rings):
            raise TrackkitError(f"The outline of the ROI '{name}' is damaged. Save it again in ImageJ.")
        points, at = np.reshape(path[at + 1 : at + 1 + 2 * count], (count, 2)), at + 1 + 2 * count
        if step == _MOVE:
            rings.append([])
        elif count > 1:
            controls = enumerate([rings[-1][-1], *points])
            points = np.sum([math.comb(count, k) * share**k * (1 - share) ** (count - k) * p for k, p in controls], 0)
        rings[-1].extend(points)
    return [np.array(ring) for ring in rings]


def painted(outlines: list[Outline], shape: tuple[int, ...] | None) -> Regions:
    """Numbered from 1 in their order, in an image of this (y, x), or else in one that holds them all."""
    corners = np.concatenate([np.zeros((1, 2)), *(ring for outline in outlines for ring in outline.rings)])
    if not np.abs(corners).max() < _LARGEST_SIDE:
        raise TrackkitError("An outline has coordinates that no image has.")
    height, width = shape or corners.max(axis=0)[::-1].astype(int) + 3
    pixels = [_pixels(outline.rings, height, width) for outline in outlines]
    labels = np.zeros((height, width), np.min_scalar_type(len(outlines)))
    for place in np.argsort([-len(own) for own in pixels], kind="stable"):
        if not len(pixels[place]):
            where = f" of the image, which is {width} x {height} px" if shape else ""
            raise TrackkitError(f"The ROI '{outlines[place].name}' covers no pixel{where}.")
        labels.flat[pixels[place]] = place + 1
    if shared := sum(map(len, pixels)) - np.count_nonzero(labels):
        reporter().warn(f"The regions overlap in {shared:,} pixels, which go to the smaller region.")
    if shape and ((corners < -2) | (corners > [width + 1, height + 1])).any():
        reporter().warn(f"An outline reaches beyond the image of {width} x {height} px. Was it drawn on another?")
    return Regions.fixed(labels, {number: outline.name for number, outline in enumerate(outlines, 1)})


def _pixels(rings: list[Array], height: int, width: int) -> Array:
    """The flat indices of the pixels whose centres have an odd number of edges to their left."""
    start = np.concatenate([np.zeros((0, 2)), *rings])
    end = np.concatenate([np.zeros((0, 2)), *(np.roll(ring, -1, axis=0) for ring in rings)])
    low, high = np.ceil(np.sort([start[:, 1], end[:, 1]], axis=0)).clip(0, height).astype(int)
    found = [np.zeros(0, int)]
    for y in range(low.min(initial=height), high.max(initial=0)):
        a, b = (side[(low <= y) & (y < high)] for side in (start, end))
        crossings = np.sort(a[:, 0] + (y - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1]))
        spans = (np.floor(crossings) + 1).clip(0, width).astype(int).reshape(-1, 2)
        found += [y * width + np.arange(left, right) for left, right in spans]
    return np.concatenate(found)
