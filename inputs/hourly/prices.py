"""Series of prices, made plain enough for the series reader, which knows only units of power."""

import re
from dataclasses import replace

import numpy as np

from ..series.headers import named_unit
from ..tables.headers import split_name, unit_fits
from ..tables.reader import Table
from ..wording import quoted

_CURRENCY = re.compile(r"[$€£¥₹]|EUR|USD|GBP")


def without_currency(header: str) -> str:
    """`Gas ($/MWh)` as `Gas`."""
    stem, unit = split_name(header)
    return stem.strip() if unit_fits(unit, "price") else header


def plain_prices(table: Table) -> Table:
    """With no currency in its headers or its cells."""
    for header in table.columns:
        if named_unit(without_currency(header)):
            unit = quoted(named_unit(header))
            raise table.error(f"a price is per MWh or per MW, and this is in {unit}", column=header)
        if _CURRENCY.search(" ".join(table.text(header))):
            prices = table.numbers(header, default=np.nan, unit_of="price")
            table = table.with_column(header, prices.astype(object))
    names = [*map(without_currency, table.columns)]
    columns = dict(zip(names, table.columns.values(), strict=True))
    if len(columns) < len(names):
        raise table.error(f"there are two columns for {quoted(max(names, key=names.count))}")
    return replace(table, columns=columns)
