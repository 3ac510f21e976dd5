"""Column names and units as people write them: `max_mw`, `Max MW`, `Max (MW)`."""

import re
import unicodedata

from ..wording import simplify

# Other headers for the same thing, shared by the tables that have it.
REPAIR_HEADERS = ("repair_hours", "repair_time_hours", "mttr_hours", "mttr")
FAILURE_ALIASES = {"mttf": "mttf_hours", "failure_rate_per_year": "failures_per_year"}
FAILURE_ALIASES |= dict.fromkeys(["for", "efor", "eford", "outage_rate"], "forced_outage_rate")
LOAD_ALIASES = {"demand_mw": "load_mw"}
TIME_HEADERS = ("label", "time", "timestamp", "datetime", "date", "week", "day", "hour", "period")

_CURRENCY = r"(?:(?:us|ca?|au?|nz|r)?[$€£¥₹]|usd|eur|gbp|cad|aud|nzd|chf|jpy|cny|inr|brl|clp|[sdn][eko]k|pln)"
_MONEY = rf"{_CURRENCY}(?:(?:/|per)(?:mwh?|mw[-/·]?hr?|hr?))?"
_UNITS = {  # the end of a column's name, and the ways to write that unit
    "_mw": "mw",
    "_mwh": "mwh",
    "_hours": "h|hrs?|hours?",
    "_minutes": "mins?|minutes?",
    "_per_year": "(?:1|f|occ|failures)?(?:/|per)(?:a|y|yr|year)",
    "_per_hour": "(?:1|f|occ)?(?:/|per)(?:h|hr|hour)",
    "_pu": r"p\.?u\.?",
    "_deg": "°|deg|degrees?",
}
_NO_UNIT = r"|[-–—#]|id|no\.?|p\.?u\.?"
_PERCENT = "%|percent|pct"
_ANY_UNIT = re.compile(
    "|".join([_NO_UNIT, _PERCENT, _MONEY, *_UNITS.values(), "[kg]?wh?|mvar?|days?", rf"{_CURRENCY}/kwh?"])
)
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]\s*")
_UNBRACKETED = re.compile(
    rf"(.+?)(?:,? in |,? |(?=/))({_MONEY}|{_CURRENCY} per mwh?|id|no\.?|{'|'.join(_UNITS.values())})",
    re.IGNORECASE,
)
_PERCENT_ENDING = re.compile(r"(.*?)(%|(?<=[ _])(?:percent|pct))\s*", re.IGNORECASE | re.DOTALL)


def split_unit(header: str) -> tuple[str, str]:
    """`Max (MW)` as `Max` and `MW`."""
    header = unicodedata.normalize("NFKC", header[:200])
    match = _BRACKETED.fullmatch(header) or _PERCENT_ENDING.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def split_name(header: str) -> tuple[str, str]:
    """As `split_unit`, and with no brackets too: `Price $/MW`, `Max in MW`, `Bus No.`, `Failures/year`."""
    stem, unit = split_unit(header)
    match = None if unit else _UNBRACKETED.fullmatch(stem)
    return (match[1], match[2]) if match else (stem, unit)


def is_unit(text: str) -> bool:
    return bool(_ANY_UNIT.fullmatch(_tight(text.strip("()[] "))))


def is_row_of_units(cells: list[str]) -> bool:
    """Beside a unit of power, any text without a digit will do, such as "dd.mm.yyyy"."""
    has_power = any(re.fullmatch("[kmg]?wh?", _tight(cell.strip("()[] "))) for cell in cells)
    return all(map(is_unit, cells)) or (has_power and not re.search(r"\d", "".join(cells)))


def is_percent(unit: str) -> bool:
    return bool(re.fullmatch(_PERCENT, _tight(unit)))


def unit_fits(unit: str, name: str) -> bool:
    """Whether a column called `name` is in this unit."""
    unit = _tight(unit)
    for ending, spellings in _UNITS.items():
        if name.endswith(ending):
            return bool(re.fullmatch(f"|-|{spellings}", unit))
    money = any(word in name for word in ("price", "cost", "voll"))
    return bool(re.fullmatch(f"|-|{_MONEY}|(?:/|per)mwh?" if money else _NO_UNIT, unit))


def spellings(header: str) -> list[str]:
    """The simplified names that a header may stand for, the most literal first."""
    stem, unit = split_name(header)
    endings = [ending for ending, written in _UNITS.items() if re.fullmatch(written, _tight(unit))]
    return [simplify(header[:200]), *(simplify(stem + ending) for ending in endings), simplify(stem)]


def _tight(unit: str) -> str:
    return "".join(unit.casefold().split())
