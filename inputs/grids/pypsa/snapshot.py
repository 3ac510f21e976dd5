"""A PyPSA network at one snapshot, as plain rows."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ....errors import InputError
from ...wording import quoted

FILE = "the PyPSA network"
BRANCHES, UNITS = ("lines", "transformers"), ("generators", "storage_units")
NOMINAL = dict.fromkeys([*UNITS, "links"], "p_nom") | dict.fromkeys(BRANCHES, "s_nom")
_SIZED = NOMINAL | {"stores": "e_nom"}
_ELECTRIC = ("ac", "dc", "", "electricity", "low voltage")
# The attributes that are read, and those that change nothing with fixed capacities.
_UNDERSTOOD = re.compile(
    r"active|bus[01]?|carrier|sign|type|[xy]|v_nom|[ps]_(nom|nom_extendable|m(in|ax)_pu|set|init)|e_sum_max"
    r"|marginal_cost(_quadratic)?|(stand_by|start_up|shut_down|spill)_cost|ramp_limit_\w+|committable"
    r"|(up|down)_time_before|efficiency(\d*|_dispatch)|(cyclic_state_of_charge|state_of_charge_initial)\w*"
    r"|inflow|r|length|num_parallel|tap_\w+|phase_shift|v_ang_max"
    r"|name|unit|location|control|weight|q_set|v_mag_pu_\w+|v_ang_min|[gb]|model|terrain_factor|build_year"
    r"|lifetime|(capital|overnight|fom)_cost|discount_rate|[ps]_nom_(mod|min|max|set)|min_(up|down)_time"
    r"|maintenance_\w+|cyclic_delay\d*|max_hours|efficiency_store|standing_loss"
)


@dataclass(frozen=True, eq=False)
class Snapshot:
    network: Any
    at: int  # position among the snapshots
    _rows: dict[str, list[Any]] = field(default_factory=dict)

    def rows(self, *tables: str) -> list[Any]:
        """Named tuples of the attributes at this snapshot, and of the columns that `_frame` adds."""
        for table in set(tables) - set(self._rows):
            self._rows[table] = list(self._frame(table).itertuples()) if hasattr(self.network, table) else []
        return [row for table in tables for row in self._rows[table]]

    def active(self, *tables: str) -> list[Any]:
        return [row for row in self.rows(*tables) if row.active]

    def unknown_values(self, table: str) -> dict[str, list[Any]]:
        """By each input that PyPSA defines and the reader does not know: the rows that set it."""
        attributes = self.network.components[table].defaults
        inputs = attributes["default"][attributes["status"].str.startswith("Input")]
        rows = [row for row in self.rows(table) if getattr(row, "active", True)]
        return {
            name: [row for row in rows if pd.notna(own := getattr(row, name, None)) is True and own != usual]
            for name, usual in inputs.items()
            if not _UNDERSTOOD.fullmatch(name)
        }

    def curve(self, row: Any, attribute: str) -> list[list[float]]:
        """The breakpoints of a piecewise attribute, which PyPSA has from version 1.4."""
        curves = getattr(self.network.components[row.table], "piecewise", {}).get(attribute, ())
        return curves[row.Index].dropna().to_numpy().tolist() if row.Index in curves else []

    def values(self, row: Any, attribute: str) -> Any:
        """A Series over all snapshots."""
        series = getattr(self.network, f"{row.table}_t")[attribute]
        own = getattr(self.network, row.table).at[row.Index, attribute]
        return series[row.Index].fillna(own) if row.Index in series else pd.Series(own, series.index, float)

    def varies(self, row: Any, attribute: str) -> bool:
        series = getattr(self.network, f"{row.table}_t")[attribute]
        return row.Index in series and series[row.Index].nunique(dropna=False) > 1

    def varying_inputs(self, table: str) -> set[str]:
        """Those that have a series for some component."""
        status = self.network.components[table].defaults["status"]
        series = getattr(self.network, f"{table}_t")
        return {
            name for name in series if len(series[name].columns) and status.get(name, "").startswith("Input")
        }

    def is_electric(self, bus: str) -> bool:
        return self.network.buses.at[bus, "carrier"].lower() in _ELECTRIC

    def hours(self, weighting: str) -> float:
        return float(self.network.snapshot_weightings[weighting].iloc[self.at])

    @cached_property
    def is_solved(self) -> bool:
        return any(getattr(self.network, table)[f"{name}_opt"].any() for table, name in _SIZED.items())

    def _frame(self, table: str) -> pd.DataFrame:
        frame = (self._worked_out[table] if table in BRANCHES else getattr(self.network, table)).copy()
        series, unknown = getattr(self.network, f"{table}_t", {}), pd.Series(index=frame.index, dtype=float)

        def value(name: str, at: int) -> Any:
            is_given = at >= 0 and name in series and len(series[name].columns)
            return series[name].iloc[at].reindex(frame.index) if is_given else unknown

        for name in series.keys() & set(frame):
            frame[name] = value(name, self.at).fillna(frame[name])
        if nominal := _SIZED.get(table):
            frame["extendable"] = frame[f"{nominal}_extendable"]
            is_optimised = frame["extendable"] & self.is_solved
            frame["nominal"] = frame[f"{nominal}_opt"].where(is_optimised, frame[nominal])
        return frame.assign(
            table=table,
            owner=frame["owner"].fillna("").astype(str) if "owner" in frame else "",  # a column of the user's
            place=[quoted(name) for name in frame.index],
            status=value("status", self.at),  # these are NaN unless the network has been solved
            status_before=value("status", self.at - 1),
            p_before=value("p0" if table == "links" else "p", self.at - 1),
            energy_before=value("e" if table == "stores" else "state_of_charge", self.at - 1),
        )

    @cached_property
    def _worked_out(self) -> dict[str, pd.DataFrame]:
        """The branches with their standard types applied. PyPSA does that in place, so it gets a copy."""
        network, copy = self.network, type(self.network)()
        for kind, table in (("LineType", "line_types"), ("TransformerType", "transformer_types")):
            types = getattr(network, table)
            copy.add(kind, types.index, **types, overwrite=True)
        for kind, table in (("Bus", "buses"), ("Line", "lines"), ("Transformer", "transformers")):
            if len(frame := getattr(network, table)):
                copy.add(kind, frame.index, **frame)
        try:
            copy.calculate_dependent_values()
        except ValueError as error:
            raise InputError(str(error)) from None
        is_dc = copy.lines["bus0"].map(copy.buses["carrier"]) == "DC"
        lines = copy.lines.assign(x_pu_eff=copy.lines["r_pu_eff"].where(is_dc, copy.lines["x_pu_eff"]))
        return {"lines": lines, "transformers": copy.transformers}
