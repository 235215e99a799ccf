"""What only one program's tables do: how they name a parent, or lay out their points."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trackkit.errors import TrackkitError
from trackkit.files.tables.cells import spelt
from trackkit.files.tables.layout import Layout
from trackkit.files.tables.names import key_of, plain


def _headers(layout: Layout) -> dict[str, str]:
    return {key_of(header): header for header in reversed(layout.table.columns)}


def numbers_families(layout: Layout) -> bool:
    """TrackMate and CellProfiler give daughters the id of their mother."""
    track = key_of(layout.found["track_id"])
    is_trackmate = (key_of(layout.found["x"]), track) == ("positionx", "trackid")
    return is_trackmate or track == "trackobjectslabel"


def drop_false_detections(layout: Layout, warn: Callable[[str], None]) -> None:
    """ilastik keeps the objects that it judged to be false in its table, under the track −1."""
    if "labelimageid" not in _headers(layout) or key_of(layout.found.get("track_id", "")) != "trackid":
        return
    is_false = spelt(layout.column("track_id")) == "-1"
    if is_false.any():
        warn(
            f"Left out the {is_false.sum():,} objects that ilastik judged to be false (trackId -1). "
            "For all objects, without tracks: --set format.columns.track_id=none."
        )
        layout.table = layout.table[~is_false]


def cellprofiler_parents(layout: Layout) -> tuple[pd.Series, pd.Series] | None:
    """Each object's name and its parent's. TrackObjects names a parent by its image and its number there, or by 0."""
    headers, label = _headers(layout), layout.found["track_id"]
    if key_of(label) != "trackobjectslabel":
        return None
    # A table may hold several trackings, whose names differ in the objects or the search radius.
    siblings = {plain(header): header for header in layout.table}
    image, number = (siblings.get(plain(label).replace("label", f"parent{kind}number")) for kind in ("image", "object"))
    own_number = headers.get("objectnumber", headers.get("numberobjectnumber"))
    if None in (image, number, own_number, headers.get("imagenumber")):
        return None
    table = layout.table
    point = spelt(table[headers["imagenumber"]]) + "/" + spelt(table[own_number])
    parent = np.where(np.isin(spelt(table[number]), ["", "0"]), "", spelt(table[image]) + "/" + spelt(table[number]))
    return pd.Series(point, table.index, name=own_number), pd.Series(parent, table.index, name=number)


def cell_acdc_mothers(layout: Layout) -> pd.Series | None:
    """The `Cell_ID` of each row's mother: a bud's relative, or else the parent in the tree of a dividing cell."""
    table = layout.table
    if layout.found.get("track_id") != "Cell_ID":
        return None
    if {"relationship", "relative_ID"} <= set(table) and (table["relationship"] == "bud").any():
        return table["relative_ID"].where(table["relationship"] == "bud")
    return table.get("parent_ID_tree")


def one_point_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """DeepLabCut's table has a row for each frame and columns for each body part. Each part becomes a track."""
    if "coords" not in table.columns.names or "bodyparts" not in table.columns.names:
        return table
    if table.index.dtype.kind not in "iuf":
        raise TrackkitError("DeepLabCut's rows are named by images here, not by frames. Give the table of a video.")
    levels = table.columns.to_frame(index=False).astype(str)
    kinds = [name for name in levels if name != "coords" and (name != "scorer" or levels[name].nunique() > 1)]
    parts = []
    for names, columns in levels.groupby(kinds, sort=False):
        part = table.iloc[:, columns.index].set_axis(columns["coords"].tolist(), axis=1)
        # An animal out of sight has empty cells.
        part = part.dropna(how="all", subset=part.columns.intersection(["x", "y"]))
        part = part.assign(frame=part.index, track_id="/".join(names), **dict(zip(kinds, names, strict=True)))
        parts.append(part.rename_axis(None))
    return pd.concat(parts)
