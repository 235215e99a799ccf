"""Work spread over the cores that this process may use."""

import functools
import itertools
import mmap
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import current_process, get_context, parent_process
from pathlib import Path
from typing import Any, TypeVar

from trackkit.errors import TrackkitError

Item = TypeVar("Item")
Result = TypeVar("Result")

# pandas imports pyarrow, whose allocator would start a thread and so rule out forks.
os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")

_limits: list[int] = []
_adopted: list[Callable[[Any], Any]] = []


def available_workers() -> int:
    if _limits:
        return _limits[-1]
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def limited_to(workers: int | None) -> Iterator[None]:
    """Use at most `workers` threads inside the block; None changes nothing."""
    if workers is not None and workers < 1:
        raise TrackkitError(f"The number of workers must be at least 1, not {workers}.")
    _limits.append(workers or available_workers())
    try:
        yield
    finally:
        _limits.pop()


def ordered_map(work: Callable[[Item], Result], items: Iterable[Item], fork: bool = False) -> Iterator[Result]:
    """Like `Executor.map`, but with few items in flight, so that memory stays flat.

    With `fork`, work that holds the GIL runs in copies of this process where that is safe, and else on threads.
    """
    _reuse_freed_memory()
    workers = available_workers()
    if workers == 1:
        yield from map(work, items)
        return
    from threadpoolctl import threadpool_limits

    pool: Executor
    if fork and _can_fork():
        work, items = _through_shared_memory(work, items, 2 * workers)
        pool, work = ProcessPoolExecutor(workers, get_context("fork"), _adopt, (work,)), _do_adopted
    else:
        pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Result]] = deque()
    with threadpool_limits(1), pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) >= 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor as error:
            raise TrackkitError("A worker died, perhaps out of memory. Try fewer with --workers.") from error
        finally:
            for future in pending:
                future.cancel()


def _can_fork() -> bool:
    """Only a process with one thread can, since a fork inherits the locks that the others hold.

    Python does not know of native threads, and some of them, such as OpenBLAS's, stop for a fork. So they are counted
    after a trial fork, which is safe because it ends at once.
    """
    if sys.platform != "linux" or threading.active_count() > 1 or current_process().daemon:
        return False
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            os._exit(0)
        os.waitpid(child, 0)
        return len(list(Path("/proc/self/task").iterdir())) == 1
    except OSError:
        return False


def _through_shared_memory(
    work: Callable[[Any], Result], items: Iterable[Any], in_flight: int
) -> tuple[Callable[[Any], Result], Iterable[Any]]:
    """The same work for forks, with arrays like the first in a ring of shared slots. A pipe is far slower."""
    import numpy as np

    rest = iter(items)
    head = list(itertools.islice(rest, 1))
    items = itertools.chain(head, rest)
    if not head or not isinstance(head[0], np.ndarray) or head[0].dtype.hasobject or not head[0].size:
        return work, items
    ring = np.frombuffer(mmap.mmap(-1, in_flight * head[0].nbytes), head[0].dtype).reshape(in_flight, *head[0].shape)

    def put(number: int, item: Any) -> tuple[int | None, Any]:
        if not isinstance(item, np.ndarray) or (item.shape, item.dtype) != (ring.shape[1:], ring.dtype):
            return None, item
        ring[number % in_flight] = item
        return number % in_flight, None

    return lambda sent: work(sent[1] if sent[0] is None else ring[sent[0]]), itertools.starmap(put, enumerate(items))


@functools.cache
def _reuse_freed_memory() -> None:
    """Once one large block is freed, glibc reuses frame-sized ones, where it would map and fault in each anew."""
    bytes(30_000_000)


def serve_parent() -> None:
    """In a worker process: leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def exit_with_parent() -> None:
        if (parent := parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _adopt(work: Callable[[Any], Any]) -> None:
    """A fork inherits the work, which so need not be picklable."""
    serve_parent()
    _adopted.append(work)


def _do_adopted(item: Any) -> Any:
    return _adopted[-1](item)
