"""A PSS/E RAW file as a case."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import pairwise

from ....networks.network import MultiSectionLine
from ...faults import all_faults, located, read_each, report
from ...wording import remarks
from ..case import ISOLATED, Case, address
from ..records import Branch, Bus, DcLink, Generator, build_case
from .branches import Branches, correction_tables
from .sections import RawRecord, split_sections

Sections = dict[str, list[RawRecord]]

_NO_LIMIT_MW = 9999  # PSS/E's PT and -PB where none is given
_KILO = 1000
_LOAD_BUS, _MW_CONTROL = 1, 2
# The kind of equipment in each section that draws power, and the fields that add up to its MW at 1 per unit.
_DRAWING = {
    "load": ("load", ("PL", "IP", "YP")),
    "fixed shunt": ("shunt", ("GL",)),
    "induction machine": ("machine", ("PSET",)),
}
_NO_PT = f"a PT of {_NO_LIMIT_MW} MW or more is a placeholder, so it is read as MBASE, or a higher PG"
_NO_PB = f"a PB of -{_NO_LIMIT_MW} MW or less is a placeholder, so it is read as 0, or a lower PG"
_FIXED = "a wind or solar machine (WMOD), or one at a load bus, is fixed at PG and holds no reserve"


def read_raw(text: str, file: str) -> Case:
    with located(file):
        raw = split_sections(text)
        (header,) = raw["header"]
        _refuse_controlled_flows(raw)
        buses = dict(zip(read_each(lambda bus: bus.number("I", None), raw["bus"]), raw["bus"], strict=True))
        tables = correction_tables(raw["impedance correction"], header.number("REV"))
        grid, noted = Branches(header.number("SBASE", 100), buses, tables), defaultdict(list)
        equipment_mw = _equipment_mw(raw, grid)
        two, three = ([each for each in raw["transformer"] if len(each.more) == count] for count in (3, 4))
        branches = read_each(grid.line, raw["branch"]) + read_each(grid.two_winding, two)
        branches += read_each(grid.switch, raw["switching device"])
        case = build_case(
            file,
            base_mva=grid.base_mva,
            buses=read_each(partial(_bus, equipment_mw), raw["bus"]),
            generators=read_each(partial(_generator, grid, noted, _owners(raw)), raw["generator"]),
            branches=branches,
            transformers=read_each(grid.three_winding, three),
            dc_links=read_each(partial(_dc_line, grid), raw["two-terminal DC"])
            + read_each(partial(_vsc_line, grid), raw["VSC DC"]),
        )
        multi_section = _multi_section_lines(raw["multi-section line"], grid, branches)
    notices = remarks(f"{file}: ", {**noted, "impedance correction tables are looked up": grid.corrected})
    if header.number("IC"):
        notices.append(f"{file} is marked as changes to another case (IC = 1), and is read as a whole case.")
    return replace(case, multi_section=multi_section, bus_equipment_mw=equipment_mw, notices=tuple(notices))


@all_faults()
def _refuse_controlled_flows(raw: Sections) -> None:
    """A shunt FACTS device moves no real power, nor does a series one that holds its flow at 0."""
    cause = "cannot be modelled: put loads, generators or a branch in its place"
    for line in (line for line in raw["multi-terminal DC"] if line.number("MDC")):
        report(line.error(f"a multi-terminal DC line {cause}"))
    for device in (device for device in raw["FACTS"] if device.number("J") and device.number("MODE", 1)):
        if device.number("MODE") > 1 or device.number("PDES"):
            report(device.error(f"a series FACTS device {cause}"))
    if raw["GNE"]:
        report(raw["GNE"][0].error(f"a GNE device {cause}"))


def _equipment_mw(raw: Sections, grid: Branches) -> dict[tuple[str, int], dict[str, float]]:
    found = defaultdict(dict)

    def add(kind: str, fields: tuple[str, ...], record: RawRecord) -> None:
        generated_mw = record.number("DGENP") if record.number("DGENM") else 0.0  # behind the meter
        mw = sum(map(record.number, fields)) - generated_mw if record.number("STAT", 1) else 0.0
        by_id, id_ = found[kind, grid.bus(record)], record.text("ID", "1").upper()
        by_id[id_] = by_id.get(id_, 0.0) + mw

    for section, drawing in _DRAWING.items():
        read_each(partial(add, *drawing), raw[section])
    return dict(found)


def _bus(equipment_mw: dict[tuple[str, int], dict[str, float]], record: RawRecord) -> Bus:
    number = record.number("I")
    drawn_mw = {
        kind: sum(equipment_mw.get((kind, int(number)), {}).values()) for kind, _ in _DRAWING.values()
    }
    return Bus(
        place=record.place,
        id=number,
        name=record.text("NAME"),
        in_service=record.number("IDE", _LOAD_BUS) != ISOLATED,
        load_mw=drawn_mw["load"] + drawn_mw["machine"],
        shunt_mw=drawn_mw["shunt"],
        area=record.number("AREA", 1),
    )


def _owners(raw: Sections) -> dict[str, str]:
    """By number: the name of each machine's first owner. One owner of all is only PSS/E's default."""
    names = {owner.text("I"): owner.text("NAME") for owner in raw["owner"]}
    numbers = {machine.text("O1") for machine in raw["generator"]} - {"", "0"}
    return {number: names.get(number) or f"owner {number}" for number in numbers if len(numbers) > 1}


def _generator(
    grid: Branches, noted: defaultdict[str, list[str]], owners: dict[str, str], record: RawRecord
) -> Generator:
    """Taken as they are, the placeholders would let any plant give or absorb 10 GW."""
    bus, circuit, output_mw = grid.bus(record), record.text("ID", "1"), record.number("PG")
    min_mw, max_mw, notes = record.number("PB", -_NO_LIMIT_MW), record.number("PT", _NO_LIMIT_MW), []
    if max_mw >= _NO_LIMIT_MW:
        max_mw = min(max_mw, max(record.number("MBASE") or grid.base_mva, output_mw, min_mw))
        notes.append(_NO_PT)
    if min_mw <= -_NO_LIMIT_MW:
        min_mw = min(output_mw, max_mw, 0.0)
        notes.append(_NO_PB)
    if record.number("WMOD") or grid.buses[bus].number("IDE", _LOAD_BUS) == _LOAD_BUS:
        min_mw = max_mw = min(output_mw, max_mw)
        notes = [_FIXED]
    elif record.number("BASLOD") in (1, 2):  # a base-loaded machine does not rise
        max_mw = min(max_mw, max(output_mw, min_mw))
    name, is_on = address([bus], circuit), record.number("STAT", 1) != 0
    for note in notes if is_on else ():
        noted[note].append(name)
    return Generator(
        place=record.place,
        name=name,
        circuit=circuit,
        in_service=is_on,
        bus=bus,
        min_mw=min_mw,
        max_mw=max_mw,
        output_mw=output_mw,
        owner=owners.get(record.text("O1"), ""),
    )


def _multi_section_lines(
    records: list[RawRecord], grid: Branches, branches: list[Branch]
) -> tuple[MultiSectionLine, ...]:
    between = defaultdict(list)
    for id_, branch in enumerate(branches if records else (), 1):
        between[frozenset(branch.ends)].append(id_)

    def read(record: RawRecord) -> MultiSectionLine:
        ends, circuit = (grid.bus(record, "I"), grid.bus(record, "J")), record.text("ID", "&1")
        dummies = [grid.bus(record, at) for at in range(4, len(record.fields)) if record.number(at)]
        sections = [between[frozenset(pair)] for pair in pairwise([ends[0], *dummies, ends[1]])]
        if any(len(ids) != 1 for ids in sections):
            raise record.error("each section of a multi-section line must be exactly one branch")
        ids = tuple(sorted(id_ for (id_,) in sections))
        return MultiSectionLine(name=address(ends, circuit), branches=ids, ends=ends, circuit=circuit)

    return tuple(read_each(read, records))


def _dc_line(grid: Branches, record: RawRecord) -> DcLink:
    """SETVL is in amperes, or in MW at the rectifier, or if negative at the inverter. RAW gives no limit."""
    mode, setpoint, kv = record.number("MDC"), record.number("SETVL"), record.number("VSCHD")
    current_ka = abs(setpoint) / _KILO if mode == 2 else abs(setpoint) / kv if kv else 0.0
    held_mw = current_ka * kv if mode == 2 else abs(setpoint)
    lost_mw = current_ka * current_ka * record.number("RDC")
    at_inverter = mode == 1 and setpoint < 0
    sent_mw, arrived_mw = (held_mw + lost_mw, held_mw) if at_inverter else (held_mw, held_mw - lost_mw)
    if mode and not 0 <= arrived_mw <= sent_mw:
        raise record.error(f"this DC line would lose {lost_mw:g} MW of {sent_mw:g} MW: check RDC and VSCHD")
    return DcLink(
        place=record.place,
        name=record.text("NAME"),
        in_service=mode != 0,
        ends=(grid.bus(record.more[0], "BUS"), grid.bus(record.more[1], "BUS")),
        flow_mw=sent_mw,
        range_mw=(0.0, sent_mw),
        loss_per_mw=1 - arrived_mw / sent_mw if sent_mw else 0.0,
    )


def _vsc_line(grid: Branches, record: RawRecord) -> DcLink:
    """One converter holds the DC voltage, and the other feeds its setpoint into the AC grid."""
    holding, feeding = record.more[::-1] if record.more[0].number("TYPE") == _MW_CONTROL else record.more
    fed_mw = feeding.number("DCSET") if feeding.number("TYPE") == _MW_CONTROL else 0.0
    current_ka = abs(fed_mw / kv) if (kv := holding.number("DCSET")) else 0.0
    lost_mw = current_ka * current_ka * record.number("RDC") + sum(
        max(end.number("ALOSS") / _KILO + end.number("BLOSS") * current_ka, end.number("MINLOSS") / _KILO)
        for end in record.more
    )
    ratings_mw = [rating for end in record.more if (rating := end.number("SMAX")) > 0]
    limit_mw = min(ratings_mw, default=abs(fed_mw + lost_mw))
    return DcLink(
        place=record.place,
        name=record.text("NAME"),
        in_service=record.number("MDC", 1) != 0 and all(end.number("TYPE") for end in record.more),
        ends=(grid.bus(holding, "BUS"), grid.bus(feeding, "BUS")),
        flow_mw=fed_mw + lost_mw,
        range_mw=(-limit_mw, limit_mw),
        loss_mw=lost_mw,
    )
