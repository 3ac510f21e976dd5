"""An hour's operating reserve demand curve, as a table and as a picture."""

from ...clearing.result import Result
from ..document import Picture, Table
from ..render.charts import BLUE, GREY, Axes, Figure, plain_ticks

_TITLE = "The value of reserve"
_MEANING = "One more MW is worth (VOLL − energy price) × LOLP, with the network left out."


def demand_table(result: Result) -> Table:
    headings = {"lolp": "LOLP", "value": "Value per MW"}
    frame = result.demand_curve
    return Table(
        name="demand_curve", title=_TITLE, frame=frame, note=_MEANING, headings=headings, in_report=False
    )


def demand_pictures(result: Result) -> list[Picture]:
    curve = result.demand_curve
    if not len(curve) or not curve["value"].to_numpy().any():
        return []
    return [
        Picture(
            name="demand_curve", title=_TITLE, draw=lambda figure: _draw(figure, result), caption=_MEANING
        )
    ]


def _draw(figure: Figure, result: Result) -> None:
    axes, curve = figure.subplots(), result.demand_curve
    curve = curve.loc[curve["value"] > 0]
    axes.plot(curve["reserve_mw"], curve["value"], color=BLUE, marker=".")
    label_demand_axes(axes)
    if result.total_reserve_mw is not None:
        axes.axvline(result.total_reserve_mw, color=GREY, linestyle="--", label="Bought")
        axes.legend()


def label_demand_axes(axes: Axes) -> None:
    axes.set(xlabel="Total reserve, MW", ylabel="Value of one more MW", yscale="log")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    axes.yaxis.set_minor_formatter("")
