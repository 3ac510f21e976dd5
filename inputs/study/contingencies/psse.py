"""A PSS/E contingency description (.con)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...faults import all_faults, report
from ...grids import case as mp
from ...grids.case import OFF, Case
from ...grids.references import References
from ...text_files import read_text
from ...wording import quoted
from .contingency import Contingency

_WORD = r"""(?:'[^']*+'|"[^"]*+"|[^\s'"]++)"""
_CODE = re.compile(r"""(?:[^/!'"]++|'[^']*+'|"[^"]*+"|['"]|(?<=\S)/(?![*/]))*+""")
_REMARK = re.compile(r"(?i)COM\b|#|@?!|/")
_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_CIRCUIT = rf"(?: (?:CIRCUIT|CKT) ?(?P<circuit>{_WORD}))?"
_ENDS = rf"(?:BUS )?(?P<i>{_WORD}) TO (?:BUS )?(?P<j>{_WORD})(?: TO (?:BUS )?(?P<k>{_WORD}))?{_CIRCUIT}"
_BRANCH = re.compile(rf"(?i){_OUT} (?:BRANCH|LINE|TRANSFORMER|THREE ?WINDING(?: TRANSFORMER)?) FROM {_ENDS}")
_WINDING = re.compile(rf"(?i){_OUT} THREEWINDING AT {_ENDS}")
_MACHINE = re.compile(rf"(?i){_OUT} (?:MACHINE|UNIT) (?P<circuit>{_WORD}) (?:FROM|AT) BUS (?P<i>{_WORD})")
_BUS = re.compile(rf"(?i){_OUT} BUS (?P<i>{_WORD})")
_EQUIPMENT = re.compile(
    rf"(?i){_OUT} (?P<kind>LOAD|SHUNT|SWSHUNT) (?:(?P<circuit>{_WORD}) )?(?:FROM|AT) BUS (?P<i>{_WORD})"
)
_LOAD = re.compile(
    rf"(?i)(?P<verb>INCREASE|RAISE|DECREASE|REDUCE|SET) BUS (?P<i>{_WORD}) LOAD (?P<how>BY|TO) "
    r"(?P<amount>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:E[-+]?[0-9]++)?) ?(?P<unit>MW|PERCENT|%)"
)
_DC_LINE = re.compile(rf"(?i)BLOCK (?:TWOTERMDC|VSCDC|DCLINE) (?P<name>{_WORD})")
_AUTOMATIC = re.compile(r"(?i)(?:SINGLE|DOUBLE|BUSDOUBLE|PARALLEL|SKIP)\b")
_NO_EFFECT = ("BUSNUMBERS", "BUSNAMES")  # a bus may have its number or its name anywhere
_HONOURED = (
    "OPEN BRANCH, OPEN THREEWINDING, REMOVE MACHINE, LOAD or SHUNT, DISCONNECT BUS, "
    "BLOCK TWOTERMDC or VSCDC, and INCREASE, DECREASE or SET BUS n LOAD"
)
_EXTENDED_NAMES = (r"(.{12}) ?[0-9.]+", r"(.+) [0-9.]+")
_PERCENT = 100
_Removed = dict[int, dict[tuple[str, str], float]]  # by bus, and then by kind and id


@all_faults()
def read_con(path: Path, case: Case, references: References) -> list[Contingency]:
    """Its errors name no file."""
    contingencies, statements = [], _statements(read_text(path))
    for place, statement in statements:
        verb, _, label = statement.partition(" ")
        if verb.upper() == "CONTINGENCY" and (label := _bare(label)):
            contingencies.append(Contingency(label=label, name=label, place=place))
            _read_block(statements, contingencies[-1], case, references)
        elif statement.upper() == "END":
            if later := next((at for at, other in statements if other.upper() != "END"), None):
                cause = f"this follows the list's closing END at {place}, where PSS/E stops: remove one"
                report(InputError(cause, place=later))
            break
        elif _AUTOMATIC.match(statement):
            cause = (
                f"{quoted(statement)} is a rule, not a contingency: have PSS/E write out each contingency. "
                "With no file of outages, every branch and generator is taken out in turn"
            )
            report(InputError(cause, place=place))
        elif statement.upper() not in _NO_EFFECT:
            report(InputError(f"{quoted(statement)} stands where `CONTINGENCY name` should", place=place))
    return contingencies


