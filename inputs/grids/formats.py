"""Which format a grid's file has, and how to convert one that is not read."""

import re
from pathlib import Path

from ...errors import InputError
from ..text_files import decode, plain_suffix, read_bytes
from .case import Case
from .matpower import PGLIB, pglib_path, read_case

_READ = (".m", ".mat", ".raw", ".json")
_EXPORT = "export it as PSS/E RAW of version 33 or as a MATPOWER case"
_EMIT = "convert it with powerio, which the extra `psse` installs: powerio.emit(powerio.parse(FILE), {})"
_POWERIO = _EMIT.format("'psse', 'case.raw'")  # keeps three-winding transformers
_WITH_COSTS = _EMIT.format("'matpower', 'case.m'")
_PANDAPOWER = "load it in pandapower and save it with to_json"
_PYPSA = "load it in Python with pypsa.Network(FILE), and pass that to gridreserve.from_pypsa"
_CONTINGENCIES = "give it as `file` under [outages] in a study file"

# What it is, its suffixes, what its start looks like, and what to do. The first that fits counts.
_NOT_READ = (
    ("a PSS/E saved case", ".sav", rb"\AFuP_pHyS", "open it in PSS/E and save it as RAW of version 32 to 35"),
    ("a PSS/E RAWX file", ".rawx", rb'"caseid"', _POWERIO),
    ("a list of contingencies", ".con", None, _CONTINGENCIES),
    ("PSS/E data with no grid in it", ".dyr .seq .sub .mon", None, "give the case's RAW file"),
    ("a PowerWorld case", ".pwb .aux", None, f"in PowerWorld, {_EXPORT}; or {_POWERIO}"),
    ("a PSLF case", ".epc", None, _POWERIO),
    ("a PowerFactory project", ".pfd .dz .dgs", None, f"in PowerFactory, {_EXPORT}"),
    ("a UCTE-DEF file", ".uct .ucte", rb"\A##C", _POWERIO),
    ("in the IEEE Common Data Format", ".cdf", rb"BUS DATA FOLLOWS", "convert it with MATPOWER's cdf2mpc"),
    ("a PowSyBl network", ".xiidm .iidm .jiidm", rb"powsybl\.org/schema", _POWERIO),
    (
        "a CIM or CGMES model",
        ".xml .rdf .zip",
        rb"iec\.ch/TC57",
        f"use pandapower's from_cim and then to_json; or {_POWERIO}",
    ),
    ("an OpenDSS circuit", ".dss", None, "it needs a balanced equivalent, as a MATPOWER case or as tables"),
    ("a PyPSA network", ".nc .h5 .hdf5", None, _PYPSA),
    ("a pickled network, which is never opened here", ".p .pkl .pickle", None, _PANDAPOWER),
    ("a PYPOWER case, which is never run here", ".py", None, "save it as .mat with PYPOWER's savecase"),
    ("a PowerModels or Egret case", "", rb'"per_unit"|"source_(?:type|id)"|"elements"\s*:', _WITH_COSTS),
    (
        "a table or a workbook",
        ".csv .tsv .xlsx .xls",
        None,
        f"give tables as buses, branches and generators under [network] in a study file. "
        f"If it is pandapower's, {_PANDAPOWER}",
    ),
)
_SUFFIXES = {suffix for _, suffixes, _, _ in _NOT_READ for suffix in suffixes.split()}
_HEAD_BYTES = 4000
_CHANGE_TABLE = re.compile(rb"(?m)^function +(?:contab|chgtab) *=")
_RAW_START = re.compile(r"\s*+(?:@!.*+\s*+)*+(?:[01][ ,]|,)[ ,]*+[0-9.]++[ ,]++[0-9]{2}\b")


def is_grid_file(path: Path) -> bool:
    """Whether it is a grid of any format, rather than a study file."""
    if path.is_dir():
        return _is_pypsa_folder(path)
    suffix = plain_suffix(path)
    if suffix in _READ or suffix in _SUFFIXES:
        return True
    if suffix == ".toml" or not path.is_file():
        return False
    data = read_bytes(path)[:_HEAD_BYTES]
    return b"[network]" not in data and bool(_RAW_START.match(data.decode("latin-1")) or _unread("", data))


def read_grid(source: str) -> Case:
    path = pglib_path(source) if source.lower().startswith(PGLIB) else Path(source)
    if _is_pypsa_folder(path):
        raise InputError(f"this is a PyPSA network: {_PYPSA}", path)
    data, suffix = read_bytes(path), plain_suffix(path)
    if suffix == ".m" and _CHANGE_TABLE.search(data[:_HEAD_BYTES]):
        raise InputError(f"this is a change table, and not a grid: {_CONTINGENCIES}", path)
    if suffix in (".m", ".mat") or data.startswith(b"MATLAB "):
        return read_case(data, path)
    if suffix not in _SUFFIXES:
        text = "" if data.startswith(b"FuP_") else decode(data, path)
        if "pandapowerNet" in text[:_HEAD_BYTES] or (suffix == ".json" and "vn_kv" in text):
            from .pandapower.net import net_from_json
            from .pandapower.reader import pandapower_case

            return pandapower_case(net_from_json(text, str(path)))
        if _RAW_START.match(text) or (suffix == ".raw" and not _unread("", data)):
            from .psse.reader import read_raw

            return read_raw(text, str(path))
    if cause := _unread(suffix, data):
        raise InputError(cause, path)
    if suffix == ".json":
        raise InputError("of grids in JSON, only what pandapower's to_json writes is read", path)
    return read_case(data, path)


def _unread(suffix: str, data: bytes) -> str | None:
    by_content = (row for row in _NOT_READ if row[2] and re.search(row[2], data[:_HEAD_BYTES]))
    by_suffix = (row for row in _NOT_READ if suffix in row[1].split())
    found = next(by_content, None) or next(by_suffix, None)
    return found and f"this is {found[0]}, and not a grid file that can be read: {found[3]}"


def _is_pypsa_folder(path: Path) -> bool:
    has = [(path / name).is_file() for name in ("network.csv", "buses.csv", "study.toml")]
    return has == [True, True, False]
