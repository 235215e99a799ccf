"""The detector `labels`."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, cast

import attrs
import numpy as np

import trackkit.api as api
from trackkit.api import (
    Array,
    Calibration,
    Context,
    Detections,
    Detector,
    Format,
    Movie,
    Offer,
    Spots,
    TrackkitError,
    component,
    measure_intensities,
    parameter,
)
from trackkit_plugins.detectors.labels.pieces import are_crumbs, background_of, split_distant
from trackkit_plugins.detectors.labels.recognition import are_whole, is_binary, looks_like_masks, sampled_frames

_WAY_OUT = "If this is a picture and not masks, choose another detector, as in --detector point-source."
# So few values are classes, or the colours of a cycle, and neighbouring cells often share one.
_FEW = 20
# Under noise, far fewer than this share of the pixels equal the next.
_MOSTLY_FLAT = 0.4


@component("labels")
class Labels(Detector):
    """One point for each region of masks, such as Cellpose's or StarDist's, with its label, size and shape."""

    per_movie = ("raw",)
    makes_masks = False

    raw: str | Any = parameter(
        default=None,
        help="The movie that the masks were made from: a path, or in Python an array. Each region gets the mean "
        "`intensity` of each of its channels.",
    )
    raw_axes: str | None = parameter(default=None, help="The order of the raw file's axes, if it does not say: tcyx.")
    background: int | None = parameter(
        default=None, help="The value of pixels that belong to no cell. By default 0, unless another surrounds them."
    )
    binary: bool | None = parameter(
        default=None,
        help="Take each connected piece as a cell, and number the pieces. By default, where the masks have one value.",
    )
    split: bool | None = parameter(
        default=None,
        help="Take distant pieces of one label as separate cells. By default they are, unless `binary` is set.",
    )

    def check(self) -> None:
        if isinstance(self.raw, os.PathLike):
            object.__setattr__(self, "raw", os.fspath(self.raw))

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        if looks_like_masks(movie):
            yield Offer("masks, with one label for each cell", 1.0)

    def prepare(self, movie: Movie, context: Context) -> Self:
        if self.binary is not None and self.background is not None:
            return self
        frames, settled = sampled_frames(context.movie or movie), self
        if self.background is None:
            settled = attrs.evolve(self, background=background_of(frames))
            context.learn("background", settled.background)
            if settled.background:
                context.note(
                    f"The value {settled.background} surrounds the others, so it is taken as the background. "
                    "If it is a cell: --set detector.background=0."
                )
        if self.binary is not None:
            return settled
        if _is_picture(settled._checked(max(frames, key=np.count_nonzero)), context):
            binary, split = False, bool(self.split)
        else:
            binary, split = settled._are_pieces_cells(frames, movie.calibration, context), self.split is not False
        context.learn("binary", binary)
        context.learn("split", split)
        return attrs.evolve(settled, binary=binary, split=split)

    def _are_pieces_cells(self, frames: list[Array], calibration: Calibration, context: Context) -> bool:
        if is_binary(frames, self.background or 0):
            context.note("The masks have one value, so each connected piece is a cell. Cells that touch count as one.")
            return True
        labels = [self._checked(frame) for frame in frames]
        if self.split is False or are_whole(labels, 0):
            return False
        split = [split_distant(frame, calibration.voxel(frame.ndim)[::-1]) for frame in labels]
        values = [len(np.unique(frame[frame != 0])) for frame in labels]
        if max(values) <= _FEW and sum(added for _, added in split) >= sum(values):
            context.warn(
                "The masks have few values, each in separate pieces, so they may be classes or colours that repeat. "
                f"Each piece is taken as a cell. If a label is one cell: --set detector.binary=false. {_WAY_OUT}"
            )
            return True
        if not are_whole([frame for frame, _ in split], 0):
            context.warn(
                "Many labels lie in several separate pieces, and those near each other give one point. If each piece "
                f"is a cell: --set detector.binary=true. {_WAY_OUT}"
            )
        return False

    def segment(self, image: Array, calibration: Calibration) -> Array:
        return self._cells(image, calibration)[0]

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        labels, added = self._cells(image, calibration)
        overflowed = image.dtype.kind == "i" and image.min() < 0 and bool(np.any(image[labels != 0] < 0))
        report = {"split_off": added, "overflowed": overflowed} if added or overflowed else {}
        return attrs.evolve(Spots.of_regions(labels, calibration), frame_report=report)

    def _cells(self, image: Array, calibration: Calibration) -> tuple[Array, int]:
        """A number for each cell, and how many cells were split off a label."""
        labels = self._checked(image)
        if self.binary:
            from skimage.measure import label

            return np.asarray(label(labels, connectivity=1)), 0
        return split_distant(labels, calibration.voxel(image.ndim)[::-1]) if self.split else (labels, 0)

    def raw_movie(self, movie: Movie, context: Context) -> Movie | None:
        # A store's record has the full path, which holds from any folder.
        source = context.recall("raw_file", self.raw)
        raw = _images_beside(movie, context) if source is None else api.read_channels(source, self.raw_axes)[0]
        if raw is None:
            return None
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
        if (frames := context.learned.get("frames")) is not None:
            _tell_renumbering(int(frames["split_off"].sum()), bool(frames["overflowed"].any()), context)
        masks, raw = context.masks, context.movie
        if "raw_every" not in context.learned or masks is None or raw is None or not len(detections):
            return detections
        channels = raw.channels or (raw,)

        def measure(frame: int) -> dict[str, Array]:
            return measure_intensities(masks[frame], [channel[frame] for channel in channels])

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
        is_outside, spare = labels == self.background if self.background else None, self.background or 0
        if labels.dtype.kind == "i" and labels.min() < 0:
            negative = labels[(labels < 0) & (labels != spare)]
            # Counting past a signed type's limit goes on from its lowest value. A lone -1 is a mark, and no count.
            if len(negative) and (labels.itemsize > 4 or (negative.min() == -1 and labels.itemsize > 1)):
                raise TrackkitError(
                    f"Labels must not be negative, but the masks hold {negative.min()}. If that is their background: "
                    f"--set detector.background={negative.min()}. If it marks pixels to ignore, set those to 0. "
                    f"{_WAY_OUT}"
                )
            labels = labels.astype(f"u{labels.itemsize}") if len(negative) else labels
        if is_outside is None:
            return labels
        # Label 0 is then a cell, and needs a number that no other has.
        labels = np.where(is_outside, 0, labels.astype(np.int64))
        return np.where(is_outside | (labels != 0), labels, spare if spare > 0 else labels.max() + 1)


def _is_picture(labels: Array, context: Context) -> bool:
    """Masks whose edges were blurred are refused. They differ from a picture in being flat elsewhere."""
    if not are_crumbs(labels):
        return False
    if np.mean(labels[..., 1:] == labels[..., :-1]) > _MOSTLY_FLAT:
        raise TrackkitError(
            "Most regions of these masks are a pixel or two, so their values are no labels. Masks get like this "
            "when they are saved as JPEG or resized with interpolation: save the originals as TIFF or PNG. "
            f"To take them as they are: --set detector.binary=false. {_WAY_OUT}"
        )
    context.warn(f"These look like no masks: each value lies in many separate pieces, yet gives one point. {_WAY_OUT}")
    return True


def _images_beside(movie: Movie, context: Context) -> Movie | None:
    """The images that lie in one folder with these masks."""
    for stage in movie.history:
        if stage.learned.get("images_beside"):
            options = {name: stage.parameters[name] for name in ("pattern", "series")}
            reader = context.component(Format, stage.name, **options, part="images", channel=1)
            return cast(Movie, reader.read(Path(stage.learned["input"]["path"]), Context()))
    return None


def _tell_renumbering(split_off: int, overflowed: bool, context: Context) -> None:
    if overflowed:
        context.note("Some labels are negative, as when they overflow a signed type. They are read without a sign.")
    if split_off:
        context.note(
            f"Some labels lie in distant places, so {split_off:,} pieces are taken as cells of their own. Each has "
            "digits put before its label, as in 1037 for 37. If a label is one cell: --set detector.split=false."
        )


def _size(movie: Movie, every: int) -> str:
    return f"{math.ceil(len(movie) / every)} frames of {' x '.join(map(str, movie.shape[::-1]))} px"
