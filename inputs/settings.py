"""TOML files of settings: reading them as they were saved, and validating them with one clear message."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError, ValidationInfo

from ..errors import InputError
from . import limits
from .text_files import read_text
from .wording import nearest, quoted

_PATH = re.compile(
    r'(?i)"[^"\n]{0,1000}\.(?:[ct]sv|txt|xls[xm]?|m|mat|toml|raw|json|con|gz)(?:#[^"\n]{1,100})?"'
)
_LONE_BACKSLASH = re.compile(r"(\\\\|\\u[0-9a-fA-F]{4})|\\")
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEPEST_KEY = 20  # parts; tomllib's memory grows with the square of this
_DEEP_KEY = re.compile(rf"(?m)(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{_DEEPEST_KEY}}}")


class Section(BaseModel):
    """A table of keys. An unknown key is an error."""

    model_config = {"extra": "forbid", "frozen": True, "defer_build": True}


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _fraction(value: Any) -> Any:
    percent = isinstance(value, str) and re.fullmatch(r"([0-9]*\.?[0-9]+) ?%", value.strip())
    return float(percent[1]) / 100 if percent else _not_a_flag(value)


def _label(value: Any) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"-?[0-9]{1,15}(\.0*)?", text):
        return int(text.partition(".")[0])
    if not isinstance(value, str) or not text:
        raise ValueError("should be a whole number or a name")
    return text


def _located(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | PathLike):
        if not hasattr(value, "iloc"):
            raise ValueError("should be a file name" + ("" if info.context else " or a DataFrame"))
        return value
    name = str(value).strip()
    if not name:
        raise ValueError("should be a file name")
    if not info.context or name.lower().startswith(("pglib:", "pglib-uc:")):
        return name
    return info.context["folder"] / name.replace("\\", "/")


Whole = Annotated[int, BeforeValidator(_not_a_flag), Field(gt=-limits.MAGNITUDE, lt=limits.MAGNITUDE)]
Hours = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0)]  # may be inf
Amount = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0, lt=limits.MAGNITUDE)]
Probability = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
Label = Annotated[Any, AfterValidator(_label)]  # of a bus, a branch or a generator: an id or a name
File = Annotated[Any, AfterValidator(_located)]  # a path from the settings' folder, or a DataFrame

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.STUDY_FILE_BYTES).replace("\xa0", " ") + "\n"
    # To TOML, "data\new.csv" holds a line break. Nobody means that in a file name.
    text = _PATH.sub(lambda name: _LONE_BACKSLASH.sub(lambda mark: mark[1] or "/", name[0]), text)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"this key has more than {_DEEPEST_KEY} parts joined by dots", path, f"line {line}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        if not found:
            raise InputError(f"this is not valid TOML: {error}", path) from None
        line = text.split("\n")[int(found[2]) - 1]
        cause = "the key is set twice" if "overwrite" in found[1] else found[1][0].lower() + found[1][1:]
        raise InputError(f"{cause}, in {quoted(line)}{_hint(line)}", path, f"line {found[2]}") from None


def _hint(line: str) -> str:
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"-?[0-9][0-9.,]*,[0-9]+|-?\.[0-9]+", value):
        return "; write numbers as 0.5 or 3500"
    if value.lower() in ("inf", "infinity", "true", "false"):
        return f"; write {value.lower().removesuffix('inity')}"
    if value.startswith("{"):
        return "; write { 6 = 0.1, 8 = 0.2 }, on one line"
    return '; text needs "straight quotation marks"' if re.match(r"[^\d\"'\[{+-]|[0-9.]+ ?%", value) else ""


def validate(model: type[Model], keys: Mapping[str, Any], path: Path | None) -> Model:
    """The settings as a model. Its file names start from the folder of `path`, if there is one."""
    try:
        return model.model_validate(keys, context={"folder": path.parent} if path else None)
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing, and is the better thing to name.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location = [part for part in error["loc"] if part not in ("[key]", "[one]", "[each]")]
    key, found = "", cast(object, keys)
    for part in location:
        if isinstance(found, list | tuple) and isinstance(part, int):
            key, found = f"{key}[{part + 1}]", found[part]
        else:
            key, found = f"{key}.{part}", found.get(str(part)) if isinstance(found, Mapping) else None
    if error["type"] == "extra_forbidden":
        cause = _unknown(model, location)
    elif error["type"] == "missing":
        cause = "this key is needed"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"should be a table of keys (found {quoted(error['input'])})"
    elif error["type"] == "tuple_type" and isinstance(error["input"], Mapping) and path:
        cause = f"there may be several, so write each header as [[{key[1:]}]]"
    else:
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ").partition(", unable")[0]
        cause = cause.replace("valid tuple", "list").replace("valid ", "")
        cause += "" if isinstance(error["input"], Mapping) else f" (found {quoted(error['input'])})"
    raise InputError(cause, path, f"key {key[1:]}" if key else None)


def _unknown(root: type[BaseModel], location: list[Any]) -> str:
    model = root
    for part in location[:-1]:
        if part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    key = str(location[-1])
    for name, field in root.model_fields.items():
        section = _section_in(field.annotation)
        if section and key != "file" and key in section.model_fields:
            return f"unknown key here; it belongs under [{name}]"
    if meant := nearest(key, model.model_fields):
        return f"unknown key; did you mean {meant}?"
    return f"unknown key; the known ones are {', '.join(model.model_fields)}"


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_section_in, get_args(annotation))), None)