def _statements(text: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        code = _CODE.match(line)
        if code and not _REMARK.match(line.lstrip()) and (statement := " ".join(code[0].split())):
            yield f"line {number}", statement


def _read_block(
    statements: Iterator[tuple[str, str]], each: Contingency, case: Case, references: References
) -> None:
    """Apply the statements up to the contingency's END."""
    removed_mw: _Removed = defaultdict(dict)
    for place, statement in statements:
        if statement.upper() == "END":
            return
        if statement.upper().startswith("CONTINGENCY"):
            break
        try:
            _apply(statement, each, removed_mw, case, references)
        except InputError as error:
            report(InputError(error.cause, place=place))
    raise InputError("this contingency has no END", place=each.place)


def _apply(
    statement: str, each: Contingency, removed_mw: _Removed, case: Case, references: References
) -> None:
    if blocked := _DC_LINE.fullmatch(statement):
        lines, name = references.names["dc_line"], _bare(blocked["name"])
        by_number = re.fullmatch("[0-9]{1,15}", name) and not lines.is_name(name)
        id_ = lines.by_number(int(name)) if by_number else lines.by_text(name)
        return each.others_out.add(("dc_line", lines.position[id_]))
    patterns = (_BRANCH, _WINDING, _MACHINE, _BUS, _LOAD, _EQUIPMENT)
    found = next(filter(None, (pattern.fullmatch(statement) for pattern in patterns)), None)
    if found is None:
        raise InputError(f"{quoted(statement)} cannot be honoured; what can is {_HONOURED}")
    words = {key: _bare(word) for key, word in found.groupdict().items() if word}
    buses = [_bus(words[end], references) for end in "ijk" if end in words]
    names, circuit = references.names, words.get("circuit", "1")
    bus, kind = names["bus"].position[buses[0]], words.get("kind", "").lower()
    if found.re is _MACHINE:
        each.ceilings_mw[names["generator"].position[names["generator"].by_buses(buses, circuit)]] = 0.0
    elif found.re in (_BRANCH, _WINDING):
        parts = names["branch"].whole(names["branch"].by_buses(buses, circuit))
        opened = [id_ for id_ in parts if found.re is _BRANCH or buses[0] in names["branch"].buses(id_)]
        each.branches_out.update(names["branch"].position[id_] for id_ in opened)
    elif bus == OFF or kind == "swshunt":  # a switched shunt draws no real power
        return
    elif found.re is _BUS:
        _disconnect(bus, each, references)
    else:
        own_mw, gone_mw = references.network.buses.load_mw.item(bus), removed_mw[bus]
        if found.re is _LOAD:
            return each.add_load(bus, *_load_change(own_mw + each.added_mw[bus], words))
        for id_, mw in _drawn_mw(case, kind, buses[0], words.get("circuit", "").upper()).items():
            if (kind, id_) not in gone_mw:  # it takes its share of any earlier change with it
                left_mw, gone_mw[kind, id_] = own_mw - sum(gone_mw.values()), mw
                scale = (own_mw + each.added_mw[bus]) / left_mw if left_mw else 1.0
                each.add_load(bus, -mw * scale, 1 - mw / left_mw if left_mw else 1.0)


def _drawn_mw(case: Case, kind: str, bus: int, id_: str) -> Mapping[str, float]:
    """Of one load or shunt, or with no id of all at the bus. Only PSS/E has more than one there."""
    if case.bus_equipment_mw is None:
        by_id = {"1": case.bus[mp.PD if kind == "load" else mp.GS][case.bus[mp.BUS_I] == bus].item()}
    else:
        by_id = case.bus_equipment_mw.get((kind, bus), {})
    if id_ and id_ not in by_id:
        only = f"; there is only {', '.join(by_id)}" if by_id else ""
        raise InputError(f"bus {bus} has no {kind} {id_}{only}")
    return {id_: by_id[id_]} if id_ else by_id


def _disconnect(bus: int, each: Contingency, references: References) -> None:
    """Its load is left with no supply, and so counts as lost."""
    network = references.network
    for kind in references.others:
        names = references.names[kind]
        there = (at for id_, at in names.position.items() if network.buses.id[bus] in names.buses(id_))
        each.others_out.update((kind, at) for at in there)
    is_there = (network.branches.from_bus == bus) | (network.branches.to_bus == bus)
    each.branches_out.update(np.flatnonzero(is_there).tolist())
    each.ceilings_mw |= dict.fromkeys(np.flatnonzero(network.generators.bus == bus).tolist(), 0.0)


def _load_change(load_mw: float, words: dict[str, str]) -> tuple[float, float]:
    """The MW that it adds to this load, and its factor on any other."""
    verb, amount = words["verb"].upper(), float(words["amount"])
    if (verb == "SET") != (words["how"].upper() == "TO"):
        raise InputError("write SET with TO, and INCREASE or DECREASE with BY")
    amount *= -1 if verb in ("DECREASE", "REDUCE") else 1
    is_mw = words["unit"].upper() == "MW"
    mw, share = (amount, 0) if is_mw else (amount * (load_mw / _PERCENT), amount / _PERCENT)
    return (mw - load_mw, share) if verb == "SET" else (mw, 1 + share)


def _bus(word: str, references: References) -> int:
    """An extended name has the bus's kV after the name's twelve characters."""
    if re.fullmatch("[0-9]{1,15}", word):
        return references.id_of("bus", int(word))
    without_kv = [found[1] for form in _EXTENDED_NAMES if (found := re.fullmatch(form, word))]
    return references.id_of("bus", next(filter(references.names["bus"].is_name, [word, *without_kv]), word))


def _bare(word: str) -> str:
    return word.strip("'\" ")
