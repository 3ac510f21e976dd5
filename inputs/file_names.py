"""Results are handed on, so they name a file relative to the study. An error keeps the whole path."""

import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import fields, is_dataclass, replace
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from ..common.assumptions import Assumption

Arguments = ParamSpec("Arguments")
Read = TypeVar("Read")

_FILES: ContextVar[list[Path] | None] = ContextVar("files", default=None)
_MAY_NAME_FILES = {"notices", "assumptions", "dispatch_source", "hourly", "subject", "payload"}


def note_file(path: Path) -> None:
    if (files := _FILES.get()) is not None:
        files.append(path)


def with_short_file_names(read: Callable[Arguments, Read]) -> Callable[Arguments, Read]:
    """The first file that `read` opens is the study. A file outside its folder goes by its name alone."""

    @wraps(read)
    def reading(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Read:
        if _FILES.get() is not None:  # a part of a study
            return read(*arguments, **keywords)
        token = _FILES.set(files := [])
        try:
            found = read(*arguments, **keywords)
        finally:
            _FILES.reset(token)
        names = {str(file): _short_name(file, files[0].parent) for file in files}
        paths = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))
        return _renamed(found, partial(paths.sub, lambda path: names[path[0]])) if files else found

    return reading


def _short_name(file: Path, folder: Path) -> str:
    file, folder = file.absolute(), folder.absolute()
    return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else file.name


def _renamed(value: Any, rename: Callable[[str], str]) -> Any:
    if isinstance(value, Assumption):
        return Assumption(rename(value), value.about)
    if isinstance(value, str):
        return rename(value)
    if isinstance(value, list | tuple):
        return tuple(_renamed(each, rename) for each in value)
    if isinstance(value, Mapping):
        return {
            key: _renamed(each, rename) if key in _MAY_NAME_FILES else each for key, each in value.items()
        }
    if hasattr(value, "attrs"):  # a table that was just read
        value.attrs = _renamed(value.attrs, rename)
    elif is_dataclass(value) and not isinstance(value, type):
        names = _MAY_NAME_FILES.intersection(field.name for field in fields(value))
        return replace(value, **{name: _renamed(getattr(value, name), rename) for name in names})
    return value
