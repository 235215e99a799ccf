"""Lets any linker or gap closer work on the spots of all cells at once, each cell held still in a place of its own.

So one model is learned from all cells, of the spots' motion within them.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.detections import AXES, CELL, Detections
from trackkit.data.tracks import Tracks, points_of

if TYPE_CHECKING:
    import pandas as pd

Points = TypeVar("Points", Detections, Tracks)
_ROW = "trackkit row"
_SPACING = 2.0
"""Between the places of two families, in the width of the widest: another family is then further than any sister."""


def in_cells(work: Callable[[Points, Context], Tracks]) -> Callable[[Points, Context], Tracks]:
    """`work`, on points that `within_cells` has marked; any others are handed on as they are."""

    def held_still(data: Points, context: Context) -> Tracks:
        points, cells = points_of(data), context.recall("cells")
        if cells is None or CELL not in points.features or not len(points):
            return work(data, context)
        features = {name: column for name, column in points.features.items() if name != CELL}
        laid_out = attrs.evolve(
            points, position=_laid_out(points, cells), features={**features, _ROW: np.arange(len(points))}
        )
        tracks = work(data.with_detections(laid_out) if isinstance(data, Tracks) else laid_out, context)
        # A field of motion between the places would mean nothing in the image.
        found = {name: own for name, own in tracks.detections.features.items() if not name.startswith("field_d")}
        rows = found.pop(_ROW)
        back = attrs.evolve(
            tracks.detections, position=points.position[rows], features={CELL: points.features[CELL][rows], **found}
        )
        return _without_crossings(tracks.with_detections(back), cells)

    return held_still


def _laid_out(points: Detections, cells: "pd.DataFrame") -> Array:
    """Each point's place in its cell, plus that cell's place. A daughter stays where she was born beside her mother."""
    import pandas as pd

    axes = list(AXES[: points.dimensions])
    cell = np.nan_to_num(points.features[CELL], nan=-1).astype(np.int64)
    wanted = pd.DataFrame({CELL: cell, "frame": points.frame})
    centre = wanted.merge(cells, how="left", on=[CELL, "frame"])[axes].to_numpy(float)
    by_cell = cells.sort_values("frame", kind="stable").groupby(CELL, sort=False)
    first, last = by_cell.first(), by_cell[axes].last()
    born, ended = (dict(zip(first.index, table[axes].to_numpy(float), strict=True)) for table in (first, last))
    founder: dict[int, int] = {}
    place: dict[int, Array] = {}
    for own, mother in first["mother"].items():
        founder[own] = founder.get(mother, own)
        place[own] = place[mother] + born[own] - ended[mother] if mother in place else np.zeros(len(axes))
    known = first.index.get_indexer(cell)
    position = points.position - centre + np.array(list(place.values()))[known]
    # Points that a filter added have no cell. They are set among the last family, and their links are cut.
    position = np.where(np.isfinite(position), position, 0)
    family = np.unique(np.array(list(founder.values()))[known], return_inverse=True)[1]
    spacing = _SPACING * np.ptp(position[:, :2], axis=0).max() or 1.0
    position[:, :2] += spacing * np.column_stack(np.divmod(family, math.ceil(math.sqrt(family.max() + 1))))
    return position


def _without_crossings(tracks: Tracks, cells: "pd.DataFrame") -> Tracks:
    """Without the links from one cell into another that is not her daughter, such as a sister beside her."""
    points, (source, target) = tracks.detections, tracks.links()
    cell = points.features[CELL]
    mother = cells.groupby(CELL)["mother"].first().reindex(cell[target]).to_numpy()
    is_allowed = (cell[source] == cell[target]) | (cell[source] == mother)
    if is_allowed.all():
        return tracks
    is_cut = np.isin(np.arange(len(points)), target[~is_allowed])
    of_links = points.features.keys() & {"link_probability", "division_probability"}
    points = points.with_features({name: np.where(is_cut, np.nan, points.features[name]) for name in sorted(of_links)})
    return Tracks.from_links(points, source[is_allowed], target[is_allowed])
