"""A PSS/E RAW file as a case. powerio reads the records, and brings the transformers to the system base."""

import json
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ....errors import InputError
from ...text_files import in_file
from ..case import Case, address
from ..records import (
    Branch,
    Bus,
    DcLink,
    Generator,
    Grid,
    Transformer3,
    build_case,
    not_carried_over,
    remark,
    star_reactances,
)
from . import sections as raw
from .sections import RawFile, RawRecord

Item = dict[str, Any]  # an element as powerio describes it

_FOR_POWERIO = (
    "BUS",
    "LOAD",
    "FIXED SHUNT",
    "GENERATOR",
    "BRANCH",
    raw.SWITCH,
    raw.TRANSFORMER,
    raw.DC,
    raw.CORRECTION,
)
_NOT_MODELLED = {
    raw.MULTI_TERMINAL: "multi-terminal DC lines",
    raw.FACTS: "FACTS devices",
    raw.GNE: "GNE devices",
    raw.INDUCTION: "induction machines",
}
_DEFAULT_LIMIT_MW = 9999  # PSS/E's PT and -PB where none is given
_PT, _WINDING_CODE, _IN_KV = 16, 4, 2
_VSC_TYPE, _VSC_SETPOINT, _VSC_RATING, _MW_CONTROL = 1, 3, 8, 2


def read_raw(text: str, file: str) -> Case:
    with in_file(file):
        source = raw.split_sections(text)
        if find_spec("powerio") is None:
            raise InputError("PSS/E files need an extra: pip install 'gridreserve[psse]'")
        items = _parse(source)
        _check_base_voltages(source)
        lines = source.records(["BRANCH", raw.TRANSFORMER])
        two_ends = [record for record in lines if len(record.texts) < 5]
        three_ends = [record for record in lines if len(record.texts) == 5]
        machines = source.records(["GENERATOR"])
        generators = [_generator(*pair, source.version) for pair in _paired(items["generators"], machines)]
        grid = Grid(
            file=file,
            base_mva=items["base_mva"],
            buses=_buses(items, source),
            generators=generators,
            branches=[_branch(*pair) for pair in _paired(items["branches"], two_ends)]
            + [_switch(*pair) for pair in _paired(items["switches"], source.records([raw.SWITCH]))],
            transformers=[_three_winding(*pair) for pair in _paired(items["transformers_3w"], three_ends)],
            dc_links=[_dc_line(*pair) for pair in _paired(items["hvdc"], source.records([raw.DC]))]
            + [_vsc_line(record) for record in source.records([raw.VSC])],
            notices=_notices(source, generators, file),
        )
        return replace(build_case(grid), bus_equipment_mw=_equipment_mw(items, source))


def _parse(source: RawFile) -> Item:
    import powerio

    def parsed(last_line: float) -> Any:
        try:
            return powerio.parse(
                source.text(_FOR_POWERIO, last_line).encode(), format="psse", name="case.raw"
            )
        except powerio.PowerIOError as error:
            return str(error).rpartition("read error: ")[2]

    if not isinstance(whole := parsed(np.inf), str):
        return json.loads(powerio.serialize(whole).text or "")["value"]["data"]
    # The faulty record is the first that brings this same error about.
    records = source.records(_FOR_POWERIO)
    at = bisect_left(records, True, key=lambda record: parsed(record.line) == whole)
    in_header = at == len(records) or parsed(0) == whole
    cause = re.sub(r"^field (\d+)", lambda field: f"field {int(field[1]) + 1}", whole)  # counted from 1
    raise InputError(cause, place=None if in_header else records[at].place)


def _check_base_voltages(source: RawFile) -> None:
    """powerio takes a winding's kV for its ratio where the bus has no base voltage."""
    unknown = {bus.number(0) for bus in source.records(["BUS"]) if not bus.number(2)}
    for record in source.records([raw.TRANSFORMER]) if unknown else ():
        for bus in unknown.intersection(record.number(end) for end in range(3)):
            if record.number(_WINDING_CODE, 1) == _IN_KV:
                cause = f"the windings are given in kV (CW = 2), but bus {bus:.0f} has no base voltage"
                raise InputError(cause, place=record.place)


