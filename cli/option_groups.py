"""Options that several commands take together.

A group is a function. Its parameters are the flags, and it returns their Python twins, as `clear` names them.
A command's own flags stand before its `*`, and what its groups return arrives after it.
"""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inputs.series.options import OPTIONS, Names, Where, checked, flag
from ..reports.document import Document
from .delivery import deliver
from .options import CoOptimizeOption, GapOption, MaxSamplesOption, TimeLimitOption, WorkersOption, option
from .progress import showing_log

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


_AllStates = Annotated[
    bool | None,
    typer.Option(
        "--all-states/--no-all-states",
        help="Count all states of the grid (the default), or as in the paper the listed outages only.",
        show_default=False,
    ),
]


def states(all_states: _AllStates = None) -> Keywords:
    return {"all_states": all_states}


def market(all_states: _AllStates = None, co_optimize: CoOptimizeOption = False) -> Keywords:
    return states(all_states) | {"co_optimize": co_optimize or None}  # None: as the study says


class Errors(StrEnum):
    HISTORY = "history"
    PERSISTENCE = "persistence"
    NONE = "none"


class Charge(StrEnum):
    LOAD = "load"
    CAUSER = "causer"


class Pricing(StrEnum):
    FIXED = "fixed"
    RELAXED = "relaxed"


def _not_negative(given: float | None) -> float | None:
    if given is not None and not given >= 0:
        raise typer.BadParameter(f"{given:g} is not 0 or more.")
    return given


def _positive(given: float | None) -> float | None:
    if given is not None and not given > 0:
        raise typer.BadParameter(f"{given:g} is not above 0.")
    return given


_Retire = Annotated[
    list[str] | None, option("UNIT", "Leave out this unit, branch or fuel: an id or a name. May repeat.")
]
_ScaleLoad = Annotated[float | None, option("FACTOR", "Multiply every load by this.", callback=_not_negative)]


def varying(retire: _Retire = None, scale_load: _ScaleLoad = None) -> Keywords:
    """`overrides` holds the keywords of `read_study` that were given. A clearing takes `overriding`."""
    return _overrides(retire=retire or None, scale_load=scale_load)


def _overrides(**given: Any) -> Keywords:
    plain = {key: value.value if isinstance(value, StrEnum) else value for key, value in given.items()}
    return {"overrides": {key: value for key, value in plain.items() if value is not None}}


def overriding(
    lead_time: Annotated[
        float | None,
        option("HOURS", "From the decision to delivery, in place of the study's.", callback=_not_negative),
    ] = None,
    response: Annotated[
        float | None,
        option("MINUTES", "How soon reserve has to arrive, in place of the study's.", callback=_positive),
    ] = None,
    voll: Annotated[
        float | None,
        option("PRICE", "The value of lost load per MWh, in place of the study's.", callback=_not_negative),
    ] = None,
    errors: Annotated[
        Errors | None, typer.Option("--errors", help="Where forecast errors come from.", show_default=False)
    ] = None,
    charge: Annotated[
        Charge | None,
        typer.Option(
            "--charge", help="Who pays for the reserve: load (the default), or whoever may need it."
        ),
    ] = None,
    pricing: Annotated[
        Pricing | None,
        typer.Option("--pricing", help="Find prices with the commitment fixed (the default), or relaxed."),
    ] = None,
    retire: _Retire = None,
    scale_load: _ScaleLoad = None,
) -> Keywords:
    times = {"lead_time_hours": lead_time, "response_minutes": response}
    variant = varying(retire, scale_load)["overrides"]
    return _overrides(**times, voll=voll, errors=errors, charge=charge, pricing=pricing, **variant)


def _precision(given: float) -> float:
    if not 0 < given <= 1:
        raise typer.BadParameter(f"{given:g} is not above 0 and at most 1.")
    return given


def sampling(
    precision: Annotated[
        float,
        option(
            "FRACTION", "The relative standard error wanted of the LOLP over all states.", callback=_precision
        ),
    ] = 0.02,
    max_samples: MaxSamplesOption = None,
    seed: Annotated[int, option("N", "The same seed gives the same sample.", min=0)] = 0,
) -> Keywords:
    return {"precision": precision, "max_samples": max_samples, "seed": seed}


class Algorithm(StrEnum):
    AUTO = "auto"
    EXTENSIVE = "extensive"
    DECOMPOSED = "decomposed"


def _show_log(context: typer.Context, wanted: bool) -> bool:
    if wanted:
        context.with_resource(showing_log())
    return wanted


def solving(
    algorithm: Annotated[
        Algorithm, typer.Option("--algorithm", help="Solve the MILP whole, or scenario by scenario.")
    ] = Algorithm.AUTO,
    solver: Annotated[str, option("NAME", "highs, scip, cbc, gurobi, cplex or xpress.")] = "highs",
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log each iteration on standard error.", callback=_show_log)
    ] = False,  # its callback does the work; in Python, use `logging`
) -> Keywords:
    return {"algorithm": algorithm.value, "solver": solver, "gap": gap, "time_limit_s": time_limit}


def threads(workers: WorkersOption = None) -> Keywords:
    return {"workers": workers}


def series(no_energy: bool, **given: Any) -> Keywords:
    """How to read a time series. Its flags are made below, from `SeriesOptions`."""
    if given["energy"] and no_energy:
        raise InputError("give either --energy or --no-energy, not both")
    return {"reading": checked(given | {"energy": False if no_energy else given["energy"] or None})}


def _series_flag(name: str, kind: Any, form: str, text: str) -> Parameter:
    if form:
        hint = Annotated[list[str] | None if kind in (Names, Where) else kind, option(form, text)]
    else:
        hint = Annotated[bool, typer.Option(flag(name), help=text)]
    return Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=None if form else False, annotation=hint)


_SERIES_FLAGS: dict[str, Any] = OPTIONS | {"no_energy": (bool, "", "They are MW, though labelled MWh.")}
vars(series)["__signature__"] = Signature([_series_flag(name, *each) for name, each in _SERIES_FLAGS.items()])
