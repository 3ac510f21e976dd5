"""The command that clears many hours."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inputs.series.options import SeriesOptions
from ..reports.document import Document
from .commands import Keywords, output, with_options
from .delivery import deliver
from .option_groups import market, overriding, sampling, series, solving
from .options import RULE, LoadColumns, LolpOption, StartOption, StudyArgument, option
from .progress import Progress
from .reading import check_series_options

_TABLES = (
    *("hours", "totals", "worst_hours", "generator_totals", "bus_totals", "bus_prices", "branch_flows"),
    *("schedule", "windows", "make_whole", "fuel_output", "dc_flows", "storage", "reserve_by_kind"),
    *("replay", "replay_schedule", "replay_settlements"),
    *("positions", "reserve_charges", "risk_by_cause", "demand_curve"),
)


class Methods(StrEnum):
    EX_POST = "ex-post"
    EX_ANTE = "ex-ante"
    BOTH = "both"


class LowLoad(StrEnum):
    COMMIT = "commit"
    RELAX = "relax"
    INFEASIBLE = "infeasible"


def many_hours(
    load: Annotated[
        list[Path] | None,
        option("FILE", "A row an hour, with load_mw or load_factor. By default the study's hourly data."),
    ] = None,
    column: LoadColumns = None,
    start: StartOption = None,
    hours: Annotated[int | None, option("N", "How many hours. By default all that are left.", min=1)] = None,
    commit: Annotated[
        bool | None,
        typer.Option(
            "--commit/--no-commit",
            help="Choose which units are on. The default for a study with a table of units or batteries.",
            show_default=False,
        ),
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Then run each planned hour against the actual series.")
    ] = False,
    look_ahead: Annotated[
        int | None, option("HOURS", "How far past each day a commitment looks. By default 12.", min=0)
    ] = None,
    stretch_days: Annotated[
        int | None,
        option("N", "Commit stretches of N days side by side, each from the initial state.", min=1),
    ] = None,
    low_load: Annotated[
        LowLoad | None,
        typer.Option(
            "--low-load",
            help="If minimum outputs do not fit: choose units (the default), drop them, or give up.",
            show_default=False,
        ),
    ] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Use this Dask cluster instead.")] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the hours stored under --out.")] = False,
) -> Keywords:
    """`span` has only the flags that were given."""
    flags = {"load": load or None, "column": column or None, "start": start, "hours": hours, "commit": commit}
    flags |= {"replay": replay or None, "look_ahead": look_ahead, "stretch_days": stretch_days}
    flags |= {"low_load": low_load and low_load.value, "scheduler": scheduler, "restart": restart or None}
    return {"span": {name: value for name, value in flags.items() if value is not None}}


@with_options(many_hours, overriding, market, sampling, solving, series, output)
def horizon(
    study: StudyArgument,
    rule: Annotated[
        str | None, option(f"{RULE}|zones", "Commit to this fixed requirement in place of the cap.")
    ] = None,
    method: Annotated[
        Methods, typer.Option("--method", help="Whether energy is priced after an outage, or before it.")
    ] = Methods.EX_POST,
    lolp: LolpOption = None,
    workers: Annotated[
        int | None,
        option("N", "Processes to use. By default one a core, up to 8.", min=1),
    ] = None,
    *,
    span: Keywords,
    overrides: Keywords,
    reading: SeriesOptions,
    as_json: bool,
    out: Path | None,
    **options: Any,
) -> None:
    """Clear many hours and add them up, with or without unit commitment.

    With --out, finished hours are stored as they arrive, and the same command resumes.
    """

    def run(*inputs: Any, **keywords: Any) -> Document:
        from ..reports.horizon.document import horizon_document
        from ..studies.horizon.run import run_horizon

        return horizon_document(run_horizon(*inputs, method=method.value, **keywords))

    options |= {"rule": rule, "lolp": lolp, "workers": workers}
    deliver_hours(run, study, span, overrides, reading, as_json, out, _TABLES, options)


def deliver_hours(
    run: Callable[..., Document],
    study: str,
    span: Keywords,
    overrides: Keywords,
    reading: SeriesOptions,
    as_json: bool,
    out: Path | None,
    tables: Sequence[str],
    options: Keywords,
) -> None:
    """`run` takes the study, the profile and the keywords of `run_horizon`, which `options` are among."""
    keywords = span | options
    load, column = keywords.pop("load", ()), keywords.pop("column", None)
    check_series_options(load, column, reading)
    if options["workers"] and "scheduler" in span:
        raise InputError("give either --workers or --scheduler, not both")

    def work(progress: Progress) -> Document:
        from .. import inputs
        from ..inputs.study.reader import find_profile

        files = [find_profile(file, study) for file in load]
        read = inputs.read_study(study, **overrides)
        profile = inputs.read_load_profile(files, column=column, **reading) if files else None
        document = run(read, profile, store=out, progress=progress, **keywords)
        if not document.payload["stopped"]:
            return document
        hint = "The same command resumes." if out else "With --out, a run can be resumed."
        return replace(document, remarks=(*document.remarks, hint))

    deliver(work, as_json, out, tables)