def _paired(items: list[Item], records: list[RawRecord]) -> Iterator[tuple[Item, RawRecord]]:
    if len(items) != len(records):
        cause = f"only {len(items):,} of the {len(records):,} records from here on could be read"
        raise InputError(cause, place=records[0].place if records else None)
    return zip(items, records, strict=True)


def _buses(items: Item, source: RawFile) -> list[Bus]:
    load_mw, shunt_mw = defaultdict[int, float](float), defaultdict[int, float](float)
    for total, table, key in ((load_mw, "loads", "p"), (shunt_mw, "shunts", "g")):
        for item in items[table]:
            total[item["bus"]] += item[key] * item["in_service"]
    return [
        Bus(
            place=record.place,
            id=item["id"],
            name=record.field(1),
            in_service=record.number(3, 1) != 4,
            load_mw=load_mw[item["id"]],
            shunt_mw=shunt_mw[item["id"]],
            area=item["area"],
        )
        for item, record in _paired(items["buses"], source.records(["BUS"]))
    ]


def _equipment_mw(items: Item, source: RawFile) -> dict[tuple[str, int], dict[str, float]]:
    found = defaultdict(dict)
    for kind, section, table, key in (
        ("load", "LOAD", "loads", "p"),
        ("shunt", "FIXED SHUNT", "shunts", "g"),
    ):
        for item, record in _paired(items[table], source.records([section])):
            found[kind, item["bus"]][record.field(1, "1").upper()] = item[key] * item["in_service"]
    return dict(found)


def _generator(item: Item, record: RawRecord, version: int) -> Generator:
    """The default PB means that none is known. Taken as it is, it would let a plant absorb 10 GW."""
    circuit, (min_mw, max_mw) = record.field(1, "1"), _limits_mw(record, version)
    return Generator(
        place=record.place,
        name=address([item["bus"]], circuit),
        circuit=circuit,
        in_service=item["in_service"],
        bus=item["bus"],
        min_mw=min_mw if min_mw > -_DEFAULT_LIMIT_MW else min(item["pg"], max_mw, 0.0),
        max_mw=max_mw,
    )


def _limits_mw(machine: RawRecord, version: int) -> tuple[float, float]:
    """PB and PT. powerio takes one that is left out for 0."""
    at = _PT + (version >= 35)  # NREG came before them
    return machine.number(at + 1, -_DEFAULT_LIMIT_MW), machine.number(at, _DEFAULT_LIMIT_MW)


def _branch(item: Item, record: RawRecord) -> Branch:
    circuit = record.field(2 if len(record.texts) == 1 else 3, "1")
    return Branch(
        place=record.place,
        name=item.get("name") or address([item["from"], item["to"]], circuit),
        circuit=circuit,
        in_service=item["in_service"],
        from_bus=item["from"],
        to_bus=item["to"],
        reactance_pu=item["x"]
        * (item["tap"] or 1.0)
        * _correction(item, item["extras"].get("impedance_correction")),
        shift_deg=item["shift"],
        ratings_mw=(item["rate_a"], item["rate_b"], item["rate_c"]),
    )


def _switch(item: Item, record: RawRecord) -> Branch:
    circuit = record.field(2, "1")
    return Branch(
        place=record.place,
        name=item["extras"].get("psse_name") or address([item["from"], item["to"]], circuit),
        circuit=circuit,
        in_service=item["closed"],
        from_bus=item["from"],
        to_bus=item["to"],
        reactance_pu=record.number(3),
        ratings_mw=(record.number(4), record.number(5), record.number(6)),
        is_switch=True,
    )


