"""The widget's work, apart from its window: previewing a frame, tracking, and saving."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit import verbs
from trackkit.components.context import Context
from trackkit.components.registry import resolve
from trackkit.data.adjust import Data
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.files.atomic import check_output, replacing
from trackkit.files.rois import write_outlines
from trackkit.files.writing import writer_for
from trackkit.looking.preview import Look, look
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.napari.inputs import data_of, kind_of
from trackkit.pipeline.choosing import Unchosen, prepared_on, tell_choice
from trackkit.pipeline.selecting import sample_of
from trackkit.pipeline.settings import DETECTOR_FOR_EXAMPLES
from trackkit.roles import Detector
from trackkit.study.repeating import config_of_history

_UNKNOWN_INPUT = "name-your-input-here"


@attrs.frozen(eq=False)
class Request:
    """What the controls said at one moment. `reading` has the arguments of `read`, and `method` those of `track`.

    `teaching` has the examples, with what else the detector is told about them.
    """

    layer: Any
    mask: Any
    reading: dict[str, Any]
    method: dict[str, Any]
    teaching: dict[str, Any] = attrs.field(factory=dict)

    def data(self) -> Data:
        return verbs.read(data_of(self.layer), mask=self.mask, **self.reading)

    @property
    def detector(self) -> dict[str, Any] | None:
        kind = kind_of(self.layer)
        if self.teaching and kind != "points":
            return {"name": DETECTOR_FOR_EXAMPLES, **(self.method["detector"] or {}), **self.teaching}
        return (
            None if kind == "points" else self.method["detector"] or ({"name": "labels"} if kind == "labels" else None)
        )

    def track(self) -> Tracks:
        return verbs.track(self.data(), **{**self.method, "detector": self.detector})


class Previewer:
    """Keeps the movie and the estimates, so that another frame or threshold costs only that frame's detection."""

    def __init__(self) -> None:
        self._movie: Movie | None = None
        self._prepared: dict[str, tuple[Detector, dict[str, Any]]] = {}

    def look(self, request: Request, frame: int) -> tuple[Look, Detector, dict[str, Any]]:
        """What is found; the detector with its own threshold; and the settings that its reading stands for."""
        if self._movie is None:
            data = request.data()
            if not isinstance(data, Movie):
                raise TrackkitError("Points need no preview: there is nothing to detect in them.")
            self._movie = data
        choice = dict(request.detector or {})
        given = resolve(Detector, choice) if choice else None
        # A threshold that would otherwise be estimated is no input to the other estimates.
        is_late = given is not None and getattr(attrs.fields_dict(type(given)).get("threshold"), "default", 0) is None
        late = {"threshold": choice.pop("threshold")} if is_late and "threshold" in choice else {}
        if repr(choice) not in self._prepared:
            self._prepared[repr(choice)] = _prepared(choice, self._movie)
        prepared, settings = self._prepared[repr(choice)]
        with reporting_to(Silent()):
            found = look(resolve(Detector, prepared, late), self._movie, [min(max(frame, 0), len(self._movie) - 1)])
        return found, prepared, settings


def _prepared(choice: dict[str, Any], movie: Movie) -> tuple[Detector, dict[str, Any]]:
    context = Context()
    if choice:
        return prepared_on(resolve(Detector, choice), movie, context), {}
    detector, ranked = Unchosen().choose(sample_of(movie))
    tell_choice(ranked, context)
    return prepared_on(detector, movie, context), dict(ranked[0].settings)


def save(tracks: Tracks, request: Request, path: Path) -> None:
    """The tracks, and beside them the config, region and examples that repeat the run. Those replace no file."""
    inputs = [Path(request.layer.source.path)] if request.layer.source.path else []
    check_output(path, *inputs)
    writer_for(path, Tracks, None)
    given = {"mask": request.mask, **{name: request.teaching.get(name) for name in ("examples", "within")}}
    files = {name: _saved(value, path, name) for name, value in given.items() if value is not None}
    history = [
        attrs.evolve(stage, parameters={name: files.get(name, value) for name, value in stage.parameters.items()})
        if stage.role in ("input", "detector")
        else stage
        for stage in tracks.history
    ]
    tracks = attrs.evolve(tracks, history=tuple(history))
    verbs.write(tracks, path)
    config, output = _free(path, ".toml"), _free(path, "-repeated.h5").name
    text = config_of_history(tracks.history, output, _UNKNOWN_INPUT)
    advice = 'change the input, as to "movies/*.tif"'
    if request.teaching:
        advice = "save the tracks as a store (.h5), and give that to --reuse: the examples fit only this one"
    with replacing(config) as draft:
        draft.write_text(f"# For other movies, {advice}.\n{text}", "utf-8")
    missing = " The layer is no file as it stands, so name the input in it first." * (_UNKNOWN_INPUT in text)
    reporter().note(f"Saved {path}, and the config {config.name} for `trackkit run`.{missing}")


def _saved(drawn: Any, beside: Path, name: str) -> str:
    """The path of what was drawn in a layer: outlines, an image or points."""
    if isinstance(drawn, list):
        write_outlines(drawn, path := _free(beside, "-RoiSet.zip" if name == "mask" else f"-{name}.zip"))
    else:
        ending = ".tif" if isinstance(drawn, np.ndarray) else ".csv"
        path = _free(beside, f"-{'region' if name == 'mask' else name}{ending}")
        verbs.write(Movie.from_array(drawn) if isinstance(drawn, np.ndarray) else drawn, path)
    return str(path.resolve())


def _free(path: Path, ending: str) -> Path:
    names = (path.with_name(f"{path.stem}{f'-{number}' * (number > 1)}{ending}") for number in range(1, 10**6))
    return next(name for name in names if not name.exists())
