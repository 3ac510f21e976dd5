"""What a file of time series cannot say itself. Each is a flag, a study key and a keyword of one name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from ...errors import InputError

Names = str | Sequence[str]
Where = Names | Mapping[str, Any]  # "COL=VALUE" or "COL!=VALUE", a list of those, or values by column

_CONDITION = re.compile(r"(.+?)(!?=)(.*)")
DATE_ORDERS = ("dmy", "mdy", "ymd")
CHOICES = {
    "date_order": DATE_ORDERS,
    "stamps": ("start", "end"),
    "repeats": ("first", "last", "mean"),
    "zeros": ("missing", "keep"),
}


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    timezone: str | None = None
    clock: str | None = None
    time: Names = ()
    time_format: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    where: Where = ()
    energy: bool | None = None
    zeros: str | None = None
    repeats: str | None = None
    remove_spikes: bool = False
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name.replace('_', '-')} is {value!r}; choose {', '.join(choices)}")
        where = self.where
        if isinstance(where, Mapping):
            where = [f"{column}={value}" for column in where for value in as_names(where[column])]
        object.__setattr__(self, "where", tuple(as_names(where)))
        if wrong := [text for text in as_names(where) if not _CONDITION.fullmatch(text)]:
            raise InputError(f"--where is {wrong[0]!r}; write a column and a value, as in type=actual")
        object.__setattr__(self, "time", tuple(as_names(self.time)))

    def __bool__(self) -> bool:
        """Whether any option is set."""
        return self != SeriesOptions()

    @property
    def conditions(self) -> dict[tuple[str, bool], list[str]]:
        """The values of `where`, by column and by whether rows must have one of them or none."""
        found: dict[tuple[str, bool], list[str]] = {}
        for match in filter(None, map(_CONDITION.fullmatch, self.where)):
            found.setdefault((match[1].strip(), match[2] == "="), []).append(match[3].strip())
        return found

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among a function's arguments."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})


def flag(name: str, value: str) -> str:
    """An option for a message, as it can be typed. A shell takes ! and $ for its own within double quotes."""
    return f"--{name} '{value}'" if re.search('[!$"`]', value) else f'--{name} "{value}"'


def as_names(names: Any) -> list[str]:
    """None, one name or several, as a list."""
    several = hasattr(names, "__iter__") and not isinstance(names, str)
    return [] if names is None else [str(name) for name in (names if several else [names])]
