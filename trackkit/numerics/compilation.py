"""One way to compile a hot loop."""

import contextlib
import functools
import pickle
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from trackkit.messages import reporter
from trackkit.numerics.code_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_configuring = threading.Lock()
_watchers: list[Callable[[], None]] = []


def compiled(function: Function) -> Function:
    """Compile with numba on first use. The code is cached on disk, releases the GIL and divides as numpy does."""
    import numba

    _announce_compilation()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    with _configuring:
        chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        folder = cache_folder((function.__module__ or "").partition(".")[0], chosen)
        if folder is None or not Path(function.__code__.co_filename).is_file():
            return cast(Function, numba.njit(**options)(function))
        # numba reads its setting once for each function, here.
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]
    if hasattr(dispatcher, "_cache"):
        _make_optional(dispatcher._cache)
        _label_entries(getattr(dispatcher._cache, "_cache_file", None))
    return cast(Function, dispatcher)


def compiled_part(function: Function) -> Function:
    """For a function that only compiled code calls, which so compiles sooner. Called from Python, it runs as Python.

    It gets no wrapper for Python, and no version of its own for each constant that it is passed. It counts no
    references, so it can neither make an array nor return one.
    """
    from numba.extending import register_jitable

    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


@contextlib.contextmanager
def on_compiling(watcher: Callable[[], None]) -> Iterator[None]:
    """Inside the block, call `watcher` before each function is compiled. Code from the cache does not count."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def _label_entries(files: Any) -> None:
    """numba lists an entry before it writes it, under a file name that it reuses.

    So beside a process that is writing, or was killed at it, another would load the wrong code.
    """
    if not hasattr(files, "_source_stamp"):
        return
    load, save = files.load, files.save

    def load_if_right(key: Any) -> Any:
        entry = load(key)
        return entry[1] if entry is not None and entry[0] == (files._source_stamp, key) else None

    files.load, files.save = load_if_right, lambda key, code: save(key, ((files._source_stamp, key), code))


def _make_optional(cache: Any) -> None:
    """numba lets a full disk, or a cache file that is cut or another user's, end the run. Compiling anew is enough."""
    load, save = cache.load_overload, cache.save_overload

    def load_or_miss(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except _CACHE_FAULTS:
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save_or_warn(*arguments: Any) -> None:
        try:
            save(*arguments)
        except _CACHE_FAULTS as error:
            _warn_once(getattr(error, "strerror", None) or "its cache is damaged")

    cache.load_overload, cache.save_overload = load_or_miss, save_or_warn


@functools.cache
def _warn_once(reason: str) -> None:
    reporter().warn(
        f"Compiled code could not be kept ({reason}), so each run compiles anew. "
        "Set NUMBA_CACHE_DIR to a folder that can be written to."
    )


@functools.cache
def _announce_compilation() -> None:
    from numba.core import event

    @functools.cache
    def announce() -> None:
        reporter().note("Compiling for this machine; later runs start at once.")

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            announce()
            for watcher in tuple(_watchers):
                watcher()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
