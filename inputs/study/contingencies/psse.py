"""A PSS/E contingency description (.con)."""

import re
from collections.abc import Iterator

import numpy as np

from ....errors import InputError
from ...grids import case as mp
from ...grids.case import OFF, Case
from ...wording import quoted
from ..references import References
from .contingency import Change, Contingency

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
    r"(?P<amount>[0-9]++\.?[0-9]*+) ?(?P<unit>MW|PERCENT|%)"
)
_AUTOMATIC = re.compile(r"(?i)(?:SINGLE|DOUBLE|BUSDOUBLE|PARALLEL|SKIP)\b")
_NO_EFFECT = ("END", "BUSNUMBERS", "BUSNAMES")  # a bus may have its number or its name anywhere
_HONOURED = (
    "OPEN BRANCH, OPEN THREEWINDING, REMOVE MACHINE, LOAD or SHUNT, DISCONNECT BUS, "
    "and INCREASE, DECREASE or SET BUS n LOAD"
)
_EXTENDED_NAMES = (r"(.{12}) ?[0-9.]+", r"(.+) [0-9.]+")
_PERCENT = 100


def read_con(text: str, case: Case, references: References) -> list[Contingency]:
    """Its errors name no file."""
    contingencies, statements = [], _statements(text)
    for place, statement in statements:
        verb, _, label = statement.partition(" ")
        if verb.upper() == "CONTINGENCY" and (label := _bare(label)):
            changes = tuple(_changes(statements, case, references, place))
            contingencies.append(Contingency(label=label, name=label, place=place, changes=changes))
        elif _AUTOMATIC.match(statement):
            cause = (
                f"{quoted(statement)} is a rule, not a contingency: have PSS/E write out each contingency. "
                "With no file of outages, every branch and generator is taken out in turn"
            )
            raise InputError(cause, place=place)
        elif statement.upper() not in _NO_EFFECT:
            raise InputError(f"{quoted(statement)} stands where `CONTINGENCY name` should", place=place)
    return contingencies


def _statements(text: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        code = _CODE.match(line)
        if code and not _REMARK.match(line.lstrip()) and (statement := " ".join(code[0].split())):
            yield f"line {number}", statement


def _changes(
    statements: Iterator[tuple[str, str]], case: Case, references: References, start: str
) -> Iterator[Change]:
    for place, statement in statements:
        if statement.upper() == "END":
            return
        if statement.upper().startswith("CONTINGENCY"):
            break
        try:
            yield _change(statement, case, references)
        except InputError as error:
            raise InputError(error.cause, place=place) from None
    raise InputError("this contingency has no END", place=start)


def _change(statement: str, case: Case, references: References) -> Change:
    patterns = (_BRANCH, _WINDING, _MACHINE, _BUS, _LOAD, _EQUIPMENT)
    found = next(filter(None, (pattern.fullmatch(statement) for pattern in patterns)), None)
    if found is None:
        raise InputError(f"{quoted(statement)} cannot be honoured; what can is {_HONOURED}")
    words = {key: _bare(word) for key, word in found.groupdict().items() if word}
    buses = [_bus(words[end], references) for end in "ijk" if end in words]
    names, circuit = references.names, words.get("circuit", "1")
    if found.re is _MACHINE:
        return Change(
            ceilings_mw={names["generator"].position[names["generator"].by_buses(buses, circuit)]: 0.0}
        )
    if found.re in (_BRANCH, _WINDING):
        parts = names["branch"].whole(names["branch"].by_buses(buses, circuit))
        opened = [id_ for id_ in parts if found.re is _BRANCH or buses[0] in names["branch"].buses(id_)]
        return Change(branches_out=[names["branch"].position[id_] for id_ in opened])
    bus = names["bus"].position[buses[0]]
    if bus == OFF or words.get("kind", "").upper() == "SWSHUNT":  # a switched shunt draws no real power
        return Change()
    if found.re is _EQUIPMENT:
        drawn_mw = _drawn_mw(case, words["kind"].lower(), buses[0], words.get("circuit", "").upper())
        return Change(added_load_mw={bus: -drawn_mw})
    return _bus_out(bus, references) if found.re is _BUS else _load_change(bus, words, references)


def _drawn_mw(case: Case, kind: str, bus: int, id_: str) -> float:
    """Of one load or shunt, or with no id of all at the bus. Only PSS/E has more than one there."""
    if case.bus_equipment_mw is None:
        by_id = {"1": case.bus[mp.PD if kind == "load" else mp.GS][case.bus[mp.BUS_I] == bus].item()}
    else:
        by_id = case.bus_equipment_mw.get((kind, bus), {})
    if id_ and id_ not in by_id:
        only = f"; there is only {', '.join(by_id)}" if by_id else ""
        raise InputError(f"bus {bus} has no {kind} {id_}{only}")
    return by_id[id_] if id_ else sum(by_id.values())


def _bus_out(bus: int, references: References) -> Change:
    """Its load is left with no supply, and so counts as lost."""
    network = references.network
    if any(bus in (line.from_bus, line.to_bus) for line in network.dc_lines):
        raise InputError(
            "this bus cannot be disconnected, since a DC line ends there and DC lines never fail"
        )
    return Change(
        branches_out=np.flatnonzero(
            (network.branches.from_bus == bus) | (network.branches.to_bus == bus)
        ).tolist(),
        ceilings_mw=dict.fromkeys(np.flatnonzero(network.generators.bus == bus).tolist(), 0.0),
    )


def _load_change(bus: int, words: dict[str, str], references: References) -> Change:
    load_mw, verb = references.network.buses.load_mw.item(bus), words["verb"].upper()
    mw = float(words["amount"]) * (1 if words["unit"].upper() == "MW" else load_mw / _PERCENT)
    if (verb == "SET") != (words["how"].upper() == "TO"):
        raise InputError("write SET with TO, and INCREASE or DECREASE with BY")
    return Change(
        added_load_mw={bus: mw - load_mw if verb == "SET" else mw if verb in ("INCREASE", "RAISE") else -mw}
    )


def _bus(word: str, references: References) -> int:
    """An extended name has the bus's kV after the name's twelve characters."""
    if re.fullmatch("[0-9]{1,15}", word):
        return references.id_of("bus", int(word))
    without_kv = [found[1] for form in _EXTENDED_NAMES if (found := re.fullmatch(form, word))]
    return references.id_of("bus", next(filter(references.names["bus"].is_name, [word, *without_kv]), word))


def _bare(word: str) -> str:
    return word.strip("'\" ")
