"""Points in space and time."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from trackkit.data.arrays import Array, grouped_order, is_sorted, read_only, run_bounds, whole_numbers
from trackkit.data.calibration import Calibration
from trackkit.data.display import show
from trackkit.data.history import Stage
from trackkit.errors import TrackkitError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

AXES = ("x", "y", "z")
REGION = "region"
CELL = "cell_track_id"
RESERVED_COLUMNS = ("track_id", "frame", "t", *AXES)


def _frames(values: ArrayLike) -> Array:
    return whole_numbers(values, "Frame numbers")


def _floats(values: ArrayLike) -> Array:
    return read_only(values, np.float64)


def _optional_floats(values: ArrayLike | None) -> Array | None:
    return None if values is None else _floats(values)


def _columns(features: Mapping[str, ArrayLike]) -> Mapping[str, Array]:
    arrays = {name: np.asarray(values) for name, values in features.items()}
    return {name: read_only(array, None if array.dtype.kind in "biuf" else object) for name, array in arrays.items()}


@attrs.frozen(eq=False, repr=False)
class Detections:
    """`frame` (n,) and `position` (n, 2 or 3) as x, y[, z], in the calibration's length unit.

    A feature is a column of numbers, or of `str` objects; `units` names the unit of those that have one.
    `groups` names the features that tell several movies, or a mask's regions, apart. A component gets one at a time.
    """

    frame: Array = attrs.field(converter=_frames)
    position: Array = attrs.field(converter=_floats)
    time: Array | None = attrs.field(default=None, converter=_optional_floats, kw_only=True)
    features: Mapping[str, Array] = attrs.field(factory=dict, converter=_columns, kw_only=True)
    units: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    calibration: Calibration = attrs.field(factory=Calibration, kw_only=True)
    history: tuple[Stage, ...] = attrs.field(default=(), kw_only=True)
    groups: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "groups", tuple(name for name in self.groups if name in self.features))
        if self.position.ndim != 2 or self.position.shape[1] not in (2, 3):
            raise TrackkitError(f"Positions must have shape (n, 2) or (n, 3), not {self.position.shape}.")
        if not np.isfinite(self.position).all():
            raise TrackkitError("Positions must be finite numbers.")
        for name in self.features:
            if name in RESERVED_COLUMNS:
                raise TrackkitError(f"A feature cannot be called '{name}': that is the name of a fixed column.")
        for name, column in {"frame": self.frame, "t": self.time, **self.features}.items():
            if column is not None and column.shape != (len(self),):
                raise TrackkitError(f"The column '{name}' has shape {column.shape}, but there are {len(self)} points.")

    def __len__(self) -> int:
        return len(self.position)

    def __repr__(self) -> str:
        return f"<Detections: {len(self)} points in {self.dimensions}D; features: {list(self.features)}>"

    @property
    def dimensions(self) -> int:
        return int(self.position.shape[1])

    @property
    def times(self) -> Array:
        """Each point's time: its stamp, or else its frame times the frame interval (1 if unknown)."""
        return self.frame * (self.calibration.frame_interval or 1.0) if self.time is None else self.time

    @property
    def movie_columns(self) -> tuple[str, ...]:
        """The groups that tell movies apart. Regions lie side by side in one image."""
        return tuple(name for name in self.groups if name != REGION)

    @property
    def measured(self) -> Array:
        """Where the points lie in the image: `position`, unless a filter has moved them and kept `measured_x`, …."""
        kept = [self.features.get(f"measured_{axis}") for axis in AXES[: self.dimensions]]
        columns = [column for column in kept if column is not None and column.dtype != object]
        if len(columns) < self.dimensions:
            return self.position
        return np.where(np.isfinite(stacked := np.column_stack(columns)), stacked, self.position)

    def take(self, rows: Array | slice) -> "Detections":
        """The points that an index array, a mask or a slice selects."""
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
            position = self.position.take(rows, axis=0)  # Several times as fast as indexing.
        else:
            position = self.position[rows]
        return attrs.evolve(
            self,
            frame=self.frame[rows],
            position=position,
            time=None if self.time is None else self.time[rows],
            features={name: column[rows] for name, column in self.features.items()},
            history=(),
        )

    def with_features(self, features: Mapping[str, ArrayLike], units: Mapping[str, str] | None = None) -> "Detections":
        """A copy with these columns added or replaced."""
        kept_units = {name: unit for name, unit in self.units.items() if name not in features}
        return attrs.evolve(
            self, features={**self.features, **features}, units={**kept_units, **(units or {})}, history=()
        )

    def by_frame(self) -> Iterator[tuple[int, Array]]:
        """Each frame that has points, in order, with the rows of those points."""
        order = np.arange(len(self)) if is_sorted(self.frame) else grouped_order(self.frame)
        for start, stop in pairwise(run_bounds(self.frame[order])):
            yield int(self.frame[order[start]]), order[start:stop]

    @classmethod
    def concatenate(cls, parts: Sequence["Detections"]) -> "Detections":
        """One or more sets joined. Where a part lacks a feature it gets NaN, or empty text."""
        examples = {name: column for part in parts for name, column in part.features.items()}

        def column(part: "Detections", name: str) -> Array:
            if name in part.features:
                return part.features[name]
            return np.full(len(part), "", object) if examples[name].dtype == object else np.full(len(part), np.nan)

        has_time = any(part.time is not None for part in parts)
        return cls(
            np.concatenate([part.frame for part in parts]),
            np.concatenate([part.position for part in parts]),
            time=np.concatenate([part.times for part in parts]) if has_time else None,
            features={name: np.concatenate([column(part, name) for part in parts]) for name in examples},
            units={name: unit for part in parts for name, unit in part.units.items()},
            calibration=parts[0].calibration,
            groups=parts[0].groups,
        )

    def to_dataframe(self) -> "pd.DataFrame":
        """Columns `frame, x, y[, z]`, then `t` if time is known, then the features."""
        import pandas as pd

        columns: dict[str, Any] = {"frame": self.frame, **dict(zip(AXES, self.position.T, strict=False))}
        if self.time is not None or self.calibration.frame_interval is not None:
            columns["t"] = self.times
        return pd.DataFrame({**columns, **self.features})

    def to_napari(self, viewer: Any = None) -> list[tuple[Any, dict[str, Any], str]]:
        """A Points layer as napari's (data, settings, kind); also added to `viewer`, if one is given."""
        return show("layers_of", self, "trackkit", viewer)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the points in x and y, coloured by frame, over their movie if they have one."""
        return show("plot_points", self, axes)
