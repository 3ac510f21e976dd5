"""A Pyomo model as a file for any solver."""

import os
from pathlib import Path
from typing import Any

from ...errors import InputError
from .files import NOT_OURS, check_folder, staged
from .seal import BLANK_SEAL, content_of, has_whole_seal, sealed

_OPTIONS = {
    ".lp": {"symbolic_solver_labels": True},
    ".mps": {"symbolic_solver_labels": True, "skip_objective_sense": True},  # not every reader knows OBJSENSE
}
_COMMENT = {".lp": "\\", ".mps": "*"}


def check_model_file(file: Path) -> None:
    if file.suffix.lower() not in _OPTIONS:
        raise InputError("the name must end in .mps or .lp", file)
    check_folder(file.parent, [file.name])
    _spare(file)


def export_model(model: Any, file: Path) -> None:
    from pyomo.opt import ProblemFormat
    from pyomo.repn.plugins import load

    load()  # the writers, which a clearing does not import
    suffix = file.suffix.lower()
    form = ProblemFormat.cpxlp if suffix == ".lp" else ProblemFormat.mps
    with staged(file.parent) as stage:
        new = stage / file.name
        model.write(str(new), format=form, io_options=_OPTIONS[suffix])
        new.write_bytes(sealed(f"{_COMMENT[suffix]} {BLANK_SEAL}\n".encode() + new.read_bytes()))
        _spare(file)


def _spare(file: Path) -> None:
    """An input may have any name, so only an unchanged model of ours is replaced."""
    if os.path.lexists(file) and not has_whole_seal(content_of(file)):
        raise InputError(NOT_OURS, file)
