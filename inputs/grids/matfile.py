"""The fields of a case saved as .mat."""

import io
import re
import struct
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, varmats_from_mat

from ...errors import InputError
from .. import limits
from ..faults import check_limit, damage_reported
from .case import NAME_LISTS, NUMERIC, Field, Matrix

_HEADER_BYTES, _TAG_BYTES = 128, 8
_ARRAY, _FLAGS, _SHAPE, _SPARSE = 14, 6, 5, 5  # three types of element, and a class of array


def read_fields(data: bytes, file: str) -> dict[str, Field]:
    """The fields of the file's one case, which is a struct of any name or else plain variables."""
    if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("only .mat files of versions 5 to 7 can be read: use save(..., '-v7')", file)
    with damage_reported("the .mat file is damaged", file), warnings.catch_warnings(action="ignore"):
        _check_size(data, file)
        variables = loadmat(io.BytesIO(data))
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
    if name not in NUMERIC:
        return None if np.size(value) else ()
    if isinstance(value, np.ndarray) and value.dtype.kind == "c" and not value.imag.any():
        value = value.real  # pandapower keeps its branches as complex numbers
    if not isinstance(value, np.ndarray) or value.ndim != 2 or (value.size and value.dtype.kind not in "iuf"):
        raise InputError(f"{name} must be a full matrix of real numbers", file)
    check_limit(value.size, limits.CELLS, f"{name} has", "numbers", file)
    values = value.astype(float) if value.size else np.empty((0, 0))
    return Matrix(values, file, lambda row: f"{name} row {row + 1}")


def _check_size(data: bytes, file: str) -> None:
    """scipy would unpack a variable of any size, and makes room for the size that each array states."""
    word, size = struct.Struct("<I" if data[126:128] == b"IM" else ">I"), 0
    tags = (re.escape(word.pack(code)) for code in (_ARRAY, _FLAGS, _SHAPE))
    array_start = re.compile(b"%s.{4}%s.{4}(.{4}).{4}%s(.{4})" % (*tags,), re.DOTALL)
    for _, variable in varmats_from_mat(io.BytesIO(data)):
        body = variable.getvalue()[_HEADER_BYTES:]
        with suppress(zlib.error):  # not every variable is compressed
            body = zlib.decompressobj().decompress(body[_TAG_BYTES:], limits.FILE_BYTES + 1)
        check_limit(size := size + len(body), limits.FILE_BYTES, "the file unpacks to", "bytes", file)
        full = (each for each in array_start.finditer(body) if word.unpack(each[1])[0] % 256 != _SPARSE)
        shapes = (np.frombuffer(body, word.format, word.unpack(each[2])[0] // 4, each.end()) for each in full)
        if sum(shape.prod(dtype=float) for shape in shapes) > len(body):
            raise ValueError("the arrays' sizes do not match their content")
