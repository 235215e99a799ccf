"""A component under test, and how its role is fed and run."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from trackkit import verbs
from trackkit.data.detections import Detections
from trackkit.data.movie import Movie
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.pipeline.method import run_step
from trackkit.pipeline.settings import DEFAULTS
from trackkit.results import Analysis, as_analysis
from trackkit.testing import inputs

_SETTINGS = settings(
    max_examples=10,
    derandomize=True,
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)
# These must give a result for any points; the other roles may refuse with a TrackkitError.
_NEVER_REFUSE = ("motion", "cue", "linker", "gap-closer")


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


@contextmanager
def noting(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"The input was: {place}")
        raise


@attrs.frozen(eq=False, slots=False)
class Subject:
    """The input of a detector is a movie, that of a simulator a seed, and that of any other role tracks."""

    component: Any

    def run(self, data: Any) -> Any:
        """The component's result, through the same pipeline as a user's run."""
        component = self.component
        match component.role:
            case "motion":
                return verbs.track(data.detections, motion=component, gap_closer="none")
            case "cue":
                linker = {"name": DEFAULTS["linker"], "cues": [component]}
                return verbs.track(data.detections, linker=linker, gap_closer="none")
            case "linker":
                return run_step(component, data.detections)
            case "analyzer":
                return verbs.analyze(data, component)
            case "evaluator":
                return verbs.evaluate(data, spoilt(data), [component])
            case "simulator":
                return verbs.simulate(component, seed=data).truth
            case "format":
                return self._written_and_read(data)
        return run_step(component, data)

    def scaled(self, factor: float) -> "Subject":
        """With the lengths that the component was given multiplied by `factor`. A default stays."""
        lengths = {
            field.name: value * factor
            for field in attrs.fields(type(self.component))
            if field.metadata.get("unit", "").startswith("length")
            and isinstance(value := getattr(self.component, field.name), float)
            and value != field.default
        }
        return Subject(attrs.evolve(self.component, **lengths))

    def _written_and_read(self, tracks: Tracks) -> Any:
        data = self.writable(tracks)[0]
        with self.written(data) as path:
            return (
                None
                if isinstance(data, Analysis)
                else attrs.evolve(verbs.read(path, format=self.component), history=())
            )

    def writable(self, tracks: Tracks) -> list[Any]:
        """Data of each kind that a format writes."""
        movie = inputs.ordinary_movie(tracks.detections.dimensions) if Movie in self.component.writes else None
        kinds = {
            Tracks: inputs.with_masks(tracks) if self.component.needs_masks else tracks,
            Detections: tracks.detections,
            Movie: movie,
            Analysis: as_analysis(tracks.to_dataframe()),
        }
        return [data for kind, data in kinds.items() if kind in self.component.writes]

    @contextmanager
    def written(self, data: Any) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"sample{next(iter(self.component.extensions), '')}"
            verbs.write(data, path, format=self.component)
            yield path

    @functools.cached_property
    def _ordinary_results(self) -> dict[int, Any]:
        results, refusals = {}, []
        for dimensions in (2,) if self.component.role == "simulator" else (2, 3):
            try:
                with noting(f"an ordinary one in {dimensions}D"):
                    results[dimensions] = self.run(self.ordinary(dimensions))
            except TrackkitError as refusal:
                refusals.append(f"In {dimensions}D: {refusal}")
        require(results, f"It refuses every ordinary input; pass an instance that suits them. {' '.join(refusals)}")
        return results

    @property
    def dimensions(self) -> list[int]:
        """Those of 2 and 3 in which the component takes an ordinary input."""
        return list(self._ordinary_results)

    @property
    def ordinary_result(self) -> Any:
        return self._ordinary_results[self.dimensions[0]]

    def ordinary(self, dimensions: int | None = None) -> Any:
        if self.component.role == "simulator":
            return 0
        make = inputs.ordinary_movie if self.component.role == "detector" else inputs.ordinary_tracks
        return make(dimensions or self.dimensions[0])

    def awkward(self) -> dict[str, Any]:
        if self.component.role == "simulator":
            return {}
        make = inputs.awkward_movies if self.component.role == "detector" else inputs.awkward_tracks
        return make(self.dimensions[0])

    def on_all_inputs(self, verify: Callable[[Any, Any], None]) -> None:
        """Call `verify(input, result)` for ordinary, awkward and generated inputs."""
        for name, data, result in self._fixed_results:
            with noting(name):
                verify(data, result)

        @_SETTINGS
        @given(self._generated())
        def generated(data: Any) -> None:
            with noting(_spelt_out(data)):
                for result in self.result_if_any(data):
                    verify(data, result)

        generated()

    def result_if_any(self, data: Any) -> list[Any]:
        try:
            return [self.run(data)]
        except TrackkitError:
            if self.component.role in _NEVER_REFUSE:
                raise
            return []

    @functools.cached_property
    def _fixed_results(self) -> list[tuple[str, Any, Any]]:
        found = [(f"an ordinary one in {d}D", self.ordinary(d), result) for d, result in self._ordinary_results.items()]
        for name, data in self.awkward().items():
            with noting(name):
                found += [(name, data, result) for result in self.result_if_any(data)]
        return found

    def _generated(self) -> st.SearchStrategy[Any]:
        if self.component.role == "simulator":
            return st.sampled_from([1, 2**32, 2**63 - 1])
        make = inputs.generated_movies if self.component.role == "detector" else inputs.generated_tracks
        return st.sampled_from(self.dimensions).flatmap(make)


def spoilt(tracks: Tracks) -> Tracks:
    """A poor result: the first track is missing, and the others break at every fourth frame."""
    kept = tracks.take((tracks.track_id != tracks.track_id[:1].sum()) & (tracks.detections.frame % 4 != 3))
    return Tracks(kept.detections, kept.track_id * 4 + kept.detections.frame // 4 % 4)


def _spelt_out(data: Any) -> str:
    if isinstance(data, Tracks):
        return "\n" + data.to_dataframe().to_string(index=False)
    return repr(np.stack(list(data)) if isinstance(data, Movie) else data)
