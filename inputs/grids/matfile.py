"""The fields of a case saved as .mat."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from ...errors import InputError
from .. import limits
from .case import NAME_LISTS, WIDTHS, Field, Matrix

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX = 0x800


def read_fields(data: bytes, file: str) -> dict[str, Field]:
    """The fields of the file's one case, which is a struct of any name or else plain variables."""
    if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("only .mat files of versions 5 to 7 can be read: use save(..., '-v7')", file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(_unpacked(data, file)))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # scipy has no one error for a damaged file
        raise InputError(f"the .mat file is damaged ({type(error).__name__})", file) from error
    arrays = {name: value for name, value in variables.items() if not name.startswith("__")}
    cases = [name for name, value in arrays.items() if "bus" in (value.dtype.names or ())]
    if cases:
        case = arrays["mpc" if "mpc" in cases else cases[0]]
        if case.size != 1 or (len(cases) > 1 and "mpc" not in cases):
            raise InputError(f"there is more than one case in {', '.join(cases)}: save one as mpc", file)
        arrays = {name: case.flat[0][name] for name in case.dtype.names}
    return {name: _field(name, value, file) for name, value in arrays.items()}


def _field(name: str, value: Any, file: str) -> Field:
    if name in NAME_LISTS and isinstance(value, np.ndarray):
        entries = value[:, 0] if value.ndim == 2 and min(value.shape) > 1 else value.ravel()
        return tuple("".join(map(str, np.ravel(entry))).strip() for entry in entries)
    if name not in WIDTHS and name != "baseMVA":
        return None
    if isinstance(value, np.ndarray) and value.dtype.kind == "c" and not value.imag.any():
        value = value.real  # pandapower keeps its branches as complex numbers
    if not isinstance(value, np.ndarray) or value.ndim != 2 or (value.size and value.dtype.kind not in "iuf"):
        raise InputError(f"{name} must be a full matrix of real numbers", file)
    if value.size > limits.CELLS:
        raise InputError(f"{name} has more than the limit of {limits.CELLS:,} numbers", file)
    values = value.astype(float) if value.size else np.empty((0, 0))
    return Matrix(values, file, lambda row: f"{name} row {row + 1}")


def _unpacked(data: bytes, file: str) -> bytes:
    """The file without compression, vetted: scipy trusts the sizes and types that a file states."""
    order = "<" if data[126:128] == b"IM" else ">"
    parts, room = [data[:_HEADER_BYTES]], limits.FILE_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            part = zlib.decompressobj().decompress(body, room + 1)
        else:
            part = struct.pack(order + "II", kind, len(body)) + body
        if (room := room - len(part)) < 0:
            limit = limits.FILE_BYTES // limits.MB
            raise InputError(f"the file unpacks to more than the limit of {limit} MB", file)
        for kind, variable in _elements(memoryview(part), order):
            _vet(kind, variable, order)
        parts.append(part)
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise EOFError
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _vet(kind: int, body: memoryview, order: str) -> None:
    if kind != _MATRIX:
        raise ValueError("not an array")
    if not len(body):
        return
    elements = _elements(body, order)
    flags, _ = struct.unpack(order + "II", next(elements)[1])
    array_class, arrays, plain = flags & 0xFF, 0, []
    for kind, part in elements:
        if kind in _DATA_TYPES and not arrays and len(plain) < 8:
            plain.append(part)
        else:
            _vet(kind, part, order)
            arrays += 1
    if array_class > _LAST_NUMERIC:  # a function handle or an object, which states no size
        return
    size = math.prod(np.frombuffer(plain[0], order + "u4").tolist())
    if array_class in (_STRUCT, _OBJECT):
        fields = len(plain[-1]) // max(struct.unpack(order + "i", plain[-2])[0], 1)
        sound = arrays == size * fields and size <= len(body)
    elif array_class == _CELL:
        sound = arrays == size and len(plain) == 2
    else:
        parts = (5 if array_class == _SPARSE else 3) + bool(flags & _COMPLEX and array_class != _CHAR)
        sound = not arrays and len(plain) == parts and (array_class == _SPARSE or size <= len(body))
    if not sound:
        raise ValueError("an array's size does not match its content")
