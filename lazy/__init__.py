"""Lets a package import each public name on first use, so that a command loads only what it needs."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

__all__: list[str] = []


def import_on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. They follow the imports under its `if TYPE_CHECKING:`."""

    def find(name: str) -> Any:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{_homes(package)[name]}"), name)

    return find, lambda: list(sys.modules[package].__all__)


@cache
def _homes(package: str) -> dict[str, str | None]:
    nodes = ast.walk(ast.parse(Path(str(sys.modules[package].__file__)).read_bytes()))
    return {
        each.name: node.module for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names
    }
