"""The grid at its coordinates, with the reserve that a horizon holds and the load that is at risk."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...studies.horizon.result import Horizon
from ..market.grid import RISK_COLOURS, draw_network, finish, label_buses
from ..render.style import BLUE
from ..render.text import number

_LARGEST_AREA, _SQUARE_AREA = 1100, 45  # in square points
_MOST_LABELS = 8


def draw_grid(figure: Figure, horizon: Horizon, method: str) -> None:
    buses = horizon.grid_buses.set_index("bus")
    axes, places = draw_network(figure, buses, horizon.grid_branches)
    held, at_risk = (table.loc[table["method"] == method] for table in (horizon.generators, horizon.buses))
    bus_of = horizon.grid_generators.set_index("generator")["bus"]
    reserve_mw = held["reserve_mwh"].groupby(bus_of).sum() / horizon.totals.at[method, "answered_hours"]
    reserve_mw, lole_hours, key = reserve_mw[reserve_mw > 0], at_risk["lole_hours"].sort_values(), []
    if len(reserve_mw):
        at, areas = places.loc[reserve_mw.index], _LARGEST_AREA * reserve_mw / reserve_mw.max()
        axes.scatter(at["x"], at["y"], s=areas, color=BLUE + "55", edgecolor=BLUE, lw=1, zorder=3)
        labels = {
            bus: (f"{buses.at[bus, 'name'] or 'bus'} {bus}: {number(mw, 'MW', 2)}", areas[bus] ** 0.5 / 2)
            for bus, mw in reserve_mw.nlargest(_MOST_LABELS).items()
        }
        label_buses(axes, places, labels)
        key.append(Line2D([], [], ls="", marker="o", ms=12, mfc=BLUE + "55", mec=BLUE, label="mean reserve"))
    if len(lole_hours):
        at = places.loc[lole_hours.index]
        marks = axes.scatter(
            at["x"],
            at["y"],
            _SQUARE_AREA,
            lole_hours,
            marker="s",
            cmap=RISK_COLOURS,
            vmin=0,
            ec="white",
            zorder=4,
        )
        figure.colorbar(marks, label="LOLE in the listed outages, hours", shrink=0.6, aspect=25, pad=0.01)
        key.append(Line2D([], [], ls="", marker="s", ms=8, color=RISK_COLOURS(0.7), label="bus at risk"))
    finish(figure, axes, places, key)
