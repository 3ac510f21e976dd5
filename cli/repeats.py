"""An option that takes one value is refused if it is given two. The parser alone would keep the last."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from ..errors import InputError


class RefusingRepeats(TyperGroup):
    """The top command. It checks whichever command is called under it, at any depth."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        command, words = self, list(args)
        while isinstance(command, TyperGroup) and words:
            command = command.get_command(ctx, words.pop(0))
        if isinstance(command, TyperCommand):
            _refuse_repeats(command, words)
        return super().resolve_command(ctx, args)


def _refuse_repeats(command: TyperCommand, words: list[str]) -> None:
    options = [copy(each) for each in command.params if isinstance(each, TyperOption)]
    single = [option for option in options if not (option.multiple or option.is_flag)]
    for option in single:
        option.multiple = True  # so that this trial parse keeps every value
    trial = TyperCommand(command.name, params=[*options])
    # Other mistakes are left to the real parse, which reports them with the command's usage.
    given, _, _ = trial.make_parser(trial.context_class(trial, resilient_parsing=True)).parse_args(words)
    for option in single:
        values = list(dict.fromkeys(given.get(option.name or "", ())))
        if len(values) > 1:
            listed = " and ".join(map(repr, values))
            raise InputError(f"{option.opts[0]} takes one value, but is repeated with {listed}")
