"""The detector role."""

from abc import ABC
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from trackkit.components.component import Component
from trackkit.components.context import Context
from trackkit.data.arrays import Array
from trackkit.data.calibration import Calibration
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.numerics.persistence import Trial
from trackkit.numerics.regions import measure_regions


@attrs.frozen(eq=False)
class Spots:
    """What a detector found in one frame: `position` (n, 2 or 3) as x, y[, z] in voxels, whole at their centres.

    A feature whose unit is "px" is calibrated with the positions, along z if its name ends in `_z`; so are
    areas in "px²" and volumes in "px³".
    `frame_report` holds figures about the frame as a whole; they are kept as the learned table `frames`.
    `labels` is the image that `of_regions` measured, which spares a further call of the detector's `segment`.
    """

    position: Array
    features: Mapping[str, Array] = attrs.field(factory=dict)
    units: Mapping[str, str] = attrs.field(factory=dict)
    frame_report: Mapping[str, float | bool] = attrs.field(factory=dict)
    labels: Array | None = attrs.field(default=None, kw_only=True, repr=False)

    @classmethod
    def of_regions(cls, labels: Array, calibration: Calibration, images: Sequence[Array] = ()) -> "Spots":
        """One at the centroid of each label but 0, with its `label`, size, shape, and mean intensity in each image."""
        known = [np.nan_to_num(each, posinf=0, neginf=0) for each in images]
        return cls(*measure_regions(labels, calibration, known), labels=labels)


@attrs.frozen
class Offer:
    """One way in which a detector can read a movie: what it would find, with which of its parameters set.

    `score` runs from 0 to 1. From 0.25 an offer is named to the user, from 0.5 it is convincing, and the highest is
    taken. Clear regions score 0.8, clear spots 0.9, and masks 1. With a `trial`, which comes from `Excerpt.tried`, the
    score falls if the objects flicker or stand still.
    """

    description: str
    score: float
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    trial: Trial | None = None


class Detector(Component, ABC):
    """Finds the objects of a frame. Write `detect` for points, or only `segment` for outlines."""

    role = "detector"
    may_fork: ClassVar[bool] = False
    """Set it if `detect` is slowed by the GIL, and works in a forked process. Code that uses a GPU does not."""
    per_movie: ClassVar[tuple[str, ...]] = ()
    """The parameters that name a file which belongs to one movie. `--reuse` does not hand them on."""
    makes_masks: ClassVar[bool] = True
    """False if `segment` only hands on masks that the input holds. A store then keeps them only if they were mended."""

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
        The whole movie is `context.movie`.
        """
        return self

    def input_movie(self, movie: Movie) -> Movie:
        """The frames that `detect` and `segment` get. Override it to use other frames or channels than the one.

        `movie` is whole. The result has as many frames, whose last axes are those of the movie's.
        """
        return movie

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        """The spots of one frame, of shape (y, x) or (z, y, x). Several threads call this at once.

        By default they are the regions that `segment` gives, with their measures.
        """
        labels = labels_by(self, image, calibration)
        if labels is None:
            raise TypeError(f"The {self.title()} must define detect or segment.")
        return Spots.of_regions(labels, calibration, [image])

    def segment(self, image: Array, calibration: Calibration) -> Array | None:
        """Override it to give the frame's label image, with 0 for the background and each spot's feature `label`.

        In an image of booleans, each connected piece is an object. Later stages get these as `context.masks`.
        It is called once a frame, and a store keeps the masks. A `detect` of your own should build on
        `Spots.of_regions`, or the frame is segmented a second time.
        """
        return None

    def raw_movie(self, movie: Movie, context: Context) -> Movie | None:
        """What later stages get as `context.movie`. Override it if the detector's input is no picture of the sample."""
        return movie

    def finish(self, detections: Detections, context: Context) -> Detections:
        """A last look at the whole movie's detections, still in voxels, and at `context.learned["frames"]`."""
        return detections


def labels_by(detector: Detector, image: Array, calibration: Calibration) -> Array | None:
    """What the detector's `segment` gives, as whole numbers."""
    given = detector.segment(image, calibration)
    if given is None:
        return None
    labels = np.asarray(given)
    fits = labels.ndim >= 2 and labels.shape == image.shape[-labels.ndim :]
    if not fits or labels.dtype.kind not in "biuf" or (labels.dtype.kind == "f" and np.any(labels % 1 != 0)):
        raise TypeError(
            f"The {detector.title()} must give whole numbers or booleans in the frame's shape, {image.shape}. "
            f"Its segment gave {labels.dtype} in the shape {labels.shape}."
        )
    if labels.dtype == bool:
        from scipy import ndimage

        return np.asarray(ndimage.label(labels)[0])
    return labels.astype(np.int64) if labels.dtype.kind == "f" else labels
