"""The options of a time series as keys of a TOML file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from ..settings import File, Section
from .options import OPTIONS, Names, SeriesOptions, Where, as_names, checked

NameList = Annotated[tuple[str, ...], BeforeValidator(as_names)]  # one name, or a list
FileList = Annotated[
    tuple[File, ...], BeforeValidator(lambda files: files if isinstance(files, list | tuple) else [files])
]

# `checked` reads the options that have several forms.
_KEYS: Any = {name: (Any if kind in (Names, Where) else kind, None) for name, (kind, *_) in OPTIONS.items()}


class SeriesKeys(create_model("Options", __base__=Section, **_KEYS)):
    """The base of every section that reads a time series."""

    @property
    def reading(self) -> SeriesOptions:
        return checked({name: getattr(self, name) for name in OPTIONS})
