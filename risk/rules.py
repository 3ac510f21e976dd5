"""Fixed reserve rules, as every command's `--rule` writes them."""

import re
from dataclasses import dataclass

from ..errors import InputError

USUAL_RULES = ("largest-unit", "5%")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d{1,2})?|\d*\.\d+)\s*(%|mw)")  # 1,000 could be either, so it is refused


@dataclass(frozen=True, kw_only=True)
class Rule:
    largest_units: int = 0
    share_of_load: float = 0.0
    fixed_mw: float = 0.0

    def reserve_mw(self, largest_mw: float, load_mw: float) -> float:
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
    raise InputError(f"unknown rule {rule!r}; give largest-unit, a share of the load such as 5%, or 300MW")
