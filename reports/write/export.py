"""A Pyomo model as a file for any solver."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from .files import check_folder, staged

_OPTIONS = {
    ".lp": {"symbolic_solver_labels": True},
    ".mps": {"symbolic_solver_labels": True, "skip_objective_sense": True},  # not every reader knows OBJSENSE
}


def check_model_file(file: Path) -> None:
    if file.suffix.lower() not in _OPTIONS:
        raise InputError("the name must end in .mps or .lp", file)
    check_folder(file.parent, [file.name])


def export_model(model: Any, file: Path) -> None:
    from pyomo.opt import ProblemFormat
    from pyomo.repn.plugins import load

    load()  # the writers, which a clearing does not import
    suffix = file.suffix.lower()
    form = ProblemFormat.cpxlp if suffix == ".lp" else ProblemFormat.mps
    with staged(file.parent) as stage:
        model.write(str(stage / file.name), format=form, io_options=_OPTIONS[suffix])
