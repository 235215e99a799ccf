"""The detector `learned`."""

import os
from typing import Any, Self

import attrs
import numpy as np

import trackkit.api as api
from trackkit.api import Array, Calibration, Context, Detector, Movie, Spots, TrackkitError, component, parameter
from trackkit_plugins.detectors._image.grid import Grid
from trackkit_plugins.detectors.learned.channels import distinct_channels, normalised
from trackkit_plugins.detectors.learned.features import REACH, layers_of
from trackkit_plugins.detectors.learned.network import INSIDE, predicted
from trackkit_plugins.detectors.learned.objects import Landscape
from trackkit_plugins.detectors.learned.targets import typical_size
from trackkit_plugins.detectors.learned.training import Lesson, lesson_from

_LEARNED = ("model", "size", "smoothing", "threshold", "prominence", "channels", "outlines")
# Below this F1 on examples that were not shown, tracks will break often.
_GOOD_ENOUGH = 0.8


@component("learned")
class Learned(Detector):
    """Learns what your objects look like from a frame in which you have outlined or clicked them."""

    per_movie = ("examples", "within")

    examples: str | Any = parameter(
        default=None,
        help="As --examples: a stack of labels, ImageJ ROIs or a table of points. In Python also an array or a table.",
    )
    within: str | Any = parameter(
        default=None, help="The part of the frames in which all objects are marked, in any form that --mask takes."
    )
    channels: tuple[int, ...] | None = parameter(
        default=None, at_least=1, help="The channels to look at, counted from 1. By default, all that differ."
    )
    size: float | None = parameter(
        default=None, at_least=2, at_most=5000, unit="px", help="A typical object's diameter across its narrow side."
    )
    threshold: float | None = parameter(
        default=None, above=0, help="How sure an object's middle must be, from 0 to about 1. Lower finds more."
    )
    prominence: float | None = parameter(
        default=None, at_least=0, at_most=1, help="How deep a dip parts two objects. Raise it if objects are cut."
    )
    smoothing: float | None = parameter(
        default=None, above=0, at_most=10, help="The blur before objects are parted, in tenths of their size."
    )
    outlines: bool | None = parameter(default=None, help="Whether to give outlines. By default, if the examples are.")
    model: Any = parameter(default=None, python_only=True, help="What was learned earlier; --reuse sets it.")

    def check(self) -> None:
        for name in ("examples", "within"):
            if isinstance(getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.fspath(getattr(self, name)))

    def prepare(self, movie: Movie, context: Context) -> Self:
        if self.model is None and self.examples is None:
            raise TrackkitError("The detector 'learned' needs --examples, or --reuse with a run that had them.")
        complete = self._taught(context.movie or movie, context) if self.model is None else self
        for name in _LEARNED:
            if getattr(complete, name) is None:
                raise TrackkitError(f"The detector's model lacks its '{name}'. Take both from a run, with --reuse.")
            context.learn(name, getattr(complete, name))
        return complete

    def input_movie(self, movie: Movie) -> Movie:
        """Each frame as it is, and after it the channels on a common scale."""
        channels = movie.channels or (movie,)
        if missing := [number for number in self.channels or () if number > len(channels)]:
            raise TrackkitError(f"The detector looks at channel {missing[0]}, but this movie has {len(channels)}.")
        return normalised(movie, [channels[number - 1] for number in self.channels or ()])

    def segment(self, image: Array, calibration: Calibration) -> Array | None:
        return self._labels(image, calibration) if self.outlines else None

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        if self.outlines:
            return Spots.of_regions(self._labels(image, calibration), calibration, [image[0]])
        grid, _, landscape = self._landscape(image, calibration)
        basins, owner = landscape.basins, landscape.owners(self.threshold or 0, self.prominence or 0)
        labels, tops = owner[basins.labels], basins.tops(owner)
        voxels = np.nonzero(labels)
        weight = np.maximum(basins.height[voxels] - tops[labels[voxels]] / 2, 0)
        mass, *moments = (np.bincount(labels[voxels], weight * axis, len(tops))[1:] for axis in (1, *voxels))
        position = (np.divide(moments, mass).T + 0.5) * grid.step - 0.5
        light = grid.shrunk(image[0])[voxels]
        intensity = np.bincount(labels[voxels], weight * light, len(tops))[1:] / mass
        return Spots(position[:, ::-1][:, : image.ndim - 1], {"intensity": intensity, "quality": tops[1:]})

    def _labels(self, image: Array, calibration: Calibration) -> Array:
        grid, maps, landscape = self._landscape(image, calibration)
        labels = landscape.labels(self.threshold or 0, self.prominence or 0)
        return grid.enlarged(labels, maps[INSIDE]).reshape(image.shape[1:])

    def _landscape(self, image: Array, calibration: Calibration) -> tuple[Grid, Array, Landscape]:
        if self.model is None or self.size is None or self.smoothing is None:
            raise TrackkitError("The detector 'learned' has learned nothing yet. Run it through trackkit.detect.")
        grid = Grid.of(image.shape[1:], calibration, self.size)
        maps = predicted(self.model, layers_of(image[1:], grid), grid.spacing)
        return grid, maps, Landscape.of(maps, grid.spacing, self.smoothing)

    def _taught(self, movie: Movie, context: Context) -> Self:
        examples = api.read_examples(self.examples, movie, self.within)
        channels = self.channels or distinct_channels(movie.channels or (movie,), examples[0].frame)
        frames = attrs.evolve(self, channels=channels).input_movie(movie)
        images = [frames[example.frame][1:] for example in examples]
        size = self.size or typical_size(examples, images, movie.calibration)
        margin = round(REACH * Grid.of(movie.shape, movie.calibration, size).step[2])
        boxes = [example.box(margin) for example in examples]
        lesson = lesson_from(
            [example.cut(box) for example, box in zip(examples, boxes, strict=True)],
            [image[..., *box] for image, box in zip(images, boxes, strict=True)],
            movie.calibration,
            size,
            context,
        )
        _tell(lesson, len(examples), size, channels, context)
        found = {name: getattr(lesson, name) for name in ("smoothing", "threshold", "prominence")}
        found["outlines"] = examples[0].labels is not None
        unset = {name: value for name, value in found.items() if getattr(self, name) is None}
        return attrs.evolve(self, model=lesson.networks, size=size, channels=channels, **unset)


def _tell(lesson: Lesson, frames: int, size: float, channels: tuple[int, ...], context: Context) -> None:
    f1 = 2 * lesson.found / (lesson.examples + lesson.found + lesson.false)
    context.learn("held_out", {"examples": lesson.examples, "found": lesson.found, "false": lesson.false, "f1": f1})
    where = f"{frames} frame{'s' * (frames > 1)}" + f" and {len(channels)} channels" * (len(channels) > 1)
    context.note(
        f"Learned from {lesson.examples:,} examples about {size:.0f} px across, in {where}. Tested on examples that it "
        f"was not shown, it found {lesson.found:,} of them, and {lesson.false:,} other objects (F1 {f1:.2f})."
    )
    if f1 < _GOOD_ENOUGH:
        context.warn(
            "The detector finds the examples poorly. Add more, and check that every object in their frames is marked. "
            "If you marked only a part of a frame, say which: --set detector.within=FILE."
        )
