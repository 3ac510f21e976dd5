"""Offers of reserve: from a table of offers, from the table of generators, or by default."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...common.types import Floats
from ...models.study import Battery, Bid, Offer
from ..faults import all_faults, report
from ..grids.case import OFF, Store
from ..grids.references import References
from ..tables.fleet import RAMP_ALIASES
from ..tables.reader import Source, Table

_SHARE, _LEAST_PRICE = 0.25, 1.0  # of the default offers
DEFAULT_IN_WORDS = (
    f"each generator offers its headroom at {_SHARE:.0%} of its highest energy bid, "
    f"and at least {_LEAST_PRICE:g} per MW"
)
_LIMITS = ("min_mw", "max_mw", "ramp_mw_per_min")


def default_offers(bids: Sequence[Bid], sellers: Iterable[int]) -> tuple[Offer, ...]:
    prices = {at: _default_price(bids[at].prices[-1]) for at in sellers}
    return tuple(Offer(generator=at, prices=(price,), widths_mw=(math.inf,)) for at, price in prices.items())


def with_default_offer(store: Store) -> Store:
    price = _default_price(store.battery.discharge_cost)
    return replace(store, battery=replace(store.battery, reserve_price=price))


def _default_price(energy_price: float) -> float:
    return max(_SHARE * energy_price, _LEAST_PRICE)


def offers_table(source: Source, references: References) -> Table:
    aliases = dict.fromkeys(["offer_price", "reserve_price"], "price") | RAMP_ALIASES
    options = {"what": "offers", "aliases": aliases, "ignored": ["step"], "may_be_empty": True}
    return references.read_table(source, "generator", ["price"], _LIMITS, **options)


@all_faults()
def read_offers(
    tables: Iterable[Table], batteries: Sequence[Battery], references: References
) -> tuple[tuple[Offer, ...], tuple[Battery, ...]]:
    """The generators' offers, and the batteries with theirs. A later table replaces a seller's offer."""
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
