"""Tells an input's format by its content, and reads it."""

import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import attrs

from trackkit.components.context import Context
from trackkit.components.recording import recorded
from trackkit.components.registry import registry, resolve
from trackkit.data.adjust import Data
from trackkit.errors import TrackkitError
from trackkit.files.text import open_bytes
from trackkit.messages import reporter
from trackkit.roles.format import Format

HEAD_BYTES = 64 * 1024
_BYTES_WORTH_REMEMBERING = 2**26
"""A smaller file is hashed quickly, and could be written again before its time stamp changes."""


def read_file(path: Path, choice: Any = None, options: Mapping[str, Any] | None = None, hashed: bool = True) -> Data:
    """The file's content, with a last stage in its history that records the file, its hash and its format."""
    try:
        if not path.exists():
            raise TrackkitError("There is no such file or folder.")
        if not path.is_file() and not path.is_dir():
            raise TrackkitError("This is not a regular file. Save the data to a file first.")
        reader = reader_for(path, choice, options)

        def read(context: Context) -> Data:
            data = reader.read(path, context)
            context.learn("input", {"path": str(path.resolve()), "sha256": content_hash(path) if hashed else ""})
            return data

        data, stage = recorded(reader, (), read)
    except TrackkitError as error:
        raise TrackkitError(f"{path}: {error}") from error
    except OSError as error:
        raise TrackkitError(f"{path} could not be read: {error.strerror or error}.") from error
    except MemoryError as error:
        raise TrackkitError(f"{path} does not fit in this computer's memory.") from error
    return attrs.evolve(data, history=(*data.history, stage))


def reader_for(path: Path, choice: Any, options: Mapping[str, Any] | None) -> Format:
    parameters = dict(options or {})
    return resolve(Format, parameters.pop("name", None) or choice or _recognised(path), parameters)


def content_hash(path: Path) -> str:
    """SHA-256 of a file; of a folder, that of its files' names and hashes."""
    if not path.is_dir():
        facts = path.stat()
        if facts.st_size < _BYTES_WORTH_REMEMBERING:
            return _file_hash(path)
        return _remembered_hash(path.resolve(), facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
    members = sorted(member for member in path.rglob("*") if member.is_file())
    listing = "".join(f"{content_hash(member)} {member.relative_to(path).as_posix()}\n" for member in members)
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.lru_cache
def _remembered_hash(path: Path, *state: int) -> str:
    """A plate's file is read once for each of its positions."""
    return _file_hash(path)


def head_of(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with open_bytes(path) as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise TrackkitError("The file is empty.")
    return head


def _recognised(path: Path) -> type[Format]:
    head = head_of(path)
    sureness: dict[type[Format], float] = {}
    for candidate in cast(list[type[Format]], registry().loadable("format")):
        try:
            sureness[candidate] = float(candidate.recognise(path, head))
        except Exception as error:  # One package's fault must not keep the other formats from reading.
            package, _ = registry().origin(candidate)
            reporter().warn(f"The {candidate.title()} of the package {package} failed on {path}: {error!r}")
    if not any(sureness.values()):
        raise TrackkitError(
            "No installed format recognises this, so it may be damaged. `trackkit plugins format` lists the formats, "
            "and --set format.name=NAME forces one."
        )
    return max(sureness, key=sureness.__getitem__)
