"""Which rows of a long table add up: zones and fuels do, but totals and forecasts do not."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ..tables.headers import simplify
from ..wording import listed_names
from .join import Piece

_TOTAL_WORD = re.compile(r"(sub|grand)?total[es]?|totaal|totalt|sum|summe|suma|somme|(ins)?gesamt\w*|overall")
_TOTAL = re.compile(
    rf"(system|grand)?(?!sub)({_TOTAL_WORD.pattern})(system|load|demand|generation)?"
    "|system(wide)?|all(zones|areas|regions|fuels)?"
)
_VERSION_WORD = re.compile(
    r"actuals?|forecast\w*|fcst|predict\w+|observed|measured|metered|estimated?|scheduled?|planned|ahead"
    r"|dayahead|intraday|realtime|preliminary|provisional|revised|prognos\w+|pr[eé]vis\w+|r[eé]alis\w+"
    r"|pron[oó]stico|programad[oa]|p[0-9]0"
)
# Versions only as a whole label, since High Desert and Ciudad Real are places.
_VERSION = re.compile("real|ist|soll|plan|final|high|low|min(imum)?|max(imum)?|mean|average|avg|median")
_VERSION_COLUMN = re.compile("(scenario|version|revision|vintage|ensemble|forecast)(id|no|name|member)?")


def parts_to_sum(parts: dict[str, Floats], pieces: Sequence[Piece]) -> tuple[list[Floats], list[str]]:
    """The series to add up, and notices. `parts` is by the upper case of each piece's `part`."""
    if len(parts) == 1:
        return list(parts.values()), []
    spelt = {piece.part.upper(): piece.part for piece in reversed(pieces)}
    parts = {spelt[label]: values for label, values in parts.items()}
    piece = next(piece for piece in pieces if piece.part)
    columns = piece.file.keys.columns
    key = " and ".join(columns)
    if len(set(map(_version, parts))) > 1 or any(_VERSION_COLUMN.fullmatch(simplify(c)) for c in columns):
        raise _refusal(piece, parts, f"the values of {key} are versions of one quantity, and do not add up")
    off = _off_the_rest(parts)
    if named := [label for label in parts if _is_called_total(label)]:
        total = named[0]
        largest = max(parts, key=lambda label: np.nanmean(np.abs(parts[label])))
        plainly = _TOTAL.fullmatch(simplify(total)) and total == largest
        if len(named) > 1 or not (plainly or off[total] < 0.1):
            raise _refusal(piece, parts, f"{listed_names(named)} may be a total of other values of {key}")
        differ = f" They differ from the others' sum by {off[total]:.1%}." if 0.004 < off[total] < 10 else ""
        return [parts[total]], [_used_alone(total, key) + differ]
    nearest = min(off, key=off.__getitem__)
    if len(parts) > 2 and off[nearest] < 0.004:
        return [parts[nearest]], [_used_alone(nearest, key)]
    notices = [f"summed over the {len(parts)} values of {key}: {listed_names(list(parts))}."]
    if len(parts) > 2 and off[nearest] < 0.05:
        notices.append(
            f"{nearest!r} is within {off[nearest]:.1%} of the others' sum. If it is the total, name it."
        )
    return list(parts.values()), notices


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", label[:200]).casefold())


def _version(label: str) -> frozenset[str]:
    """The words of a label that tell an actual value from a forecast, and the like."""
    words = _words(label)
    pattern = _VERSION if _VERSION.fullmatch(simplify(label)) else _VERSION_WORD
    return frozenset(filter(pattern.fullmatch, words))


def _is_called_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(simplify(label))) or any(map(_TOTAL_WORD.fullmatch, _words(label)))


def _off_the_rest(parts: dict[str, Floats]) -> dict[str, float]:
    """How far each part lies from the sum of the others, as a share of that sum."""
    whole = np.sum(list(parts.values()), axis=0)
    off = {}
    for label, values in parts.items():
        rest = np.nansum(np.abs(whole - values))
        off[label] = float(np.nansum(np.abs(2 * values - whole)) / rest) if rest else np.inf
    return off


def _used_alone(label: str, key: str) -> str:
    return f"the rows of {label!r} are the total of the others by {key}, and are used alone."


def _refusal(piece: Piece, labels: Iterable[str], cause: str) -> InputError:
    choices = [label if label in piece.file.choices else f"{label} {piece.column}" for label in labels]
    return piece.file.table.error(
        f"{cause}. In place of {piece.header!r}, name one of {listed_names(choices)}"
    )
