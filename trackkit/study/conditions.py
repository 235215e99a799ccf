"""Turns the arguments of `trackkit compare` into the datasets of a config."""

import glob
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from trackkit.data.movie import Movie
from trackkit.errors import TrackkitError
from trackkit.files.reading import read_file, reader_for
from trackkit.messages import Silent, reporter, reporting_to
from trackkit.pipeline.positions import series_by_name

_FOLDER_FORMATS = (".zarr", ".geff")


def inputs_by_condition(arguments: Sequence[str], outputs: Collection[Path]) -> dict[str, list[Path]]:
    """The files of each condition. The command's own `outputs` are no inputs, wherever they lie."""
    parsed = [_name_and_path(argument) for argument in arguments]
    files = [path for _, path in parsed if _is_one_input(path)]
    are_siblings = len(files) == len(parsed) and len({path.parent for path in files}) == 1
    conditions: dict[str, list[Path]] = {}
    origins: dict[str, Path] = {}
    for name, path in parsed:
        found = _inputs(path, {output.resolve() for output in outputs})
        if not name:
            # A shell hands over a glob as its files, and these are one condition.
            origin = path.parent if path in files and not are_siblings else path
            name = path.name.partition(".")[0] if are_siblings else _fixed_folder(origin).name
            if origins.setdefault(name, origin) != origin:
                raise TrackkitError(
                    f"{origins[name]} and {origin} would both be called '{name}'. Name each as NAME=PATH; "
                    "those with the same name are one condition."
                )
        conditions.setdefault(name, []).extend(found)
    for path, count in Counter(path.resolve() for paths in conditions.values() for path in paths).items():
        if count > 1:
            raise TrackkitError(f"{path} is given more than once. A movie belongs to one condition, and counts once.")
    return conditions


def inputs_of_layout(arguments: Sequence[str], outputs: Collection[Path]) -> list[Path]:
    """The files among which a layout names the movies."""
    parsed = [_name_and_path(argument) for argument in arguments]
    for name in (name for name, _ in parsed if name):
        raise TrackkitError(f"The layout gives the conditions, so leave out '{name}='.")
    left_out = {output.resolve() for output in outputs}
    return list(dict.fromkeys(file for _, path in parsed for file in _inputs(path, left_out)))


def _name_and_path(argument: str) -> tuple[str, Path]:
    name, equals, path = argument.partition("=")
    if not equals or Path(argument).exists() or glob.glob(argument):  # noqa: PTH207 (may be absolute)
        name, path = "", argument
    if not path:
        raise TrackkitError(f"'{argument}' names no folder or files. Write PATH or NAME=PATH.")
    return name, Path(path).expanduser().absolute()


def _is_one_input(path: Path) -> bool:
    return path.is_file() or (path.is_dir() and path.suffix in _FOLDER_FORMATS)


def _fixed_folder(path: Path) -> Path:
    """The last folder before any wildcard."""
    folder = next(folder for folder in (path, *path.parents) if folder.is_dir())
    return folder.resolve() if folder.name == ".." else folder


def _inputs(path: Path, outputs: Collection[Path]) -> list[Path]:
    if _is_one_input(path) or _holds_positions(path):
        return [path]
    members: Iterable[Path] = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    members = sorted(member for member in members if member.name[0] != "." and member.resolve() not in outputs)
    found = [member for member in members if _is_readable(member)]
    if not found:
        raise TrackkitError(f"{path}: there is no movie, table or store that trackkit can read.")
    if others := [member.name for member in members if member not in found]:
        reporter().warn(f"Left out of {path}, because no format recognises them: {', '.join(others)}.")
    stems = Counter(member.with_name(member.name.removesuffix(".gz")).with_suffix("") for member in found)
    for stem, count in stems.items():
        if count > 1:
            raise TrackkitError(
                f"{count} files are called {stem}, so one movie might count twice. "
                f"Choose one kind with a glob, such as '{stem.parent / '*'}{found[0].suffix}'."
            )
    if len(endings := sorted({member.suffix.lower() or "folders" for member in found})) > 1:
        reporter().warn(f"{path} holds {', '.join(endings)}, and each counts as a movie. A glob chooses one kind.")
    return found


def _holds_positions(folder: Path) -> bool:
    """Whether its files are the single images of several positions, and not a movie each."""
    try:
        if not folder.is_dir() or reader_for(folder, None, None).name != "images":
            return False
        with reporting_to(Silent()):
            first = read_file(min(folder.glob("[!.]*[0-9]*")), None, {"channel": 1}, hashed=False)
        is_single = isinstance(first, Movie) and len(first) == 1
        return is_single and bool(series_by_name(folder, {"channel": 1}))
    except ValueError:  # Which a TrackkitError is too.
        return False


def _is_readable(path: Path) -> bool:
    try:
        return (path.is_file() or path.is_dir()) and bool(reader_for(path, None, None))
    except TrackkitError:
        return False
    except OSError as error:
        raise TrackkitError(f"{path} cannot be read: {error.strerror}.") from error
