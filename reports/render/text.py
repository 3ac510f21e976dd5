"""Numbers, headings and users' text as people should read them."""

import math
import re

MISSING = "-"
_SMALLEST_IN_FULL = 1e-4  # more zeros than these are hard to count
_NEGLIGIBLE_ERROR = 1e-6  # relative; a smaller one lies beyond the digits shown

# Control codes, and the marks that reverse the direction of the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SPELLING = {
    word.lower(): word
    for word in ("MW", "MWh", "LOLP", "LOLE", "LOLF", "EENS", "VOLL", "VaR", "CVaR", "ECOST", "Hz", "MiB")
}


def printable(text: str) -> str:
    """The text with its control codes spelt out, so that no terminal acts on them."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(value: float | None, unit: str = "", digits: int = 4) -> str:
    """At least `digits` significant digits, less trailing zeros: 11,386 and 64.1 and 0.01864 and 2.5e-07."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        text = "0"
    elif abs(value) >= 1e15 or abs(value) < _SMALLEST_IN_FULL:
        text = f"{value:.{digits}g}"
    else:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    return f"{text} {unit}" if unit else text


def plus_minus(value: float | None, error: float | None, unit: str = "") -> str:
    """To the digit that the standard error reaches: 14.7 ± 0.4, 14.70 ± 0.12, 3.68e-06 ± 4e-08."""
    if value is None or not error or not math.isfinite(error) or error < _NEGLIGIBLE_ERROR * abs(value):
        return number(value, unit)
    # The error keeps one digit, or two if the first is 1 or 2.
    decimals = -math.floor(math.log10(error / 3))
    if value and (abs(value) < _SMALLEST_IN_FULL or not round(value, decimals)):
        shown = round(value, decimals) or float(f"{value:.1g}")  # a small risk is not none
        text = f"{shown:g} ± {round(error, decimals):g}"
    else:
        text = " ± ".join(f"{round(each, decimals):,.{max(decimals, 0)}f}" for each in (value, error))
    return f"{text} {unit}" if unit else text


def cap_text(cap: float | None) -> str:
    return number(cap, digits=6)  # enough to show a cap as it was typed


def money(value: float | None) -> str:
    if value is None or math.isnan(value):
        return MISSING
    decimals = 2 if abs(value) < 1e6 else 0
    return f"{round(value, 2) + 0.0:,.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def count(how_many: int, noun: str, plural: str = "") -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def heading(column: str) -> str:
    """`expected_deficit_mw` as "Expected deficit MW"."""
    text = " ".join(_SPELLING.get(word, word) for word in column.split("_"))
    text = re.sub(r"\bex (post|ante)\b", r"ex-\1", text)
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")
