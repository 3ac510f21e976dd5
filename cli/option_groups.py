"""Options that several commands take together.

A group is a function. Its parameters are the flags, and it returns their Python twins, as `clear` names them.
"""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

from .options import (
    Algorithm,
    AlgorithmOption,
    AllStatesOption,
    CoOptimizeOption,
    GapOption,
    MaxSamplesOption,
    PrecisionOption,
    SeedOption,
    SolverOption,
    TimeLimitOption,
    VerboseOption,
    WorkersOption,
)

Keywords = dict[str, Any]
Command = Callable[..., None]
_LAST_IN_HELP = ("as_json", "out")


def states(all_states: AllStatesOption = None) -> Keywords:
    return {"all_states": all_states}


def market(all_states: AllStatesOption = None, co_optimize: CoOptimizeOption = False) -> Keywords:
    return states(all_states) | {"co_optimize": co_optimize or None}  # None: as the study says


def sampling(
    precision: PrecisionOption = 0.02, max_samples: MaxSamplesOption = None, seed: SeedOption = 0
) -> Keywords:
    return {"precision": precision, "max_samples": max_samples, "seed": seed}


def solving(
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    verbose: VerboseOption = False,  # its callback does the work; in Python, use `logging`
) -> Keywords:
    return {"algorithm": algorithm.value, "solver": solver, "gap": gap, "time_limit_s": time_limit}


def threads(workers: WorkersOption = None) -> Keywords:
    return {"workers": workers}


def with_options(*groups: Callable[..., Keywords]) -> Callable[[Command], Command]:
    """Give a command the groups' flags. What the groups return arrives in its `**options`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            options: Keywords = {}
            for group in groups:
                options |= group(**{flag.name: given.pop(flag.name) for flag in _flags(group)})
            command(**given, **options)

        flags = [flag for source in (command, *groups) for flag in _flags(source)]
        flags.sort(key=lambda flag: flag.name in _LAST_IN_HELP)
        # Typer reads a command's flags from these two.
        run.__signature__ = Signature(flags)  # pyright: ignore[reportAttributeAccessIssue]
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return run

    return decorate


def _flags(function: Callable[..., Any]) -> list[Parameter]:
    parameters = signature(function).parameters.values()
    return [each.replace(kind=each.KEYWORD_ONLY) for each in parameters if each.kind != each.VAR_KEYWORD]
