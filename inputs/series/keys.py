"""The options of a time series as keys of a TOML file."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from ...errors import InputError
from ..settings import File, Section
from .options import CHOICES, SeriesOptions, as_names

NameList = Annotated[tuple[str, ...], BeforeValidator(as_names)]  # one name, or a list
FileList = Annotated[
    tuple[File, ...], BeforeValidator(lambda files: files if isinstance(files, list | tuple) else [files])
]


class SeriesKeys(Section):
    """The base of every section that reads a time series."""

    timezone: str | None = None
    clock: str | None = None
    time: NameList = ()
    time_format: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamps: Literal["start", "end"] | None = None
    where: Annotated[Any, BeforeValidator(lambda where: SeriesOptions(where=where).where)] = ()
    energy: bool | None = None
    zeros: Literal["missing", "keep"] | None = None
    repeats: Literal["first", "last", "mean"] | None = None
    remove_spikes: bool = False
    encoding: str | None = None

    @property
    def reading(self) -> SeriesOptions:
        return SeriesOptions.among(vars(self))


@contextmanager
def as_keys(section: str, notices: list[str]) -> Iterator[None]:
    """The reader names flags. Its errors, and the notices added meanwhile, name this section's keys."""
    known = len(notices)
    try:
        yield
    except InputError as error:
        place = error.place if error.file else f"key {section}"
        raise InputError(_in_keys(error.cause, section), error.file, place) from None
    notices[known:] = [_in_keys(notice, section) for notice in notices[known:]]


def _in_keys(message: str, section: str) -> str:
    def key(flag: re.Match[str]) -> str:
        name = f"{section}.{flag['name'].replace('-', '_')}"
        if flag["name"] in ("energy", "remove-spikes"):
            return f"{name} = {'false' if flag['no'] else 'true'}{flag['rest'] or ''}"
        unquoted = re.sub(r"""^(["'])(.*)\1$""", r"\2", flag["value"] or "")
        return f"{name} = {json.dumps(unquoted, ensure_ascii=False)}" if unquoted else name

    names = "|".join(["column", *(name.replace("_", "-") for name in SeriesKeys.model_fields)])
    words = "|".join(word for choices in CHOICES.values() for word in choices)
    value = rf""""[^"]*"|'[^']*'(?! matches)|(?:{words})\b|UTC(?:[-+][\d:]*\d)?|\w+/\w+"""
    return re.sub(rf"--(?P<no>no-)?(?P<name>{names})(?![\w-])(?P<rest> (?P<value>{value}))?", key, message)
