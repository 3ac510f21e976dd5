"""Options that several commands take together. A group returns their Python twins, as `clear` names them."""

from enum import StrEnum
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inputs.series.options import OPTIONS, Names, Where, checked, flag
from .commands import Keywords
from .options import (
    CoOptimizeOption,
    GapOption,
    MaxSamplesOption,
    StartOption,
    TimeLimitOption,
    WorkersOption,
    fractions,
    not_negative,
    option,
    positive,
    positive_fractions,
)
from .progress import showing_log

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


_Retire = Annotated[
    list[str] | None, option("UNIT", "Leave out this unit, branch or fuel: an id or a name. May repeat.")
]
_ScaleLoad = Annotated[float | None, option("FACTOR", "Multiply every load by this.", callback=not_negative)]


def varying(retire: _Retire = None, scale_load: _ScaleLoad = None) -> Keywords:
    """`overrides` holds the keywords of `read_study` that were given. A clearing takes `overriding`."""
    return _overrides(retire=retire or None, scale_load=scale_load)


def _overrides(**given: Any) -> Keywords:
    plain = {key: value.value if isinstance(value, StrEnum) else value for key, value in given.items()}
    return {"overrides": {key: value for key, value in plain.items() if value is not None}}


def overriding(
    lead_time: Annotated[
        float | None,
        option("HOURS", "From the decision to delivery, in place of the study's.", callback=not_negative),
    ] = None,
    response: Annotated[
        float | None,
        option("MINUTES", "How soon reserve has to arrive, in place of the study's.", callback=positive),
    ] = None,
    voll: Annotated[
        float | None,
        option("PRICE", "The value of lost load per MWh, in place of the study's.", callback=not_negative),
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


def sampling(
    precision: Annotated[
        float,
        option(
            "FRACTION",
            "The relative standard error wanted of the LOLP over all states.",
            callback=positive_fractions,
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


def instance(
    lolp: Annotated[
        str | None, option("CAP|binding", "The system cap. binding finds one that binds, for any grid.")
    ] = None,
    co_optimize: CoOptimizeOption = False,
    commit: Annotated[
        bool, typer.Option("--commit", help="Commit the units over the study's hours.")
    ] = False,
    start: StartOption = None,
    hours: Annotated[int | None, option("N", "How many hours, up to 48. By default all.", min=1)] = None,
) -> Keywords:
    """For `benchmark` and `export`. `variant` holds the fields of a `Variant`."""
    chosen = {
        "lolp": _cap(lolp),
        "co_optimize": co_optimize,
        "commit": commit,
        "start": start,
        "hours": hours,
    }
    return {"variant": chosen}


def _cap(given: str | None) -> float | str | None:
    if given is None or given.strip().lower() == "binding":
        return given and "binding"
    try:
        return fractions(float(given))
    except (ValueError, typer.BadParameter):
        raise typer.BadParameter(
            f"{given} is not between 0 and 1, or binding.", param_hint="'--lolp'"
        ) from None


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
