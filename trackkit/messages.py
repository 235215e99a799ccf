"""Where progress, notes and warnings go. The command line swaps in its own reporter."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from trackkit.errors import TrackkitWarning

Item = TypeVar("Item")


class Reporter:
    """The quiet default: notes go to the `trackkit` logger and warnings to Python's `warnings`."""

    def progress(self, items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
        return iter(items)

    def note(self, text: str) -> None:
        logging.getLogger("trackkit").info("%s", text)

    def warn(self, text: str) -> None:
        warnings.warn(text, TrackkitWarning, stacklevel=2)


class WithoutWarnings(Reporter):
    def warn(self, text: str) -> None:
        pass


class Silent(WithoutWarnings):
    def note(self, text: str) -> None:
        pass


class Labelled(Reporter):
    """For side work: no notes, and warnings under a name."""

    def __init__(self, target: Reporter, label: str) -> None:
        self._target, self._label = target, label

    def progress(self, items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
        return self._target.progress(items, f"{self._label}: {description.lower()}", total)

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        self._target.warn(f"{self._label}: {text}")


_reporters = [Reporter()]


def reporter() -> Reporter:
    return _reporters[-1]


@contextmanager
def reporting_to(target: Reporter) -> Iterator[None]:
    _reporters.append(target)
    try:
        yield
    finally:
        _reporters.remove(target)
