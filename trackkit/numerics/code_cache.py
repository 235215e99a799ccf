"""Where compiled code is kept.

numba only notices a change to a function's own file, though its code includes that of the functions that it calls. So
the folder is named after all the sources of trackkit and of the function's package.
"""

import functools
import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

_OWN_SOURCES = Path(__file__).parents[1]


@functools.cache
def cache_folder(package: str, chosen: str) -> Path | None:
    """In the user's `chosen` folder, beside the package, or in the user's cache; None if none is writable."""
    module = sys.modules.get(package)
    roots = [Path(path) for path in getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]]
    if not roots[0].name or not roots[0].exists():  # Typed into a notebook or a prompt.
        return None
    install = f"trackkit/{package}-{_digest(os.fsencode(roots[0]))}"
    beside = (roots[0] if roots[0].is_dir() else roots[0].parent) / "__pycache__" / f"compiled-{package}"
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    version = _digest("".join(map(_sources_digest, [_OWN_SOURCES, *roots])).encode())
    for parent in [Path(chosen, install)] * bool(chosen) + [beside, Path(users, install)]:
        try:
            (parent / version).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / version).close()
            for outdated in set(parent.iterdir()) - {parent / version}:
                shutil.rmtree(outdated, ignore_errors=True)
        except OSError:
            continue
        return parent / version
    return None


@functools.cache
def _sources_digest(root: Path) -> str:
    files = sorted(root.rglob("*.py")) if root.is_dir() else [root]
    return _digest(b"\0".join(file.read_bytes() for file in files if file.is_file()))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
