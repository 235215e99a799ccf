"""A component's only channel to the world around it."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from typing import Any, TypeVar

from trackkit.components.component import Component
from trackkit.components.registry import resolve
from trackkit.data.arrays import Array
from trackkit.data.detections import Detections
from trackkit.data.images import Images
from trackkit.data.movie import Movie
from trackkit.messages import reporter
from trackkit.parallel import available_workers, ordered_map

Item = TypeVar("Item")
Result = TypeVar("Result")
Role = TypeVar("Role", bound=Component)


class Context:
    """Carries progress, messages and learned values out of a component, and earlier stages' findings into it."""

    def __init__(self, earlier: Mapping[str, Any] | None = None, images: Callable[[], Images] = Images) -> None:
        self._earlier = dict(earlier or {})
        self._images = functools.cache(images)
        self.attached: Images | None = None
        self.learned: dict[str, Any] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @property
    def workers(self) -> int:
        """How many threads this component may keep busy."""
        return available_workers()

    @property
    def movie(self) -> Movie | None:
        """The raw movie that the points were found in, by their frame numbers, if there is one."""
        return (self.attached or self._images()).movie

    @property
    def masks(self) -> Movie | None:
        """The label image of each frame, if there are any. Its numbers are the points' column `label`."""
        return (self.attached or self._images()).masks

    def painted(self, points: Detections, values: Array) -> Movie:
        """The masks with each point's region set to its value, a positive whole number. They are as mended."""
        return (self.attached or self._images()).painted(points, values)

    def attach(self, *, movie: Movie | None = None, masks: Movie | None = None) -> None:
        """Hand later stages the images behind the points that this component gives, such as a format's masks."""
        self.attached = Images(movie, masks)
        if masks is not None:
            self.learn("images", "masks")

    def progress(self, items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
        """Iterate over `items`, with a progress bar if that takes long."""
        if total is None and isinstance(items, Sized):
            total = len(items)
        return reporter().progress(items, description, total)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item], description: str) -> Iterator[Result]:
        """`work` on each item, on threads, in order, with progress. It pays where `work` releases the GIL."""
        total = len(items) if isinstance(items, Sized) else None
        return self.progress(ordered_map(work, items), description, total)

    def learn(self, name: str, value: Any) -> None:
        """Keep a value in the store: anything JSON can hold, an array or a DataFrame.

        Name an estimate after the parameter that it stands in for, so that `--reuse` can hand it back.
        """
        self.learned[name] = value

    def recall(self, name: str, default: Any = None) -> Any:
        """What the latest earlier stage learned under `name`."""
        return self._earlier.get(name, default)

    def note(self, text: str) -> None:
        """One line for the user, in plain words."""
        self.notes.append(text)
        reporter().note(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        reporter().warn(text)

    def component(self, role: type[Role], name: str, /, **parameters: Any) -> Role:
        """Another installed component, such as `context.component(Analyzer, "msd")`."""
        return resolve(role, name, parameters)