def _three_winding(item: Item, record: RawRecord) -> Transformer3:
    item = item.get("value", item)  # one with a winding out of service comes wrapped
    circuit, windings, extras = record.field(3, "1"), item["windings"], item["extras"]
    reactances = star_reactances(*(pair["x"] for pair in item["z"]))
    is_on = extras.get("winding_in_service", [True] * 3)
    corrections = extras.get("impedance_correction", [None] * 3)
    return Transformer3(
        name=item.get("name") or address([winding["bus"] for winding in windings], circuit),
        windings=[
            Branch(
                place=record.place,
                circuit=circuit,
                in_service=item["in_service"] and on,
                from_bus=winding["bus"],
                to_bus=winding["bus"],
                reactance_pu=reactance * winding["tap"] * _correction(winding, correction),
                shift_deg=winding["shift"],
                ratings_mw=(winding["rate_a"], winding["rate_b"], winding["rate_c"]),
            )
            for winding, reactance, on, correction in zip(
                windings, reactances, is_on, corrections, strict=True
            )
        ],
    )


def _correction(winding: Item, table: Item | None) -> float:
    """The factor on the impedance at the present ratio or angle."""
    if not table:
        return 1.0
    settings, factors = np.array(sorted((point["value"], point["factor_re"]) for point in table["points"])).T
    setting = winding["tap" if table["variable"] == "ratio" else "shift"]
    return float(np.interp(setting, settings, factors))


def _dc_line(item: Item, record: RawRecord) -> DcLink:
    """RAW gives no limit, so the schedule is the most that the line may carry."""
    sent_mw, arrived_mw = abs(item["pf"]), abs(item["pt"])
    return DcLink(
        place=record.place,
        in_service=item["in_service"],
        from_bus=item["from"],
        to_bus=item["to"],
        flow_mw=sent_mw,
        min_mw=0.0,
        max_mw=sent_mw,
        loss_per_mw=1 - arrived_mw / sent_mw if sent_mw else 0.0,
    )


def _vsc_line(record: RawRecord) -> DcLink:
    """One converter holds the DC voltage, and the other feeds its setpoint into the AC grid."""
    types = {row: record.number(_VSC_TYPE, row=row) for row in (1, 2)}
    holding, feeding = (2, 1) if types[1] == _MW_CONTROL else (1, 2)
    flow_mw = record.number(_VSC_SETPOINT, row=feeding) if types[feeding] == _MW_CONTROL else 0.0
    ratings_mw = [rating for row in (1, 2) if (rating := record.number(_VSC_RATING, row=row)) > 0]
    limit_mw = min(ratings_mw, default=abs(flow_mw))
    return DcLink(
        place=record.place,
        in_service=record.number(1, 1) != 0 and all(types.values()),
        from_bus=int(record.number(0, row=holding)),
        to_bus=int(record.number(0, row=feeding)),
        flow_mw=flow_mw,
        min_mw=-limit_mw,
        max_mw=limit_mw,
    )


def _notices(source: RawFile, generators: list[Generator], file: str) -> list[str]:
    def first_line(name: str) -> list[str]:
        return [f"from {record.place}" for record in source.records([name])[:1]]

    limits_mw = [
        (unit.name, *_limits_mw(record, source.version))
        for unit, record in zip(generators, source.records(["GENERATOR"]), strict=True)
        if unit.in_service
    ]
    return [
        *(
            notice
            for name, what in _NOT_MODELLED.items()
            for notice in not_carried_over(file, what, first_line(name))
        ),
        *not_carried_over(file, "the losses of VSC DC lines", first_line(raw.VSC)),
        *remark(
            f"{file}: a PT of {_DEFAULT_LIMIT_MW} MW or more, as by default, counts as real, at generators",
            [name for name, _, max_mw in limits_mw if max_mw >= _DEFAULT_LIMIT_MW],
        ),
        *remark(
            f"{file}: a PB of -{_DEFAULT_LIMIT_MW} MW or less, as by default, is read as 0, or as PG if that "
            "is negative, at generators",
            [name for name, min_mw, _ in limits_mw if min_mw <= -_DEFAULT_LIMIT_MW],
        ),
    ]
