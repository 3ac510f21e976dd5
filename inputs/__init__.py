"""The only code that reads users' files. Each reader is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .market import read_awards
    from .profile import read_load_profile
    from .results import read_result
    from .series import read_series
    from .series_net_load import read_net_load
    from .study import build_study, read_study

__all__ = [
    "build_study",
    "read_awards",
    "read_load_profile",
    "read_net_load",
    "read_result",
    "read_series",
    "read_study",
]

_MODULES = {
    "build_study": "study",
    "read_awards": "market",
    "read_load_profile": "profile",
    "read_result": "results",
    "read_net_load": "series_net_load",
    "read_series": "series",
    "read_study": "study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
