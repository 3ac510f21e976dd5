"""The ways to a study: from a file or a name, from DataFrames, and from another library's network."""

from collections.abc import Iterable, Mapping
from os import PathLike
from os.path import exists, isdir, isfile
from pathlib import Path
from typing import Any, Literal

from ...errors import InputError
from ...examples import example_folder, example_studies, list_examples
from ...models.study import Study
from ..faults import located
from ..file_names import with_short_file_names
from ..grids.case import Case
from ..grids.formats import is_grid_file
from ..grids.matpower import PGLIB
from ..settings import read_toml, validate
from ..systems.system import System, system_name
from ..tables.reader import Source
from ..wording import nearest
from .assembly import assemble
from .keys import Overrides, StudyFile

_STUDY = "study.toml"


@with_short_file_names
def read_study(
    source: str | PathLike[str],
    *,
    lead_time_hours: float | None = None,
    response_minutes: float | None = None,
    voll: float | None = None,
    errors: Literal["history", "persistence", "none"] | None = None,
    charge: Literal["load", "causer"] | None = None,
    pricing: Literal["fixed", "relaxed"] | None = None,
    retire: Iterable[int | str] = (),
    scale_load: float = 1.0,
) -> Study:
    """A study from its file or folder, a bundled example's name, or a bare case.

    A bare case is a .m, .mat, .raw or pandapower .json file, or pglib:NAME.
    It gets default outage rates and offers, which `Study.assumptions` states.
    The keywords replace the study's own keys; `errors` is the key `errors.source`.
    `retire` and `scale_load` are those of `vary_study`.
    """
    given = {"lead_time_hours": lead_time_hours, "response_minutes": response_minutes, "voll": voll}
    given |= {"errors": errors, "charge": charge, "pricing": pricing}
    study = _read(str(source), validate(Overrides, given, None))
    if not retire and scale_load == 1:
        return study
    from .variants.vary import vary_study

    return vary_study(study, retire=retire, scale_load=scale_load)


def _read(text: str, overrides: Overrides) -> Study:
    if name := _bare_name(text):
        return assemble(validate(StudyFile, {"network": {"file": text}}, None), name, overrides)
    path = _study_file(text)
    folder = path.resolve().parent.name
    keys = validate(StudyFile, read_toml(path), path)
    with located(path):
        return assemble(keys, folder if path.name == _STUDY and folder else path.stem, overrides)


def is_study(source: str) -> bool:
    """Whether `read_study` would take it for one. Anything else may be a table."""
    is_named = not exists(source) and not Path(source).suffix
    return is_named or isdir(source) or source.lower().endswith(".toml") or _bare_name(source) is not None


def _bare_name(source: str) -> str | None:
    """What to call a test system or a case that comes with no study file."""
    if not isfile(Path(source, _STUDY)) and (name := system_name(source)):
        return name
    if source.lower().startswith(PGLIB):
        return source[len(PGLIB) :] or PGLIB
    return Path(source).stem if is_grid_file(Path(source)) else None


@with_short_file_names
def build_study(
    case: str | PathLike[str] | Case | System | None = None,
    *,
    buses: Source | None = None,
    branches: Source | None = None,
    generators: Source | None = None,
    outages: Source | None = None,
    offers: Source | None = None,
    storage: Source | None = None,
    net_load: Mapping[str, Any] | None = None,
    hourly: Mapping[str, Any] | None = None,
    actual: Mapping[str, Any] | None = None,
    errors: Mapping[str, Any] | Source | None = None,
    name: str = "study",
    **settings: Any,
) -> Study:
    """A study with no study file. The grid is a `case`, or the tables `buses`, `branches` and `generators`.

    Each table is a DataFrame or a file name. `settings` are the study file's other keys, without their
    sections: `lolp=0.001`, `voll=3500`, `lead_time_hours=1`, `interruptible=frame`, `bus_lolp={6: 0}`.
    `net_load`, `hourly`, `actual` and `errors` hold the keys of those sections. `errors` may also be its
    source or its table alone.
    """
    sections = {
        key: section
        for section, field in StudyFile.model_fields.items()
        for key in getattr(field.annotation, "model_fields", ())
        if key != "file" and section not in ("storage", "errors")
    }
    keys: dict[str, Any] = {section: {} for section in sections.values()}
    keys["network"]["file"], keys["outages"]["file"] = case, outages
    tables = {"buses": buses, "branches": branches, "generators": generators, "offers": offers}
    for key, value in (tables | settings).items():
        if key not in sections:
            meant = nearest(key, sections)
            raise InputError(f"unknown setting {key!r}" + (f"; did you mean {meant}?" if meant else ""))
        if value is not None:
            keys[sections[key]][key] = value
    keys |= {"storage": {"units": storage}, "net_load": net_load, "hourly": hourly}
    if not isinstance(errors, Mapping):
        is_source = isinstance(errors, str) and errors in ("history", "persistence", "none")
        errors = {"source" if is_source else "file": errors}
    keys |= {"actual": actual, "errors": errors}
    return assemble(validate(StudyFile, keys, None), name, Overrides())


def from_pandapower(net: Mapping[str, Any], **settings: Any) -> Study:
    """A study of a pandapower network, which is left as it is. `settings` are as for `build_study`.

    `Study.notices` names whatever is not carried over.
    """
    from ..grids.pandapower.net import net_from_frames
    from ..grids.pandapower.reader import pandapower_case

    if not isinstance(net, Mapping):
        raise InputError(f"a {type(net).__name__} is not a pandapower network; read_study reads a file")
    settings.setdefault("name", net.get("name") or "pandapower")
    return build_study(pandapower_case(net_from_frames(net)), **settings)


def from_pypsa(network: Any, *, snapshot: Any = None, **settings: Any) -> Study:
    """A study of a PyPSA network, which is left as it is. Its snapshots are the study's hourly data.

    A command for one hour takes the first. With a `snapshot`, or with `hourly`, only one is read.
    `settings` are as for `build_study`. `Study.notices` names whatever is not carried over.
    """
    from ..systems.pypsa import read_pypsa

    case = read_pypsa(network, snapshot, wants_hours=snapshot is None and settings.get("hourly") is None)
    settings.setdefault("name", network.name or "PyPSA")
    return build_study(case, **settings)


def _study_file(source: str) -> Path:
    """What is on disk comes before an example of the same name."""
    path = Path(source)
    if isfile(path / _STUDY):
        return path / _STUDY
    if exists(path) and not isdir(path):
        return path
    studies = example_studies()
    if source in studies:
        return studies[source]
    if isdir(path):
        raise InputError(f"this folder has no {_STUDY}", path)
    if path.suffix:
        raise InputError("no such file", path)
    meant = nearest(source, studies)
    hint = f"did you mean {meant}?" if meant else f"the example studies are {', '.join(studies)}"
    raise InputError(f"no such file or example study; {hint}", source)


def find_profile(file: Path, study: str) -> Path:
    """What is on disk comes first. A bundled example's name makes its own files known too."""
    example = study.partition("/")[0]
    if exists(file) or example not in list_examples() or isfile(study) or isfile(Path(study, "study.toml")):
        return file
    bundled = example_folder(example) / file.name
    return bundled if file.parent in (Path(), Path(example)) and isfile(bundled) else file
