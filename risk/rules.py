"""Fixed reserve rules, as every command's `--rule` writes them."""

import re
from dataclasses import dataclass

import numpy as np

from ..common.types import Floats
from ..errors import InputError

USUAL_RULES = ("largest-unit", "5%")
RULES_IN_WORDS = "largest-unit, a share of the load such as 5%, 300MW, or a quantile of the error such as q99"
_QUANTILE = re.compile(r"q\s*(\d{1,2}(?:[.,]\d+)?)\s*%?")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d{1,2})?|\d*\.\d+)\s*(%|mw)")  # 1,000 could be either, so it is refused


@dataclass(frozen=True, kw_only=True)
class Rule:
    largest_units: int = 0
    share_of_load: float = 0.0
    fixed_mw: float = 0.0
    error_quantile: float | None = None  # of the hour's net forecast error, in place of the rest

    def reserve_mw(self, largest_mw: float, load_mw: float) -> float:
        if self.error_quantile is not None:
            raise InputError("a rule such as q99 needs a study with forecast errors")
        return self.largest_units * largest_mw + self.share_of_load * load_mw + self.fixed_mw


def parse_rule(rule: str) -> Rule:
    text = rule.strip().lower()
    if re.sub(r"[\s_]", "-", text) == "largest-unit":
        return Rule(largest_units=1)
    if found := _AMOUNT.fullmatch(text):
        amount = float(found[1].replace(",", "."))
        if found[2] == "mw":
            return Rule(fixed_mw=amount)
        if amount <= 100:
            return Rule(share_of_load=amount / 100)
    if (found := _QUANTILE.fullmatch(text)) and (percent := float(found[1].replace(",", "."))) >= 1:
        return Rule(error_quantile=percent / 100)  # q0.99 is refused, since it would mean 0.99%
    raise InputError(f"unknown rule {rule!r}; give {RULES_IN_WORDS}")


def quantile(values: Floats, probability: Floats, level: float) -> float:
    """The least of the values that is not passed with a probability of more than 1 - `level`."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(probability[order])[:-1], level - 1e-9)])
