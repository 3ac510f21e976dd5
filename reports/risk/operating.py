"""The document of a commitment's operating risk."""

from collections.abc import Sequence

from ...common import FORMAT
from ...risk import OperatingRisk
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, Figure, draw_limit
from ..render.text import number
from .steps import INDEPENDENT_UNITS, step_notices, thinned

_ASSUMPTIONS = ("Capacity equal to the load counts as risk, so a reserve must exceed a unit to cover it.",)
_FIELDS = (
    "risk",
    "pjm_risk",
    "risk_level",
    "least_reserve_mw",
    "reserve_mw",
    "committed_mw",
    "load_mw",
    "lead_time_hours",
    "periods",
    "standby",
    "rules",
    "by_lead_time",
    "by_reserve",
)


def operating_document(
    result: OperatingRisk, subject: str = "units", notices: Sequence[str] = ()
) -> Document:
    notices = [*notices, *step_notices(result.table)]
    modified = bool(result.periods["standby_mw"].iloc[-1])
    if len(late := result.standby.index[result.standby["due_hours"].to_numpy() >= result.lead_time_hours]):
        notices.append(f"Not due before the lead time, and so ignored: {', '.join(dict.fromkeys(late))}.")
    if (result.periods["risk"].to_numpy() < 0).any():
        notices.append("In one of the periods the risk falls. That negative term is kept in the sum.")
    too_high = result.risk > result.risk_level
    note = "Unavailability is at the lead time."
    standby = Table(name="standby_at_lead_time", title="Standby units", frame=result.standby, note=note)
    return Document(
        title="Operating risk",
        subject=subject,
        answer=(
            f"With {number(result.reserve_mw, 'MW')} of reserve, the risk over "
            f"{number(result.lead_time_hours, 'h')} is {number(result.risk)}. "
            f"A risk of {number(result.risk_level)} takes more than {number(result.least_reserve_mw, 'MW')}."
        ),
        payload={
            "format": FORMAT,
            **{name: getattr(result, name) for name in _FIELDS},
            "step_mw": result.table.step_mw,
            "error_mw": result.table.error_mw,
            "notices": notices,
            "assumptions": _ASSUMPTIONS,
        },
        figures=(
            KeyFigure("Risk", number(result.risk), "modified PJM" if modified else "PJM", alarming=too_high),
            *([KeyFigure("With no standby unit", number(result.pjm_risk), "PJM")] if modified else []),
            KeyFigure(
                "Reserve",
                number(result.reserve_mw, "MW"),
                f"{number(result.committed_mw, 'MW')} running, load {number(result.load_mw, 'MW')}",
            ),
            KeyFigure(
                "Reserve needed",
                f"over {number(result.least_reserve_mw, 'MW')}",
                f"for a risk of {number(result.risk_level)}",
            ),
        ),
        pictures=(
            Picture(
                name="by_reserve",
                title="Risk against reserve",
                draw=lambda figure: _draw_reserve(figure, result),
                caption="The units stay the same, and the load moves.",
            ),
            Picture(
                name="by_lead_time",
                title="Risk against lead time",
                draw=lambda figure: _draw_lead_time(figure, result, modified),
            ),
        ),
        tables=(
            Table(name="rules", title="Fixed rules", frame=result.rules, terminal_rows=8),
            Table(name="periods", title="Periods", frame=result.periods, terminal_rows=6 if modified else 0),
            *([standby] if len(result.standby) else []),
            Table(name="by_lead_time", title="By lead time", frame=result.by_lead_time),
            Table(
                name="by_reserve",
                title="By reserve",
                frame=result.by_reserve,
                note="A row's risk holds above the reserve of the row before, up to its own.",
            ),
        ),
        notices=tuple(notices),
        assumptions=_ASSUMPTIONS,
        method=(
            INDEPENDENT_UNITS,
            "The load is constant, and no committed unit is repaired within the lead time.",
            (
                "Each start of a standby unit opens a period. The sum over periods is an index, not the "
                "probability of one event."
            ),
        ),
    )


def _draw_reserve(figure: Figure, result: OperatingRisk) -> None:
    axes, marked = figure.subplots(), [result.risk_level, result.risk, *result.rules["risk"]]
    lowest = min(risk for risk in marked if risk > 0) / 100
    curve = result.by_reserve.loc[result.by_reserve["risk"] >= lowest]
    curve = curve.iloc[thinned(len(curve))]
    axes.step(curve.index, curve["risk"], where="pre", color=BLUE)
    draw_limit(axes, result.risk_level, "Risk level")
    axes.plot(result.reserve_mw, result.risk, "o", color=ORANGE, label="Now", zorder=3)
    for at, (rule, row) in enumerate(result.rules.iterrows()):
        marker, colour = "sD^v"[at % 4], (GREEN, PURPLE, GREY)[at % 3]
        axes.plot(row["reserve_mw"], row["risk"], marker, color=colour, label=str(rule))
    axes.set(xlabel="Reserve, MW", ylabel="Risk", yscale="log")
    axes.legend()


def _draw_lead_time(figure: Figure, result: OperatingRisk, modified: bool) -> None:
    axes, curve = figure.subplots(), result.by_lead_time
    axes.plot(curve.index, curve["pjm_risk"], color=GREY if modified else BLUE, label="PJM")
    if modified:
        axes.plot(curve.index, curve["risk"], color=BLUE, label="Modified PJM")
    if curve.to_numpy().max() * 5 > result.risk_level:
        draw_limit(axes, result.risk_level, "Risk level")
    axes.set(
        xlabel="Lead time, hours", ylabel="Risk", xlim=(0, None), ylim=(min(curve.to_numpy().min(), 0), None)
    )
    axes.legend()
