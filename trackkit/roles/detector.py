"""The detector role."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import attrs

from trackkit.components.component import Component
from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie


@attrs.frozen(eq=False)
class Spots:
    """What a detector found in one frame: `position` (n, 2 or 3) as x, y[, z] in voxels, whole at their centres.

    A feature whose unit is "px" is calibrated with the positions, along z if its name ends in `_z`; so are
    areas in "px²" and volumes in "px³".
    `frame_report` holds figures about the frame as a whole; they are kept as the learned table `frames`.
    """

    position: Array
    features: Mapping[str, Array] = attrs.field(factory=dict)
    units: Mapping[str, str] = attrs.field(factory=dict)
    frame_report: Mapping[str, float | bool] = attrs.field(factory=dict)


@attrs.frozen
class Offer:
    """One way in which a detector can read a movie: what it would find, with which of its parameters set.

    `score` runs from 0 to 1. From 0.25 an offer is named to the user, from 0.5 it is convincing, and the highest is
    taken. Clear regions score 0.8, clear spots 0.9, and masks 1.
    """

    description: str
    score: float
    settings: Mapping[str, Any] = attrs.field(factory=dict)


class Detector(Component, ABC):
    """Finds spots in a frame."""

    role = "detector"
    may_fork: ClassVar[bool] = False
    """Set it if `detect` is slowed by the GIL, and works in a forked process. Code that uses a GPU does not."""
    per_movie: ClassVar[tuple[str, ...]] = ()
    """The parameters that name a file which belongs to one movie. `--reuse` does not hand them on."""

    @classmethod
    def offers(cls, movie: Movie) -> Iterable[Offer]:
        """Override it to take part in the choice when the user names no detector. Look at a few frames only."""
        return ()

    def with_faint_candidates(self) -> Self:
        """The detector to run before a linker that weighs candidates.

        Override it to also give doubtful spots, with the features `faint` (true) and `spot_probability`.
        """
        return self

    def prepare(self, movie: Movie, context: Context) -> Self:
        """The detector to run on this movie: override it to estimate parameters from a few frames.

        Here and in `offers`, the movie is only the part that the user chose. Pixels outside a mask are NaN.
        """
        return self

    @abstractmethod
    def detect(self, image: Array, calibration: Calibration) -> Spots:
        """The spots of one frame, of shape (y, x) or (z, y, x). Several threads call this at once."""

    def segment(self, image: Array, calibration: Calibration) -> Array | None:
        """Override it to give the frame's label image, with 0 for the background and each spot's feature `label`.

        Later stages get these as `context.masks`. It is called whenever one of them asks for a frame.
        """
        return None

    def raw_movie(self, movie: Movie, context: Context) -> Movie | None:
        """What later stages get as `context.movie`. Override it if the detector's input is no picture of the sample."""
        return movie

    def finish(self, detections: Detections, context: Context) -> Detections:
        """A last look at the whole movie's detections, still in voxels, and at `context.learned["frames"]`."""
        return detections
