"""The independent check. It shares no code with the models, and solves its own angles."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...common.types import Floats
from ...errors import CheckError
from .claim import Claim

_MW = 1e-4
_BATCH = 48


def check(claim: Claim, map_: Callable[..., Iterable[Any]] = map) -> None:
    """Raises CheckError unless the claim is physically possible, keeps its caps and costs what it says."""
    checker = _Checker(claim)
    reserve_cost = checker.check_awards()
    solved = np.flatnonzero(claim.redispatch.is_solved)
    list(map_(checker.check_scenarios, [solved[i : i + _BATCH] for i in range(0, len(solved), _BATCH)]))
    checker.check_caps()
    checker.check_objective(reserve_cost)


def _require(excess: Any, fault: Callable[..., str], tolerance: float = _MW) -> None:
    """`fault` describes the worst entry, from its indices. NaN is a fault too."""
    excess = np.atleast_1d(excess)
    if excess.size and not excess.max() <= tolerance:
        worst = np.unravel_index(np.argmax(excess), excess.shape)
        raise CheckError(f"the result failed its check: {fault(*worst)}, by {excess[worst]:.3g}")


class _Checker:
    def __init__(self, claim: Claim) -> None:
        self.claim, self.study, self.network = claim, claim.study, claim.study.network
        generators, demands, branches = (
            self.network.generators,
            self.study.interruptible,
            self.network.branches,
        )
        self.names = [f"generator {g}" for g in generators.id] + [
            f"demand {i + 1}" for i in range(len(demands))
        ]
        self.bus = np.array([*generators.bus, *(d.bus for d in demands)], dtype=int)
        self.dispatch = np.append(claim.dispatch_mw, np.zeros(len(demands)))
        self.floor = np.append(np.minimum(generators.min_mw, 0), np.zeros(len(demands)))
        self.top = np.append(generators.max_mw, [d.max_mw for d in demands])
        buses, units, lines = len(self.network.buses), np.arange(len(self.bus)), np.arange(len(branches))
        self.at_bus = sparse.csr_array((np.ones(len(units)), (self.bus, units)), (buses, len(units)))
        ends = (np.tile(lines, 2), np.concatenate([branches.from_bus, branches.to_bus]))
        self.across = sparse.csr_array((np.repeat([1.0, -1.0], len(lines)), ends), (len(lines), buses))
        self.leaving = self.across.T.tocsr()

        # A tie stands in the matrix as a line, which must then carry nothing beside the tie's stated flow.
        self.is_tie = branches.reactance_pu == 0
        self.susceptance = self.network.base_mva / np.where(self.is_tie, 0.1, branches.reactance_pu)
        _, island = connected_components(abs(self.leaving) @ abs(self.across), directed=False)
        ground = np.zeros(buses)
        ground[np.unique(island, return_index=True)[1]] = 1000.0
        matrix = self.leaving @ sparse.diags_array(self.susceptance) @ self.across + sparse.diags_array(
            ground
        )
        self.factors = splu(
            sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1
        )

    def check_awards(self) -> float:
        awards, first_demand = self.claim.awards_mw, len(self.network.generators)
        headroom = np.maximum(np.maximum(self.top, 0) - np.maximum(self.dispatch, 0), 0)
        least, most, cost = np.zeros(len(awards)), np.zeros(len(awards)), 0.0
        offers = [(o.generator, o.min_mw, o.prices, o.widths_mw) for o in self.study.offers]
        offers += [
            (first_demand + i, 0, [d.price], [d.max_mw]) for i, d in enumerate(self.study.interruptible)
        ]
        for unit, min_mw, prices, widths_mw in offers:
            most[unit] = min(sum(widths_mw), headroom[unit])
            least[unit], left = min(min_mw, most[unit]), awards[unit]
            for price, width in zip(prices, widths_mw, strict=True):
                cost += price * min(left, width)
                left -= min(left, width)
        _require(awards - most, lambda g: f"the award of {self.names[g]} is above its offer or headroom")
        _require(least - awards, lambda g: f"the award of {self.names[g]} is below its minimum")
        _require(self.study.reliability.min_reserve_mw - awards.sum(), lambda _: "total reserve is too small")
        return cost

    def check_scenarios(self, lines: Any) -> None:
        """Arrays here have a column for each scenario."""
        claim, redispatch, network = self.claim, self.claim.redispatch, self.network
        scenarios = [self.study.scenarios.listed[j] for j in lines]
        output = self.dispatch[:, None] + redispatch.change_mw[lines].T.toarray(order="C")
        ceiling = np.minimum(self.top, np.maximum(self.dispatch, 0) + claim.awards_mw)
        above, below = output - ceiling[:, None], self.floor[:, None] - output
        load = np.repeat(claim.load_mw[:, None], len(lines), axis=1)
        for s, scenario in enumerate(scenarios):
            for unit, mw in scenario.ceilings_mw:
                above[unit, s] = max(above[unit, s], output[unit, s] - mw) if mw else abs(output[unit, s])
            if scenario.load_change is not None:
                load[scenario.load_change.buses, s] += scenario.load_change.change_mw
        _require(above, lambda g, s: f"{self.names[g]} runs above its ceiling after {scenarios[s].name}")
        _require(below, lambda g, s: f"{self.names[g]} runs below its floor after {scenarios[s].name}")

        injection = self.at_bus @ output - load + network.buses.dc_import_mw[:, None]
        first_demand = len(network.generators)
        interrupted = sparse.csr_array(output[first_demand:].T) @ self.at_bus[:, first_demand:].T
        deficit, curtailed = redispatch.deficit_mw[lines], redispatch.curtailed_mw[lines]
        _require(-np.append(deficit.data, curtailed.data), lambda _: "a deficit or curtailment is negative")
        for relief, sign in ((deficit + interrupted, 1), (curtailed, -1)):
            relief = relief.tocoo()
            excess = relief.data - np.maximum(sign * load[relief.col, relief.row], 0)
            _require(
                excess,
                lambda i, at=relief.col: f"more than its load is shed at bus {network.buses.id[at[i]]}",
            )
        relief = (deficit - curtailed).tocoo()
        injection[relief.col, relief.row] += relief.data
        self._check_flows(scenarios, injection, redispatch.tie_flow_mw[lines].T)

    def _check_flows(self, scenarios: list[Any], injection: Floats, tie_flow: Floats) -> None:
        branches, susceptance = self.network.branches, self.susceptance[:, None]
        out = [k for scenario in scenarios for k in scenario.branches_out]
        out_in = [s for s, scenario in enumerate(scenarios) for _ in scenario.branches_out]
        shifted = self.susceptance * branches.shift_rad
        right = injection + (self.leaving @ shifted)[:, None]
        if self.is_tie.any():
            right -= self.leaving[:, self.is_tie] @ tie_flow
        angle = self.factors.solve(np.asfortranarray(right))
        # A lost branch is cancelled by a transfer across it that equals its own flow.
        transfer = self.factors.solve(self.across[out].toarray().T) if out else angle[:, :0]
        first = 0
        for s, scenario in enumerate(scenarios):
            if lost := list(scenario.branches_out):
                own, first = transfer[:, first : first + len(lost)], first + len(lost)
                a, b = branches.from_bus[lost], branches.to_bus[lost]
                carried = self.susceptance[lost] * (angle[a, s] - angle[b, s]) - shifted[lost]
                angle[:, s] += own @ _solve_regular(
                    np.eye(len(lost)) - susceptance[lost] * (own[a] - own[b]), carried
                )

        flow = susceptance * (self.across @ angle) - shifted[:, None]  # the voltage law, on every line
        flow[out, out_in] = 0
        ties = branches.id[self.is_tie]
        _require(
            abs(flow[self.is_tie]),
            lambda k, s: f"the angles across tie {ties[k]} differ after {scenarios[s].name}",
        )
        flow[self.is_tie] = tie_flow
        _require(
            abs(flow[out, out_in]), lambda i: f"branch {branches.id[out[i]]} carries power while it is out"
        )
        ids = self.network.buses.id
        _require(
            abs(self.leaving @ flow - injection),
            lambda b, s: f"bus {ids[b]} is out of balance after {scenarios[s].name}",
        )
        overload = abs(flow) - branches.outage_rating_mw[:, None]
        _require(overload, lambda k, s: f"branch {branches.id[k]} is overloaded after {scenarios[s].name}")

    def _band_shortfall(self) -> Floats:
        return np.maximum(
            np.array([band.lost_mw for band in self.claim.bands]) - self.claim.awards_mw.sum(), 0
        )

    def _probability(self) -> Floats:
        return np.array([state.probability for state in (*self.study.scenarios.listed, *self.claim.bands)])

    def check_caps(self) -> None:
        redispatch, reliability = self.claim.redispatch, self.study.reliability
        probability, band_shortfall = self._probability(), self._band_shortfall()

        def risk(deficit_mw: Any, above_mw: float = 0.0) -> float:
            short = np.append(np.where(redispatch.is_solved, deficit_mw, np.inf), band_shortfall)
            return float(probability[short > above_mw + _MW].sum())

        total_mw, by_bus = redispatch.deficit_mw.sum(axis=1), redispatch.deficit_mw.tocsc()
        _require(abs(risk(total_mw) - self.claim.lolp), lambda _: "LOLP is misstated", 1e-9 * self.claim.lolp)
        caps = [("the system cap", risk(total_mw), reliability.lolp)]
        for position, bus in enumerate(self.network.buses.id.tolist()):
            if bus in reliability.bus_lolp:
                caps.append(
                    (
                        f"the cap at bus {bus}",
                        risk(by_bus[:, [position]].sum(axis=1)),
                        reliability.bus_lolp[bus],
                    )
                )
        if (cap := reliability.shortfall_cap) is not None:
            caps.append(("the shortfall cap", risk(total_mw, cap.above_mw), cap.probability))
        for name, reached, limit in caps:
            if limit is not None:
                _require(reached - limit, lambda _, name=name: f"{name} is exceeded", 1e-7 * limit)

    def check_objective(self, reserve_cost: float) -> None:
        claim, reliability, redispatch = self.claim, self.study.reliability, self.claim.redispatch
        bids = [(bid.edges_mw, bid.prices) for bid in claim.bids]
        bids += [((0.0, d.max_mw), (d.energy_price,)) for d in self.study.interruptible]
        change = redispatch.change_mw.tocsc()
        voll = np.array(
            [reliability.bus_voll.get(bus, reliability.voll) for bus in self.network.buses.id.tolist()]
        )
        cost = redispatch.deficit_mw @ voll.astype(float)
        for unit in np.flatnonzero(np.diff(change.indptr)):
            edges, slopes = bids[unit]
            if claim.method == "ex-ante":
                slopes = [np.nan_to_num(claim.energy_price[self.bus[unit]])] * len(slopes)
            edges, slopes = np.array([-np.inf, *edges[:-1], np.inf]), np.array([min(slopes[0], 0), *slopes])
            entries = slice(change.indptr[unit], change.indptr[unit + 1])
            before, after = self.dispatch[unit], self.dispatch[unit] + change.data[entries, None]
            within = np.clip(after, edges[:-1], edges[1:]) - np.clip(before, edges[:-1], edges[1:])
            cost[change.indices[entries]] += within @ slopes
        cost = np.append(np.where(redispatch.is_solved, cost, 0), reliability.voll * self._band_shortfall())
        weight = self._probability() if self.study.weighting == "probability" else np.ones(len(cost))
        tolerance = 1e-7 * float(reserve_cost + weight @ abs(cost)) + 1e-6
        _require(
            abs(reserve_cost + weight @ cost - claim.objective),
            lambda _: "the objective is misstated",
            tolerance,
        )


def _solve_regular(matrix: Floats, right: Floats) -> Floats:
    """Solve, leaving out the singular directions. They are new islands, which the balance test covers."""
    if len(right) == 1:
        return right / matrix[0] if abs(matrix[0, 0]) > 1e-9 else 0 * right
    u, values, vt = np.linalg.svd(matrix)
    regular = values > 1e-9
    return vt[regular].T @ (u[:, regular].T @ right / values[regular])
