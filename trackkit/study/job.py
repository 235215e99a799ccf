"""One run, fully resolved, and the keys by which its work is recognised when it was done before."""

import hashlib
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.components.component import Component, parameter_values
from trackkit.components.recording import nested_components
from trackkit.components.registry import registry
from trackkit.files.reading import content_hash
from trackkit.roles import Analyzer, Evaluator, Simulator
from trackkit.store.values import to_json


@attrs.frozen(kw_only=True, eq=False)
class Source:
    """Where a run's input and truth come from. `key` changes with the input's content, never with its name."""

    key: str
    path: Path | None = None
    format_options: dict[str, Any] = attrs.field(factory=dict)
    truth: Path | None = None
    truth_hash: str = ""
    simulator: Simulator | None = None
    seed: int | None = None
    as_movie: bool = False
    adjustments: dict[str, Any] = attrs.field(factory=dict)
    part: str = ""
    """The name of the position, or of the table's movie, if the file holds several."""
    group: dict[str, Any] = attrs.field(factory=dict)
    """That movie's values in the table."""
    condition: str = ""
    replicate: str = ""
    """Both as a layout has them."""

    @property
    def may_be_movie(self) -> bool:
        return self.path is not None or self.as_movie

    @property
    def has_truth(self) -> bool:
        return self.truth is not None or self.simulator is not None


@attrs.frozen(kw_only=True, eq=False)
class Job:
    """`step_keys[k]` stands for the source and the first k + 1 steps, and `key` for all of the job."""

    source: Source
    steps: tuple[Component, ...]
    step_keys: tuple[str, ...]
    key: str
    keep_tracks: bool | None = False
    """True skips linking; None skips it where the input has tracks."""
    analyzers: tuple[Analyzer, ...] = ()
    evaluators: tuple[Evaluator, ...] = ()

    def first_steps(self, count: int) -> "Job":
        keys = self.step_keys[:count]
        return Job(
            source=self.source, steps=self.steps[:count], step_keys=keys, key=keys[-1], keep_tracks=self.keep_tracks
        )


@attrs.frozen(kw_only=True, eq=False)
class Run:
    """A job under the labels that its row of the results gets."""

    dataset: str
    method: str
    dataset_grid: dict[str, Any]
    method_grid: dict[str, Any]
    job: Job
    condition: str = ""
    replicate: str = ""

    def __str__(self) -> str:
        seed = {} if self.job.source.seed is None else {"seed": self.job.source.seed}
        values = {**self.dataset_grid, **seed, **self.method_grid}
        return " ".join([f"{self.dataset} / {self.method}", *(f"{key}={value}" for key, value in values.items())])


def digest(*parts: Any) -> str:
    return hashlib.sha256(to_json(parts).encode()).hexdigest()[:32]


def fingerprint(component: Component) -> str:
    """Changes with any parameter, and with the version of any package behind the component."""
    origins = [registry().origin(type(part)) for part in (component, *nested_components(component))]
    return digest(component.role, component.name, parameter_values(component), origins, *_contents(component))


def _contents(component: Component) -> list[str]:
    """The hashes of what the parameters' text leaves out: arrays, and the files that a detector is given."""
    values = attrs.asdict(component, recurse=False)
    files = [Path(values[name]) for name in getattr(component, "per_movie", ()) if isinstance(values[name], str)]
    arrays = [value for value in values.values() if isinstance(value, np.ndarray)]
    return [*map(content_hash, filter(Path.exists, files)), *(hashlib.sha256(a.tobytes()).hexdigest() for a in arrays)]
