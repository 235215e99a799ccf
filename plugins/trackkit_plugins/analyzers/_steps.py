"""Tracks as the steps that a model of motion explains."""

import re

import attrs
import numpy as np

from trackkit.api import Array, Detections, Tracks
from trackkit_plugins.analyzers._measured import link_probability

_ERROR = re.compile(r"(locali[sz]ation[_ ]?)?(error|uncertainty|precision)([_ ]?xy|[_ ]?[xy])?|lp[xy]|[xy]_err", re.I)
_LONGEST_PIECE = 500


@attrs.frozen(eq=False)
class Steps:
    """Steps in the order of their tracks. Lengths are in `length` and times in `interval`, so that both are near 1."""

    row: Array
    """Of the point that the step leaves."""
    vector: Array
    time: Array
    lag: Array
    probability: Array
    error: Array
    """(steps, 2): the stated squared errors of its two points over their mean, less 1."""
    is_first: Array
    length: float = 1.0
    interval: float = 1.0
    dimensions: int = 2

    @classmethod
    def of(cls, tracks: Tracks, axes: Array, max_gap: int, doubtful: float = 0.0) -> "Steps":
        """A longer gap than `max_gap` ends a track, as does a link whose probability is `doubtful` or less."""
        points, row = tracks.detections, tracks.steps()
        lag, time = np.diff(points.frame)[row], np.diff(points.times)[row]
        lag //= max(int(np.gcd.reduce(lag)), 1)
        probability = link_probability(tracks)[row + 1]
        is_used = (lag <= max_gap + 1) & (time > 0) & (probability > doubtful)
        row, lag, time = row[is_used], lag[is_used], time[is_used]
        vector = np.zeros((len(row), max(len(axes), 2)))
        vector[:, : len(axes)] = np.diff(points.position[:, axes], axis=0)[row]
        squares = (vector**2).sum(axis=1) / lag
        length = float(np.sqrt(np.median(squares[squares > 0]))) if squares.any() else 1.0
        interval = float(np.median(time / lag)) if len(row) else 1.0
        error = _relative_errors(points)
        return cls(
            row,
            vector / length,
            time / interval,
            lag,
            probability[is_used],
            np.column_stack([error[row], error[row + 1]]),
            np.diff(row, prepend=-2) != 1,
            length,
            interval,
            len(axes),
        )

    def __len__(self) -> int:
        return len(self.row)

    @property
    def squares(self) -> Array:
        return np.einsum("ij,ij->i", self.vector, self.vector)

    @property
    def lengths(self) -> Array:
        """The steps in each track."""
        return np.diff(np.flatnonzero(self.is_first), append=len(self))

    def trusted(self) -> "Steps":
        """With every link taken for right."""
        return attrs.evolve(self, probability=np.ones(len(self)))

    def in_pieces(self, longest: int) -> "Steps":
        """With each track cut into equal pieces of at most so many steps."""
        first = np.flatnonzero(self.is_first)
        track = np.cumsum(self.is_first) - 1
        length = self.lengths[track]
        piece = (np.arange(len(self)) - first[track]) * -(-length // longest) // length
        return attrs.evolve(self, is_first=self.is_first | (np.diff(piece, prepend=0) != 0))

    def sample(self, count: int) -> "Steps":
        """About `count` steps: whole tracks, or long pieces of them, drawn from all the movie."""
        if len(self) <= count:
            return self
        place = np.arange(len(self))
        starts = (place - np.maximum.accumulate(place * self.is_first)) % _LONGEST_PIECE == 0
        is_drawn = np.random.default_rng(0).permutation(starts.sum()) < starts.sum() * count / len(self)
        return self.take(is_drawn[np.cumsum(starts) - 1])

    def take(self, is_kept: Array) -> "Steps":
        columns = {name: value[is_kept] for name, value in attrs.asdict(self, recurse=False).items() if np.ndim(value)}
        return attrs.evolve(self, **columns | {"is_first": np.diff(columns["row"], prepend=-2) != 1})


def _relative_errors(points: Detections) -> Array:
    """The column's unit never matters, since the size of the error is fitted."""
    columns = [
        column for name, column in points.features.items() if column.dtype.kind == "f" and _ERROR.fullmatch(name)
    ]
    squares = np.mean(np.square(columns), axis=0) if columns else np.zeros(len(points))
    is_known = np.isfinite(squares) & (squares > 0)
    if not is_known.any():
        return np.zeros(len(points))
    squares = np.minimum(squares, 100 * np.median(squares[is_known]))
    return np.where(is_known, squares / squares[is_known].mean() - 1, 0)
