"""What the formats of tables share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from trackkit.api import Analysis, Context, Detections, Format, Tracks, find_columns, from_table, parameter

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(kw_only=True, slots=False)
class TableFormat(Format):
    """The options that all formats of tables share."""

    columns: dict[str, str] | None = parameter(
        default=None,
        help="The table's own names for track_id, frame, t, x, y, z, parent_track_id, id or parent, "
        "as in format.columns.x=PosX.",
    )
    group: tuple[str, ...] | None = parameter(
        default=None, help="The columns that tell several movies apart, or none. By default, found by their names."
    )
    first_frame: int | None = parameter(default=None, help="Renumber the frames, so that the earliest has this number.")

    def points(self, table: "pd.DataFrame", context: Context) -> Detections | Tracks:
        options = {"columns": self.columns, "group": self.group, "first_frame": self.first_frame}
        return from_table(table, warn=context.warn, note=context.note, **options)


def id_columns(names: Sequence[str], chosen: Mapping[str, str]) -> set[int]:
    """Which columns hold ids, where 1.1 and 1.10 differ."""
    # The user calls a second column of one name `name.1`.
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        distinct.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    found = find_columns(distinct, chosen)
    return {distinct.index(found[role]) for role in ("track_id", "parent_track_id") if role in found}


def table_of(data: Detections | Tracks | Analysis) -> "pd.DataFrame":
    """The rows to write. Units go in last columns, which leave the header alone and survive sorting and filtering."""
    import numpy as np
    import pandas as pd

    if isinstance(data, Analysis):
        return data.to_dataframe(unit_columns=True)
    table = data.to_dataframe()
    if isinstance(data, Tracks) and "parent_track_id" not in table and _names_parent_points(table):
        table["parent_track_id"] = ""  # Or the input's parents would be read as these tracks' lineage.
    calibration = (data.detections if isinstance(data, Tracks) else data).calibration
    units = {"length_unit": calibration.length_unit, "time_unit": calibration.time_unit if "t" in table else ""}
    for name, unit in units.items():
        if unit not in ("", "px", "frame"):
            table[name] = pd.Categorical.from_codes(np.zeros(len(table), np.int8), [unit])
    return table


def _names_parent_points(table: "pd.DataFrame") -> bool:
    fixed = {name: name if name in table else "none" for name in ("track_id", "frame", "t", "x", "y", "z")}
    return {"id", "parent"} <= find_columns(list(table.columns), fixed).keys()
