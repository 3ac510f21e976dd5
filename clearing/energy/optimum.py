"""The least-cost dispatch. A polynomial cost is solved as LPs whose blocks narrow round the last dispatch."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...errors import CheckError, NoAnswerError
from ...models.costs import secant
from ...models.energy import EnergyModel, build_energy_model
from ...models.study import Study
from ...networks.flows import power_flow
from ..prices import load_rises
from ..solvers.program import Program
from ..stopping import Deadline
from .infeasible import capacity_cause, limits_cause

# A curve's inner edges lie this many steps from its last output.
_EDGES = np.array([-256, -64, -16, -8, -4, -3, -2, -1, 0, 1, 2, 3, 4, 8, 16, 64, 256])
_NARROWING = 4  # from one round's step to the next
_ACCURACY_MW = 1e-5
_PRICE_ACCURACY = 1e-8  # as a share of the largest marginal cost
_ROUNDING_MW = 1e-9
_MOST_ROUNDS = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimum:
    dispatch_mw: Floats
    energy_price: Floats  # NaN where no unit could serve one more MW
    flow_mw: Floats
    shadow_price: Floats  # by branch
    dc_flow_mw: Floats


def least_cost_dispatch(study: Study, deadline: Deadline) -> Optimum:
    if cause := capacity_cause(study):
        raise _infeasible(study, cause)
    network, units = study.network, study.network.generators
    model = build_energy_model(study, len(_EDGES) + 1)
    curves = _Curves(study, model)
    program = Program(model.cost, model.lower, model.upper, model.matrix, model.right)
    program.start_from(*model.power_flow_basis())

    has_price = _has_price(study)
    more_load = np.pad(load_rises(network, has_price), ((0, 0), (0, len(network.branches))))

    output_mw, step_mw = (curves.low_mw + curves.high_mw) / 2, (curves.high_mw - curves.low_mw) / 8
    most_dc_mw = model.upper[model.dc_flow].copy()
    for _ in range(_MOST_ROUNDS):
        prices, widths_mw = curves.blocks(output_mw, step_mw)
        program.set_costs(model.curved_output, prices)
        program.set_bounds(model.curved_output, np.zeros(len(widths_mw)), widths_mw)
        most_cost = abs(model.cost[model.output]) @ model.upper[model.output] + abs(prices) @ widths_mw
        if (solution := program.solve(deadline, 2 * float(most_cost) + 1)) is None:
            raise _infeasible(study, limits_cause(study, deadline))
        (values, duals), last_mw = solution, output_mw
        output_mw = curves.low_mw + values[model.curved_output].reshape(-1, len(_EDGES) + 1).sum(axis=1)
        if len(burning := _counterflows(study, values[model.dc_flow])):
            most_dc_mw[burning] = 0
            program.set_bounds(model.dc_flow, model.lower[model.dc_flow], most_dc_mw)
        elif curves.are_optimal(output_mw, duals):
            # At the end of a block the price is that of the next MW. A curve's block may be too wide for it.
            duals = program.marginal_duals(values, duals, more_load, deadline)
            if curves.are_optimal(output_mw, duals):
                break
        step_mw = np.maximum(step_mw, abs(output_mw - last_mw) / 2) / _NARROWING
        step_mw = np.maximum(step_mw, _ACCURACY_MW / 2)
    else:
        raise CheckError("the energy market did not reach the optimum of its polynomial costs")

    dispatch_mw = np.array(units.min_mw, dtype=float)
    dispatch_mw[model.curved] = output_mw
    for block, taken_mw in zip(model.blocks, values[model.output].tolist(), strict=True):
        share = min(max(taken_mw / block.width_mw, 0), 1)
        for generator, width_mw in block.widths_mw:
            dispatch_mw[generator] += share * width_mw
    return Optimum(
        dispatch_mw=_within_limits(dispatch_mw, units.min_mw, units.max_mw),
        energy_price=np.where(has_price, duals[: len(has_price)] + 0.0, np.nan),
        flow_mw=values[model.flow] + 0.0,
        shadow_price=abs(duals @ model.matrix[:, model.flow]).round(9),
        dc_flow_mw=np.subtract(*np.split(values[model.dc_flow], 2)) + 0.0,
    )


def _infeasible(study: Study, cause: str) -> NoAnswerError:
    return NoAnswerError(
        f"the energy market is infeasible: {cause}", notices=study.notices, assumptions=study.assumptions
    )


def _counterflows(study: Study, directed_mw: Floats) -> Ints:
    """At a negative price the LP runs a DC line both ways, to burn power. These are the lesser directions."""
    both_mw = directed_mw.reshape(2, -1)
    lost_mw = both_mw.min(axis=0) * [line.loss_per_mw for line in study.network.dc_lines]
    return (both_mw.argmin(axis=0) * len(lost_mw) + np.arange(len(lost_mw)))[lost_mw > _ROUNDING_MW]


class _Curves:
    """The polynomial costs, as arrays by generator."""

    def __init__(self, study: Study, model: EnergyModel) -> None:
        units, polynomials = study.network.generators, [study.bids[g].polynomial for g in model.curved]
        self.low_mw, self.high_mw = units.min_mw[model.curved], units.max_mw[model.curved]
        self._bus = units.bus[model.curved]
        self._terms = np.zeros((max(map(len, polynomials), default=2), len(polynomials)))
        for column, polynomial in zip(self._terms.T, polynomials, strict=True):
            column[: len(polynomial)] = polynomial

    def blocks(self, around_mw: Floats, step_mw: Floats) -> tuple[Floats, Floats]:
        """Prices and widths, by generator and then by output."""
        inner = np.clip(around_mw + np.outer(_EDGES, step_mw), self.low_mw, self.high_mw)
        edges = np.vstack([self.low_mw, inner, self.high_mw])
        return secant(self._terms, edges[:-1], edges[1:]).T.ravel(), np.diff(edges, axis=0).T.ravel()

    def are_optimal(self, output_mw: Floats, bus_price: Floats) -> bool:
        """No unit would rather run a little higher or lower at its price."""
        price, less_mw, more_mw = bus_price[self._bus], output_mw - _ACCURACY_MW, output_mw + _ACCURACY_MW
        saved, spent = (secant(self._terms, mw, mw) for mw in (less_mw, more_mw))
        slack = _PRICE_ACCURACY * np.abs(spent).max(initial=1.0)
        would_fall = (less_mw > self.low_mw) & (saved > price + slack)
        would_rise = (more_mw < self.high_mw) & (spent < price - slack)
        return not (would_fall | would_rise).any()


def _within_limits(output_mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
    """A sum of blocks misses a limit by rounding, which would leave a trace of headroom."""
    output_mw = np.where(output_mw < low_mw + _ROUNDING_MW, low_mw, output_mw)
    return np.where(output_mw > high_mw - _ROUNDING_MW, high_mw, output_mw)


def _has_price(study: Study) -> Flags:
    """By bus: whether its island has a unit or a DC line that can move."""
    units, island = study.network.generators, power_flow(study.network).topology.island
    movable = units.bus[units.max_mw > units.min_mw].tolist()
    if study.dc_lines == "dispatched":
        lines = [line for line in study.network.dc_lines if line.max_mw > line.min_mw]
        movable += [bus for line in lines for bus in (line.from_bus, line.to_bus)]
    return np.isin(island, island[movable])
