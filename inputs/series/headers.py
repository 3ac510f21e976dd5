"""What a series' headers, labels and titles say: their unit, and whether a user's name means them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from ..tables.headers import split_unit
from ..wording import simplify

TO_MW = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6, "万kW": 10.0}
TO_MW |= {f"{unit}h": factor for unit, factor in TO_MW.items()}  # over an hour

# A unit may be joined to a word, as in windGW and LOADKW, but BKW and BHKW are names.
_START = r"(?:(?<![A-Za-z])|(?<=[A-Za-z]{3})|(?<=[a-z])(?=[A-Z])|(?<=pv|PV)|(?=kW))"
_WORD_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
_END = r"(?![a-z]|[A-Z](?![a-z]))"
_OPENING = r"(?:(?<=[(\[])|(?<= in ))"
_POWER = re.compile(
    rf"(?:{_START}(?i:(?P<prefix>[kmg])w|(?P<word>kilo|mega|giga)watts?)"
    rf"|{_OPENING}(?P<tera>T)?W(?=h?\s*(?:[)\];,]|$))|(?<![A-Za-z])(?i:watts?(?! bar)))"
    rf"(?i:(?P<energy>[.·*]?h|[- ]?hours?)(?P<hourly>/h)?)?(?:(?<=W)(?:el?|ac|dc))?{_END}"
)
_NO_POWER = re.compile(
    "|".join(
        (
            rf"{_START}(?i:[km]va(?:rh?)?){_END}",
            rf"{_WORD_START}(?i:p\.?u|pct|percent|amps|m/s|km/h|capacity.factor){_END}",
            rf"{_OPENING}(?:(?i:per[- ]unit)|[MGT]J)|°[CF]",
            rf"(?<![0-9])(?:%|(?<![0-9] ){_WORD_START}(?i:kv|hz){_END})",  # 50%, 110 kV and 50Hz are names
            r"(?i:(?:[$€£]|eur|usd|gbp|(?<![a-z])[kmg]?wh?) ?/ ?(?:[kmg]w[hp]?|m2))",  # ratios
            rf"(?:{_OPENING}(?i:(?:[x×] ?)?(?:1000|'000|thousands?(?: of)?) ?))(?i:[kmg]w)",  # multiples
        )
    )
)
_FROM_CYRILLIC = str.maketrans("кМГВч", "kMGWh", "т ")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_LAST_W = re.compile(r"(.+(?:[ _(\[-]|[a-z](?=W)))[Ww][)\]]?")


def matching(name: str, headers: Sequence[str]) -> tuple[list[str], bool]:
    """The headers that `name` may mean, and whether it is the whole of them rather than a part."""
    word = simplify(name)
    for same in (
        lambda header: header == name,
        lambda header: simplify(header) == word,
        lambda header: _without_power_unit(header) == word,
    ):
        if word and (found := [header for header in headers if same(header)]):
            return found, True
    return [header for header in headers if word and word in simplify(header)], False


def named_unit(text: str) -> str | None:
    """A key of `TO_MW`, or as written where it is no unit of power or energy."""
    text = unicodedata.normalize("NFKC", text[:200])
    text = re.sub("[кМГ]Вт[.·* ]?ч|[кМГ]Вт", lambda unit: unit[0].translate(_FROM_CYRILLIC), text)
    if myriad := re.search("万(?i:kw(h?))", text):
        return f"万kW{myriad[1].lower()}"
    for part in reversed(_BRACKETS.findall(text)):
        other, power = _NO_POWER.search(part), _POWER.search(part)
        if other and (not power or other.start() <= power.start()):  # as in "(% of peak MW)"
            return other[0]
        if power:
            return _spelt(power)
    powers, others = list(_POWER.finditer(text)), list(_NO_POWER.finditer(text))
    if others and (not powers or others[-1].end() >= powers[-1].end()):
        return others[-1][0]
    return _spelt(powers[-1]) if powers else None


def unit_in_titles(titles: Iterable[str]) -> str:
    """The unit that a table's titles name, or "". In "a 500 kW turbine" it is not that of the values."""
    units = {named_unit(re.sub(r"\d ?[kMG]Wh?", "", title)) for title in titles} & TO_MW.keys()
    return str(units.pop()) if len(units) == 1 else "MWh" if "MWh" in units else ""


def _without_power_unit(header: str) -> str:
    """The simplified header, less its unit. Any other bracket stays, since it tells columns apart."""
    stem, bracket = split_unit(header)
    unit = _POWER.search(f"({bracket.strip()})")
    dropped = unit and unit[0] == bracket.strip() and not _spelt(unit).endswith("h")
    return simplify(_POWER.sub("", stem) + ("" if dropped else bracket))


def ends_in_w(name: str) -> bool:
    return bool(_LAST_W.fullmatch(name[:200]))


def is_west(name: str, others: Iterable[str]) -> bool:
    """Whether a last W is a point of the compass, as in Load_W beside Load_E."""
    if not (match := _LAST_W.fullmatch(name[:200])):
        return False
    points = {simplify(match[1] + point) for point in "NSE"}
    return simplify(match[1]) in ("zone", "area", "region") or not points.isdisjoint(map(simplify, others))


def _spelt(match: re.Match[str]) -> str:
    prefix = (match["prefix"] or match["word"] or match["tera"] or "")[:1].upper().replace("K", "k")
    return f"{prefix}W{'h' if match['energy'] and not match['hourly'] else ''}"
