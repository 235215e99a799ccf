"""Loads an array of structures from either kind of MATLAB file."""

import mmap
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import trackkit.api as api
from trackkit.api import TrackkitError

MAX_CELLS = 2**28
Structures = list[tuple[Any, ...]]
_HDF5_START = b"MATLAB 7.3"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _SPARSE, _LAST_NUMERIC = 1, 2, 5, 15
_MAX_DEPTH = 32
_MAX_BYTES = 2**31


def has_variable(path: Path, name: str) -> bool:
    """False for a damaged file too."""
    with path.open("rb") as file:
        is_hdf5 = file.read(len(_HDF5_START)) == _HDF5_START
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    try:
        if is_hdf5:
            with api.open_hdf5(path) as variables:
                return name in variables
        return any(_is_named(*element, [name]) for element in _elements(content[_HEADER_BYTES:], _order(content)))
    except (KeyError, ValueError, OSError, struct.error, zlib.error):
        return False


def load(path: Path, variable: str, fields: Sequence[str], text: str | None = None) -> tuple[Structures | None, str]:
    """These fields of each structure, or None without the variable; and the variable `text`, if there is one."""
    with path.open("rb") as file:
        is_hdf5 = file.read(len(_HDF5_START)) == _HDF5_START
    if is_hdf5:
        return _load_hdf5(path, variable, fields), ""
    import io

    from scipy.io import loadmat

    content = memoryview(path.read_bytes())
    wanted = _wanted_variables(content[_HEADER_BYTES:], _order(content), [variable, text or variable])
    variables = loadmat(io.BytesIO(b"".join([content[:_HEADER_BYTES], *wanted])))
    if variable not in variables:
        return None, ""
    structures = [tuple(entry[field] for field in fields) for entry in variables[variable].ravel(order="F")]
    return structures, "".join(variables.get(text, ()))


def _order(content: memoryview) -> str:
    return {b"IM": "<", b"MI": ">"}[bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES])]


def _is_named(kind: int, body: memoryview, names: Sequence[str]) -> bool:
    start = zlib.decompressobj().decompress(body, 100) if kind == _COMPRESSED else bytes(body[:100])
    return any(name.encode() in start for name in names)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        # A short element packs its size into the first word.
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > len(content) or (start == at + 4 and size > 4):
            raise ValueError("an element runs past its end")
        yield kind, content[start : start + size]
        at = start + size + (0 if kind == _COMPRESSED else -(start + size - at) % 8)


def _wanted_variables(content: memoryview, order: str, names: Sequence[str]) -> Iterator[bytes]:
    """Our variables alone, unzipped and checked: scipy's reader trusts a file, and crashes on a damaged one."""
    for kind, body in _elements(content, order):
        if not _is_named(kind, body, names):
            continue
        if kind == _COMPRESSED:
            unzipper = zlib.decompressobj()
            size = struct.unpack_from(order + "II", zlib.decompressobj().decompress(body, 8))[1]
            unzipped = unzipper.decompress(body, min(size + 16, _MAX_BYTES))
            if not unzipper.eof:
                raise ValueError("a variable does not have its stated size")
            ((kind, body),) = _elements(memoryview(unzipped), order)
        _check_matrix(body, order, 0)
        yield struct.pack(order + "II", _MATRIX, len(body))
        yield bytes(body)


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    if not len(body):
        return
    parts = list(_elements(body, order))
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    count = np.prod(np.frombuffer(parts[1][1], order + "i4"), dtype=float)
    if depth > _MAX_DEPTH or not 0 <= count <= MAX_CELLS:
        raise TrackkitError(
            f"It is past the limits of {_MAX_DEPTH} levels of nesting and {MAX_CELLS:,} cells a matrix."
        )
    plain = {_CELL: 3, _STRUCT: 5, _SPARSE: 6 + is_complex}.get(kind, 4 + is_complex)
    fields = len(parts[4][1]) // struct.unpack(order + "i", parts[3][1])[0] if kind == _STRUCT else 1
    nested = count * fields if kind in (_CELL, _STRUCT) else 0
    is_sound = len(parts[0][1]) == 8 and 0 < kind <= _LAST_NUMERIC and kind != 3 and len(parts) == plain + nested
    if not is_sound or any(part not in _PLAIN_TYPES for part, _ in parts[:plain]):
        raise ValueError("a matrix is malformed")
    for _, inner in parts[plain:]:
        _check_matrix(inner, order, depth + 1)


def _load_hdf5(path: Path, variable: str, fields: Sequence[str]) -> Structures | None:
    """Version 7.3 keeps each field of a struct array as references, and each matrix transposed."""
    import h5py
    from scipy.sparse import csc_array

    def matrix(item: Any) -> Any:
        if isinstance(item, h5py.Group):
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            return csc_array((item["data"][()], item["ir"][()], item["jc"][()]), shape)
        return np.empty((0, 0)) if item.attrs.get("MATLAB_empty") else item[()].T

    with api.open_hdf5(path) as file:
        if variable not in file:
            return None
        if not isinstance(file[variable], h5py.Group):
            return []
        columns = [file[variable][name] for name in fields]
        if h5py.check_ref_dtype(columns[-1].dtype) is None:
            return [tuple(map(matrix, columns))]
        references = zip(*(column[()].ravel() for column in columns), strict=True)
        return [tuple(matrix(file[reference]) for reference in entry) for entry in references]
