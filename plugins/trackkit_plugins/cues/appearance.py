"""An object tends to keep its brightness and size, and daughters share out their mother's."""

import re

import numpy as np

from trackkit.api import Array, Context, Cue, Detections, TrackkitError, component, parameter

# Only names that describe a look count, so that an id or a row number can never become evidence.
_LOOKS = re.compile(
    r"intens|bright|amplitude|signal|mass|photon|size|area|volume|radius|diameter|sigma|quality|m(aj|in)or.axis|^m0$",
    re.I,
)
_BOOKKEEPING = re.compile(r"track|traj|search|cent(er|re)|(^|[^a-z])(id|index|label|row|[xyz]m?)($|[^a-z])", re.I)
_MOST_FEATURES = 6


@component("appearance")
class Appearance(Cue):
    """The change in size and brightness along a link; in a division, how the daughters add up and compare."""

    features: tuple[str, ...] | None = parameter(
        default=None, help="The columns to compare; else those named like a brightness or a size."
    )

    def prepare(self, detections: Detections, context: Context) -> Array | None:
        """(points, features), on a scale on which a change means the same for small values as for large."""
        columns, names = detections.features, self.features
        numeric = [name for name, column in columns.items() if column.dtype.kind in "iuf"]
        for name in sorted(set(names or ()) - set(numeric)):
            raise TrackkitError(
                f"There is no numeric feature '{name}' to link by. There are: {', '.join(numeric) or 'none'}."
            )
        if names is None:
            looks = [name for name in numeric if _LOOKS.search(name) and not _BOOKKEEPING.search(name)]
            if "intensity" in looks:  # The detector's own channel is among the numbered ones, and would count twice.
                looks = [name for name in looks if not re.fullmatch(r"intensity_\d+", name)]
            names = tuple(name for name in looks if _varies(columns[name]))[:_MOST_FEATURES]
        return np.column_stack([_logarithm(columns[name]) for name in names]) if names else None

    def score(self, prepared: Array, source: Array, target: Array) -> Array:
        return prepared.take(target, axis=0) - prepared.take(source, axis=0)

    def score_divisions(self, prepared: Array, mother: Array, one: Array, other: Array) -> Array:
        first, second = self.score(prepared, mother, one), self.score(prepared, mother, other)
        with np.errstate(invalid="ignore"):
            return np.hstack([np.logaddexp(first, second), np.abs(first - second)])


def _varies(column: Array) -> bool:
    finite = column[np.isfinite(column)]
    return len(finite) > len(column) / 2 and finite.min() < finite.max()


def _logarithm(column: Array) -> Array:
    """Or, for a column that reaches zero, a function that is linear there."""
    values = np.where(np.isfinite(column), column, np.nan).astype(np.float32)
    known = values[np.isfinite(values)]
    if not len(known) or known.min() > 0:
        return np.log(values)
    return np.arcsinh(values / (np.median(np.abs(known)) or np.abs(known).max() or 1))
