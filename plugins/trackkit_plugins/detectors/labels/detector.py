"""The detector `labels`."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

import trackkit.api as api
from trackkit.api import (
    Array,
    Calibration,
    Context,
    Detections,
    Detector,
    Movie,
    Offer,
    Spots,
    TrackkitError,
    component,
    measure_intensities,
    parameter,
)
from trackkit_plugins.detectors.labels.recognition import are_whole, is_binary, looks_like_masks, sampled_frames

_WAY_OUT = "If this is a picture and not masks, choose another detector, as in --detector point-source."


@component("labels")
class Labels(Detector):
    """One point for each region of masks, such as Cellpose's or StarDist's, with its label, size and shape."""

    per_movie = ("raw",)

    raw: str | Any = parameter(
        default=None,
        help="The movie that the masks were made from: a path, or in Python an array. Each region gets the mean "
        "`intensity` of each of its channels.",
    )
    raw_axes: str | None = parameter(default=None, help="The order of the raw file's axes, if it does not say: tcyx.")
    background: int = parameter(default=0, help="The value of pixels that belong to no cell.")
    binary: bool | None = parameter(
        default=None,
        help="Take each connected piece as a cell, and number the pieces. By default, where the masks have one value.",
    )

    def check(self) -> None:
        if isinstance(self.raw, os.PathLike):
            object.__setattr__(self, "raw", os.fspath(self.raw))

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if looks_like_masks(movie):
            yield Offer("masks, with one label for each cell", 1.0)

    def prepare(self, movie: Movie, context: Context) -> Self:
        if self.binary is not None:
            return self
        frames = sampled_frames(movie)
        binary = is_binary(frames, self.background)
        context.learn("binary", binary)
        if binary:
            context.note("The masks have one value, so each connected piece is a cell. Cells that touch count as one.")
        elif not are_whole([self._checked(frame) for frame in frames], 0):
            context.warn(
                "Many labels lie in several separate pieces, and each label gives one point. If each piece is a cell: "
                f"--set detector.binary=true. {_WAY_OUT}"
            )
        return attrs.evolve(self, binary=binary)

    def segment(self, image: Array, calibration: Calibration) -> Array:
        if not self.binary:
            return self._checked(image)
        from skimage.measure import label

        return np.asarray(label(self._checked(image), connectivity=1))

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        return Spots.of_regions(self.segment(image, calibration), calibration)

    def raw_movie(self, movie: Movie, context: Context) -> Movie | None:
        # A store's record has the full path, which holds from any folder.
        source = context.recall("raw_file", self.raw)
        if source is None:
            return None
        raw = api.read_channels(source, self.raw_axes)[0]
        every = math.prod(stage.parameters.get("every", 1) for stage in movie.history if stage.role == "input")
        if raw.shape != movie.shape or math.ceil(len(raw) / every) != len(movie):
            raise TrackkitError(
                f"The masks are {_size(movie, 1)}, but the raw movie is {_size(raw, every)}: they must have one shape. "
                "If the raw file's axes were misread, name them, as in --set detector.raw_axes=tcyx."
            )
        context.learn("raw_every", every)
        if isinstance(source, str):
            context.learn("raw_file", str(Path(source).resolve()))

        def thinned(channel: Movie) -> Movie:
            return Movie(lambda frame: channel[frame * every], len(movie), movie.shape, movie.calibration)

        return attrs.evolve(thinned(raw), channels=tuple(map(thinned, raw.channels)))

    def finish(self, detections: Detections, context: Context) -> Detections:
        masks = context.masks
        if self.raw is None or masks is None or not len(detections):
            return detections
        channels, every = api.read_channels(self.raw, self.raw_axes), context.learned["raw_every"]

        def measure(frame: int) -> dict[str, Array]:
            return measure_intensities(masks[frame], [channel[frame * every] for channel in channels])

        parts = list(context.map(measure, np.unique(detections.frame).tolist(), "Measuring intensities"))
        return detections.with_features({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def _checked(self, image: Array) -> Array:
        """Whole numbers, with 0 for the background."""
        labels = image.astype(np.uint8) if image.dtype == bool else image
        if labels.dtype.kind == "f":
            for value in labels[~(np.abs(labels) < 2.0**53) | (labels != np.round(labels))][:1]:
                raise TrackkitError(
                    f"Labels must be whole numbers, but the masks hold {value:g}. If they were resized, do that "
                    f"again without interpolation. {_WAY_OUT}"
                )
            labels = labels.astype(np.int64)
        if self.background:
            # Label 0 is then a cell, and needs a number that no other has.
            labels = labels.astype(np.int64)
            spare = self.background if self.background > 0 else labels.max() + 1
            labels = np.where(labels == self.background, 0, np.where(labels == 0, spare, labels))
        if labels.dtype.kind == "i" and labels.min() < 0:
            raise TrackkitError(
                f"Labels must not be negative, but the masks hold {labels.min()}. If that is their background: "
                f"--set detector.background={labels.min()}. {_WAY_OUT}"
            )
        return labels


def _size(movie: Movie, every: int) -> str:
    return f"{math.ceil(len(movie) / every)} frames of {' x '.join(map(str, movie.shape[::-1]))} px"
