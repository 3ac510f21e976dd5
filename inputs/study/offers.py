"""Offers of reserve: from a table of offers, from the table of generators, or by default."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...common.assumptions import Assumption
from ...common.types import Floats
from ...models.study import Battery, Bid, Offer
from ..faults import all_faults, report
from ..grids.case import OFF, Case, Store
from ..grids.references import References
from ..systems.system import System
from ..tables.fleet import RAMP_ALIASES
from ..tables.reader import Source, Table
from . import fleet
from .keys import ReserveSection

_SHARE, _LEAST_PRICE = 0.25, 1.0  # of the default offers
_DEFAULT_IN_WORDS = (
    f"each generator offers its headroom at {_SHARE:.0%} of its highest energy bid, "
    f"and at least {_LEAST_PRICE:g} per MW"
)
_LIMITS = ("min_mw", "max_mw", "ramp_mw_per_min")


def read_offers(
    keys: ReserveSection,
    case: Case,
    bids: tuple[Bid, ...],
    batteries: tuple[Battery, ...],
    system: System | None,
    references: References,
    assumptions: list[str],
) -> tuple[tuple[Offer, ...], tuple[Battery, ...]]:
    """The generators' offers, and the batteries with theirs."""
    own = None if keys.offers is None else _read_table(keys.offers, references)
    if tables := [table for table in (fleet.offers(case), own) if table is not None]:
        return _from_tables(tables, batteries, references)
    if keys.interruptible is not None:
        references.notices.append(
            "No generator offers reserve: only interruptible demand has a table of offers."
        )
        return (), batteries
    assumptions.append(Assumption(f"No reserve offers were given: {_DEFAULT_IN_WORDS}.", "offers"))
    sellers = np.flatnonzero(references.network.generators.max_mw > 0).tolist()
    if system is not None and system.sellers is not None:
        sellers = system.sellers
        assumptions.append(Assumption(system.who_sells, "offers"))
    return tuple(_default_offer(at, bids[at]) for at in sellers), batteries


def read_ex_ante_offers(
    source: Source, usual: tuple[Offer, ...], references: References
) -> tuple[Offer, ...]:
    """A generator with no row keeps its usual offer."""
    table = _read_table(source, references)
    is_battery = references.names_battery(table, "generator")
    table.require(~is_battery, "generator", "a battery has one offer, under both methods")
    by_generator = {offer.generator: offer for offer in (*usual, *_from_tables([table], (), references)[0])}
    return tuple(by_generator[at] for at in sorted(by_generator))


def _default_offer(generator: int, bid: Bid) -> Offer:
    return Offer(generator=generator, prices=(_default_price(bid.prices[-1]),), widths_mw=(math.inf,))


def with_default_offer(store: Store) -> Store:
    price = _default_price(store.battery.discharge_cost)
    return replace(store, battery=replace(store.battery, reserve_price=price))


def _default_price(energy_price: float) -> float:
    return max(_SHARE * energy_price, _LEAST_PRICE)


def _read_table(source: Source, references: References) -> Table:
    aliases = dict.fromkeys(["offer_price", "reserve_price"], "price") | RAMP_ALIASES
    return references.read_table(
        source,
        "generator",
        ["price"],
        _LIMITS,
        what="offers",
        aliases=aliases,
        ignored=["step"],
        may_be_empty=True,
    )


@all_faults()
def _from_tables(
    tables: Iterable[Table], batteries: Sequence[Battery], references: References
) -> tuple[tuple[Offer, ...], tuple[Battery, ...]]:
    """A later table replaces a seller's offer."""
    offers, batteries = {}, list(batteries)
    for table in tables:
        is_battery = references.names_battery(table, "generator")
        offers |= {offer.generator: offer for offer in _of_generators(table.select(~is_battery), references)}
        for at, price in _of_batteries(table.select(is_battery), references).items():
            batteries[at] = replace(batteries[at], reserve_price=price)
    return tuple(offers[at] for at in sorted(offers)), tuple(batteries)


def _of_batteries(table: Table, references: References) -> dict[int, float]:
    if not len(table):
        return {}
    for name in _LIMITS:
        table.require(np.array(table.text(name)) == "", name, "a battery's offer has only a price")
    ids = references.ids_in_table(table, "generator", "storage")
    table.require_unique([references.names["storage"].label(id_) for id_ in ids], "generator")
    positions, prices = references.positions("storage", ids, table.file), table.numbers("price", minimum=0)
    return {at: price for at, price in zip(positions.tolist(), prices.tolist(), strict=True) if at != OFF}


def _of_generators(table: Table, references: References) -> tuple[Offer, ...]:
    price = table.numbers("price", minimum=0)
    least = table.numbers("min_mw", default=0, minimum=0)
    width = table.numbers("max_mw", default=np.inf, minimum=0, infinite=True)
    ramp = table.numbers("ramp_mw_per_min", default=np.nan, minimum=0, infinite=True)
    steps: defaultdict[int, list[int]] = defaultdict(list)
    for row, generator in enumerate(references.in_table(table, "generator").tolist()):
        if generator != OFF:
            steps[generator].append(row)
    repeated, minimums = [], []
    for rows in steps.values():
        for before, row in pairwise(rows):
            _check_step(table, before, row, price, width)
            repeated += [row] if (price[row], width[row]) == (price[before], width[before]) else []
        minimums += [row for row in rows if least[row] > 0][1:]
        if least[rows].sum() > width[rows].sum() + 1e-9:
            cause = f"must not exceed max_mw (found {least[rows].sum():g} above {width[rows].sum():g})"
            report(table.error(cause, rows[np.argmax(least[rows])], "min_mw"))
    remarks = table.sheet.remarks("a step is the same as the one before, and both count", repeated)
    remarks += table.sheet.remarks("several steps of a generator have a min_mw, and they add up", minimums)
    references.notices.extend(remarks)
    return tuple(
        Offer(
            generator=generator,
            prices=tuple(price[rows].tolist()),
            widths_mw=tuple(width[rows].tolist()),
            min_mw=float(least[rows].sum()),
            ramp_mw_per_min=_one_ramp(table, rows, ramp),
        )
        for generator, rows in sorted(steps.items())
    )


def _one_ramp(table: Table, rows: list[int], ramp: Floats) -> float | None:
    given = [row for row in rows if not np.isnan(ramp[row])]
    for before, row in pairwise(given):
        if ramp[row] != ramp[before]:
            cause = f"a generator has one ramp rate, and {table.sheet.place(before)} gives {ramp[before]:g}"
            report(table.error(cause, row, "ramp_mw_per_min"))
    return ramp.item(given[0]) if given else None


def _check_step(table: Table, before: int, row: int, price: Floats, width: Floats) -> None:
    earlier = table.sheet.place(before)
    if np.isinf(width[before]):
        cause = f"the generator is repeated from {earlier}; as steps, all rows but its last need a max_mw"
        report(table.error(cause, row, "generator"))
    if price[row] < price[before]:
        cause = f"steps must rise in price, and {price[row]:g} is below the {price[before]:g} of {earlier}"
        report(table.error(cause, row, "price"))
