"""Keeps and tells what a detector has estimated."""

import functools
import weakref
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import attrs

from trackkit.api import Context, Detector, Movie

Method = TypeVar("Method", bound=Callable[..., Any])


def once_a_movie(method: Method) -> Method:
    """For a detector's method that takes a movie: an offer and the run that follows then share its work."""
    results: weakref.WeakKeyDictionary[Movie, dict[tuple[Any, ...], Any]] = weakref.WeakKeyDictionary()

    @functools.wraps(method)
    def remembered(detector: Detector, movie: Movie, *rest: Any) -> Any:
        known, key = results.setdefault(movie, {}), (detector, *rest)
        if key not in known:
            known[key] = method(detector, movie, *rest)
        return known[key]

    return cast(Method, remembered)


def completed(given: Detector, complete: Detector) -> dict[str, Any]:
    """The parameters that were left open, and are now set."""
    values = attrs.asdict(complete, recurse=False)
    return {name: value for name, value in values.items() if value is not None and getattr(given, name) is None}


def report_estimates(learned: Mapping[str, Any], frames: int, context: Context) -> None:
    """Keep all estimates, and tell those that are neither false nor 0."""
    for name, value in learned.items():
        context.learn(name, value)
    told = {
        name: str(value).lower() if isinstance(value, bool | str) else f"{value:g}"
        for name, value in learned.items()
        if value
    }
    if told:
        settings = ", ".join(f"detector.{name}={value}" for name, value in told.items())
        context.note(f"Estimated from {frames} of the frames: {settings}.")
