"""How a function becomes a command that takes groups of options, and delivers a document.

A group is a function whose parameters are flags, and which returns keywords.
A command's own flags stand before its `*`, and what its groups return arrives after it.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from ..reports.document import Document
from .delivery import deliver
from .options import option

Keywords = dict[str, Any]
Group = Callable[..., Keywords]
Command = Callable[..., None]


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """Give a command the groups' flags, after its own."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            options: Keywords = {}
            for group in groups:
                options |= group(**{each.name: given.pop(each.name) for each in _flags(group)})
            command(**given, **options)

        flags = [each for source in (command, *groups) for each in _flags(source)]
        # Typer reads a command's flags from these two.
        run.__signature__ = Signature(flags)  # pyright: ignore[reportAttributeAccessIssue]
        run.__annotations__ = {each.name: each.annotation for each in flags}
        return run

    return decorate


def reporting(
    *groups: Group, tables: Sequence[str] = (), writes_more: bool = True
) -> Callable[[Callable[..., Document]], Command]:
    """Make a command of a function that takes `progress` and returns a document. See `deliver`."""

    def decorate(work: Callable[..., Document]) -> Command:
        @with_options(*groups, output)
        @wraps(work)
        def command(as_json: bool, out: Path | None, **given: Any) -> None:
            deliver(lambda progress: work(progress=progress, **given), as_json, out, tables, writes_more)

        return command

    return decorate


def _flags(function: Callable[..., Any]) -> list[Parameter]:
    own = [
        each for each in signature(function).parameters.values() if each.kind == each.POSITIONAL_OR_KEYWORD
    ]
    return [each.replace(kind=each.KEYWORD_ONLY) for each in own]


def output(
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON document and nothing else.")
    ] = False,
    out: Annotated[
        Path | None, option("DIR", "Write result.json, the tables as CSV, and report.html.")
    ] = None,
) -> Keywords:
    return {"as_json": as_json, "out": out}
