"""What a detector finds in a few frames, beside the other plausible readings of the movie."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from trackkit.components.context import Context
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.errors import TrackkitError
from trackkit.looking.ground import spread
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.pipeline.choosing import Reading, Unchosen, prepared_on, readings, tell_choice
from trackkit.pipeline.detection import detect_in
from trackkit.pipeline.selecting import sample_of
from trackkit.roles import Detector

_FRAMES, _MOST_VOXELS = 3, 2**22
_MOST_OTHERS = 3
LOWERED = 0.6
"""The share of the threshold down to which rejected candidates are sought."""
_QUALITIES = ("quality", "significance")


@attrs.frozen(eq=False)
class Look:
    """One detector's points in a few frames, in pixels. `rejected` are those that a lower threshold would add."""

    detector: Detector
    points: Detections
    raw: Movie | None
    masks: Movie | None
    rejected: Detections | None = None

    @property
    def threshold(self) -> float | None:
        return threshold_of(self.detector)

    @property
    def quality(self) -> str | None:
        """The column that the threshold is for."""
        return next((name for name in _QUALITIES if name in self.points.features), None)


@attrs.frozen(eq=False)
class Preview:
    """`others` were tried on the middle one of `frames`."""

    movie: Movie
    frames: Sequence[int]
    description: str
    chosen: Look
    others: Sequence[tuple[Reading, Look]]
    warnings: Sequence[str]

    @property
    def middle(self) -> int:
        return self.frames[len(self.frames) // 2]


def threshold_of(detector: Detector) -> float | None:
    value = getattr(detector, "threshold", None)
    return float(value) if isinstance(value, int | float) else None


def look(prepared: Detector, movie: Movie, frames: Sequence[int], context: Context | None = None) -> Look:
    context = context or Context()
    points = detect_in(prepared, movie, frames, context)
    in_pixels = attrs.evolve(points, position=points.position / points.calibration.voxel(points.dimensions))
    return Look(prepared, in_pixels, context.movie, context.masks)


def preview_of(detector: Detector, movie: Movie) -> Preview:
    sample, context = sample_of(movie), Context()
    frames = spread(movie.frames, _FRAMES)
    if math.prod(movie.shape) > _MOST_VOXELS:
        frames = [frames[len(frames) // 2]]
    if isinstance(detector, Unchosen):
        detector, ranked = detector.choose(sample)
        tell_choice(ranked, context)
        description = f"Read as {ranked[0].description}"
        others = ranked[1:] if ranked[0].score < 1 else []
    else:
        description, others = f"Read with the detector {detector.name}", readings(sample)
    chosen = look(prepared_on(detector, movie, context), movie, frames, context)
    shown, middle = [], frames[len(frames) // 2]
    with reporting_to(Silent()):
        chosen = attrs.evolve(chosen, rejected=_rejected(chosen, movie, frames))
        for reading in [each for each in others if each.plausible and each.detector != detector][:_MOST_OTHERS]:
            try:
                shown.append((reading, look(reading.fixed_on(movie), movie, [middle])))
            except TrackkitError:  # What cannot read the movie is no way to read it.
                continue
    counts = ", ".join(f"{np.count_nonzero(chosen.points.frame == frame):,} in frame {frame}" for frame in frames)
    reporter().note(f"Found {counts}.")
    return Preview(movie, frames, description, chosen, shown, context.warnings)


def _rejected(chosen: Look, movie: Movie, frames: Sequence[int]) -> Detections | None:
    if chosen.threshold is None or chosen.quality is None:
        return None
    lowered = type(chosen.detector).from_values(
        {**attrs.asdict(chosen.detector, recurse=False), "threshold": LOWERED * chosen.threshold}
    )
    found = look(lowered, movie, frames).points
    return found.take(found.features[chosen.quality] < chosen.threshold)
