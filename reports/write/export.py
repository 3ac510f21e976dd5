"""A study's MILP as a file for any solver."""

import os
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from .files import NOT_OURS, check_folder, staged
from .seal import BLANK_SEAL, content_of, has_whole_seal, sealed

if TYPE_CHECKING:  # a wrong name is refused before these are loaded
    from ...clearing.options import Progress
    from ...models.study import Method, Study
    from ...studies.benchmark.variant import Cap

_COMMENT = {".lp": "\\", ".mps": "*"}


@dataclass(frozen=True, kw_only=True)
class Exported:
    rows: int
    columns: int
    binaries: int
    lolp: float | None  # the system cap
    notices: tuple[str, ...]


def check_model_file(file: Path) -> None:
    if file.suffix.lower() not in _COMMENT:
        raise InputError("the name must end in .mps or .lp", file)
    check_folder(file.parent, [file.name])
    _spare(file)


def export_milp(
    study: "Study",
    file: str | PathLike[str],
    method: "Method" = "ex-post",
    *,
    lolp: "Cap" = None,
    co_optimize: bool = False,
    commit: bool = False,
    start: str | None = None,
    hours: int | None = None,
    progress: "Progress | None" = None,
) -> Exported:
    """Write the paper's MILP as .mps or .lp. The keywords are those of `run_benchmark`."""
    from ...clearing.solvers.highs import write_named
    from ...studies.benchmark.binding import with_asked_cap
    from ...studies.benchmark.instances import whole_milp
    from ...studies.benchmark.variant import Variant

    file, progress = Path(file), progress or (lambda _: None)
    check_model_file(file)
    variant = Variant(lolp=lolp, co_optimize=co_optimize, commit=commit, start=start, hours=hours)
    progress("Building the model")
    study, notice = with_asked_cap(variant.applied_to(study), variant, None)
    milp, suffix = whole_milp(study, variant, method, progress), file.suffix.lower()
    progress("Writing the model")
    with staged(file.parent) as stage:
        plain = stage / f"model{suffix}"
        write_named(milp.program, milp.column_names, milp.row_names, plain)
        plain.write_bytes(sealed(f"{_COMMENT[suffix]} {BLANK_SEAL}\n".encode() + plain.read_bytes()))
        plain.rename(stage / file.name)
        _spare(file)
    notices = (*study.notices, *filter(None, [notice]))
    return Exported(**asdict(milp.size), lolp=study.reliability.lolp, notices=notices)


def _spare(file: Path) -> None:
    """An input may have any name, so only an unchanged model of ours is replaced."""
    if os.path.lexists(file) and not has_whole_seal(content_of(file)):
        raise InputError(NOT_OURS, file)
