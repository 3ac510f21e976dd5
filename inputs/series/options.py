"""What a file of time series cannot say itself. Each is a flag, a study key and a keyword of one name."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, TypedDict, cast, get_args

from ...errors import InputError

Names = str | Sequence[str]
Where = Names | Mapping[str, Any]  # "COL=VALUE" or "COL!=VALUE", a list of those, or values by column

DATE_ORDERS = ("dmy", "mdy", "ymd")
_CONDITION = re.compile(r"(.+?)(!?=)(.*)")
_SECTION = ContextVar("the section of a TOML file that is being read", default="")


class SeriesOptions(TypedDict, total=False):
    """Each option's type, the form of its value, and its help. The flags and the keys are made from this."""

    timezone: Annotated[str | None, "ZONE", "Local time, such as Europe/Berlin."]
    clock: Annotated[str | None, "ZONE", "The stamps' zone if not local time: UTC, UTC-8."]
    time: Annotated[Names, "COL", "The time column. Repeat it for a date and a time."]
    time_format: Annotated[str | None, "FORMAT", 'How a stamp is written, as in "%Y%j %H%M".']
    date_order: Annotated[str | None, "dmy|mdy|ymd", "How to read a date like 01/02/2024."]
    stamps: Annotated[str | None, "start|end", "Whether a stamp starts or ends its interval."]
    where: Annotated[Where, "COL=VALUE", "Read only these rows; != leaves rows out. May repeat."]
    zeros: Annotated[str | None, "missing|keep", "What zeros in a load are."]
    repeats: Annotated[str | None, "first|last|mean", "Which of two values at one time."]
    remove_spikes: Annotated[bool, "", "Replace spikes by the median around them."]
    encoding: Annotated[str | None, "NAME", "The text's encoding, such as shift_jis or gbk."]
    energy: Annotated[bool | None, "", "The values are MWh per interval."]


OPTIONS = {name: get_args(hint) for name, hint in SeriesOptions.__annotations__.items()}


def checked(given: Mapping[str, Any]) -> SeriesOptions:
    """The options that are set, with `time` and `where` as lists."""
    if unknown := given.keys() - OPTIONS.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    where = given.get("where")
    if isinstance(where, Mapping):
        where = [f"{column}={value}" for column in where for value in as_names(where[column])]
    options = {**given, "time": as_names(given.get("time")), "where": as_names(where)}
    if wrong := [text for text in options["where"] if not _CONDITION.fullmatch(text)]:
        raise InputError(f"{flag('where')} is {wrong[0]!r}; write a column and a value, as in type=actual")
    for name, value in options.items():
        if len(choices := OPTIONS[name][1].split("|")) > 1 and value not in (None, *choices):
            raise InputError(f"{flag(name)} is {value!r}; choose {', '.join(choices)}")
    is_set = {name: value for name, value in options.items() if value or (name, value) == ("energy", False)}
    return cast(SeriesOptions, is_set)


def conditions(options: SeriesOptions) -> dict[tuple[str, bool], list[str]]:
    """The values of `where`, by column and by whether rows must have one of them or none."""
    found: dict[tuple[str, bool], list[str]] = {}
    for match in filter(None, map(_CONDITION.fullmatch, options.get("where", ()))):
        found.setdefault((match[1].strip(), match[2] == "="), []).append(match[3].strip())
    return found


def flag(name: str, value: str | bool | list[str] | None = None) -> str:
    """An option for a message, as the user can type it: a flag, or within `as_keys` a key."""
    if section := _SECTION.get():
        return f"{section}.{name}" + ("" if value is None else f" = {json.dumps(value, ensure_ascii=False)}")
    if isinstance(value, list):
        return " ".join(flag(name, each) for each in value)
    word = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
    if not isinstance(value, str):
        return word
    # A shell takes ! and $ for its own within double quotes.
    mark = "'" if re.search('[!$"`]', value) else '"' if name in ("where", "time", "time_format") else ""
    return f"{word} {mark}{value}{mark}"


@contextmanager
def as_keys(section: str) -> Iterator[None]:
    """Meanwhile, messages name this section's keys in place of flags."""
    before = _SECTION.set(section)
    try:
        yield
    except InputError as error:
        raise error.at(place=f"key {section}") from None
    finally:
        _SECTION.reset(before)


def as_names(names: Any) -> list[str]:
    """None, one name or several, as a list."""
    several = hasattr(names, "__iter__") and not isinstance(names, str)
    return [] if names is None else [str(name) for name in (names if several else [names])]
