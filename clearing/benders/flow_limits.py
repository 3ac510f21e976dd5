"""The intact grid's flow limits, which join a co-optimised master only once its dispatch violates them."""

import numpy as np

from ...common.types import Floats
from ...models.energy import intact_flow_bounds
from ...models.market import Market
from ...models.tolerances import NEGLIGIBLE, OVERLOAD_MW
from ...networks.flows import power_flow
from ..tuning import Tuning
from .cuts import FirstStage
from .pool import Origin, Pool


class FlowLimits:
    def __init__(
        self, market: Market, hour: int, first_stage: FirstStage, pool: Pool, tuning: Tuning
    ) -> None:
        self._hour, self._pool, self._tuning = hour, pool, tuning
        network, h = market.study.network, first_stage.hours[hour]
        self._grid, self._buses = power_flow(network), list(h.supply)
        self._supply = first_stage.affine(h.supply.values())
        net_load_mw = market.point.load_mw - market.point.dc_import_mw
        self._unsupplied_mw = self._grid.shifter_flow_mw - self._grid.response(net_load_mw)
        self._least_mw, self._most_mw = intact_flow_bounds(network)
        self._is_left_out = ~self._grid.topology.is_loop_tie  # whose flows are variables with bounds
        self._add_worst(market.point.flow_mw)

    def add_violated(self, values: Floats) -> bool:
        """True if the master's solution violates any."""
        injection_mw = np.zeros(self._grid.bus_count)
        injection_mw[self._buses] = self._supply.at(values)
        flow_mw = self._grid.response(injection_mw) + self._unsupplied_mw
        excess_mw = np.maximum(flow_mw - self._most_mw, self._least_mw - flow_mw)
        if is_violated := bool((excess_mw[self._is_left_out] > OVERLOAD_MW).any()):
            self._add_worst(flow_mw)
        return is_violated

    def _add_worst(self, flow_mw: Floats) -> None:
        excess_mw = np.maximum(flow_mw - self._most_mw, self._least_mw - flow_mw)
        near = np.flatnonzero(self._is_left_out & (excess_mw > (self._tuning.near_limit - 1) * abs(flow_mw)))
        for k in near[np.argsort(-excess_mw[near], kind="stable")[: self._tuning.new_flow_limits]].tolist():
            ptdf = self._grid.ptdf_row(k)[self._buses]
            by_column = ptdf @ self._supply.matrix
            columns = np.flatnonzero(abs(by_column) > NEGLIGIBLE / 100)
            fixed_mw = float(self._unsupplied_mw[k] + ptdf @ self._supply.constant)
            bounds = float(self._least_mw[k]) - fixed_mw, float(self._most_mw[k]) - fixed_mw
            origin = Origin(hour=self._hour, branch=k)
            self._pool.add(columns, by_column[columns], *bounds, origin=origin, is_permanent=True)
            self._is_left_out[k] = False
