"""The numbers that steer the decomposition. They change its speed, and never what counts as an answer.

docs/algorithm.md explains the terms. The *gap tolerance* is the wanted gap, as an amount of money.
"""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Choosing the algorithm
    extensive_nonzeros: int = 5_000  # `auto` solves a model up to this size whole
    refinements: int = 3  # searches, at most, with narrower cost blocks around a co-optimised dispatch
    chosen_again: int = 1000  # up to so many scenarios, a held choice of who may shed is only a start

    # The initial pass
    all_disaggregated: int = 100  # with no more scenarios than this, each has its own cost variable
    first_wave: int = 24  # scenarios solved before there is a master solution
    wave_growth: int = 3  # a subproblem is slow at poor awards, so the awards are updated between waves
    first_reserve: float | None = 2.0  # times the largest loss, in the first wave; None asks the master
    wave_time: float = 0.04  # of the time left: the most that the rounds between two waves may take
    provisional_scenarios: int = 4000  # from here a run is long, and gets a provisional incumbent unasked
    added_reserve: tuple[float, ...] = (0, 0.01, 0.1, 1)  # shares of all offers, tried for a short scenario

    # Valid inequalities in a commitment
    written_out: int = 24  # they cover so many of the largest outages...
    load_levels: int = 8  # ...at so many of the likeliest load levels

    # The COPT's rows
    quantile_replacements: int = 30  # rounds, at most, in which a quantile's row may be replaced
    late_deficit_cuts: int = 8  # rounds, after that, in which the expected deficit is still cut

    # Aggregation
    groups: int = 16  # more make each round tighter, and the master larger
    underestimated: int = 10  # scenarios of a full pass that are disaggregated, at least
    underestimated_share: float = 1 / 30  # of all scenarios may join them, if their errors are large
    large_error: float = 10.0  # times the tolerance on the scenarios' cost
    rechecked: int = 200  # aggregated scenarios, at most, that are solved in an ordinary round
    core_step: float = 0.01  # of the largest output: the core point's first step towards the master's awards

    # Rounds, as shares of the gap tolerance unless stated
    cost_tolerance: float = 0.1  # rounds end once the master underestimates the scenarios by less
    exact_cost_tolerance: float = 1e-3  # the same if all are disaggregated, which makes the prices exact
    relaxation_progress: float = 1e-3  # of the objective; the relaxation ends when two rounds gain less
    least_improvement: float = 0.05  # no full pass is made for less
    large_improvement: float = 30.0  # a full pass is made for this much, however far the bound is
    near_bound: float = 10.0  # the first full pass is made this near to the lower bound
    closing: float = 0.9  # a point this near to the lower bound would end the search

    # Slivers: deficits that may be no more than the cuts' error
    sliver_mw: float = 1.0  # a smaller part of a bus's load is one
    sliver_rounds: int = 20  # at most, with no tolerance, to see whether one goes
    sliver_passes: int = 4  # full passes, at most, that are made to remove them

    # The master MILP
    milp_gap: float = 0.4  # as a share of the wanted gap; the rest is left for the cuts' error
    rough_gap: float = 0.01  # while the MILP only has to lead to a better incumbent
    rough_share: float = 0.2  # of the gap that is left, if that is smaller
    rough_until: float = 0.03  # the gap below which MILPs are solved exactly
    few_binaries: int = 50  # with more, a MILP may cost more than a full pass...
    scenarios_per_binary: int = 50  # ...unless there are this many scenarios for each
    many_binaries: int = 150  # with more, incumbents also come from rounding the relaxation
    reweightings: int = 40  # rounds before that rounding, in which a binary z counts as z (1 + s) / (z + s)
    softness: tuple[float, float] = (2.0, 0.01)  # the first and the last s
    shedding_branchings: int = 30  # on who may shed, between two such roundings
    milp_cuts: int | None = 1500  # slack cuts spare later MILPs, but more make each too slow; None takes all
    recent_duals: int = 20  # LPs whose binding cuts go into the MILP
    loose_milps: int = 0  # so many MILPs may use the share `closing` of the gap
    milp_work: float = inf  # nodes times nonzeros of a MILP; a search that has an answer ends there
    root_nodes: int = 0  # its root counts as so many nodes, and a MILP that cannot afford them is not begun

    # The dive. Its LPs keep their cuts, and it believes a first verdict of infeasible, since a mistake only
    # wastes one choice. The solver's own heuristics pay only in the MILPs after it.
    dives: bool = False
    root_progress: float = 0.2  # of the gap tolerance: full passes at the relaxation end when one gains less
    first_branchings: int = 4  # on counts of units, at most, before it
    later_branchings: int = 10  # likewise before each MILP in which most binaries are fixed
    dive_until: float = 1e-3  # of the objective: a dive ends when no unit has more running cost in doubt
    dive_time: float = 0.4  # of the time that is left
    large_unit: float = 2.0  # times the median running cost; completing a dive starts such a unit last
    completions: int = 6  # of a dive, each under the cuts that the last has given
    mostly_on: float = 0.9  # a dive rounds these binaries up, and tries others both ways
    nearby_work: float = 5e5  # as `milp_work`, for a MILP in which most binaries are fixed

    # The master LP
    idle_solves: int = 8  # a cut that is slack for so many leaves the LP, and returns if it is violated
    dense_master: int = 100_000  # entries, from which idle offers leave it too
    near_limit: float = 0.98  # an intact branch loaded to this share joins the master with those above 1
    new_flow_limits: int = 50  # at one time, in one hour

    # The subproblems
    batch_cells: int = 1_000_000  # scenarios times columns and rows, which limits a batch's memory
    batch_sizes: tuple[int, int] = (16, 128)  # the fewest and the most scenarios in a batch
    thread_scenarios: int = 4  # fewer are not worth a thread of their own
    lp_entries: int = 20_000  # scenarios share an LP up to this size; a larger one slows each simplex step
    dense_work: int = 40_000  # scenarios times binding limits, from which the compiled simplex is loaded
    many_duals: int = 60  # of one LP; with more, a power flow prices the columns sooner than the rows do
    growth: int = 20  # rows, and columns of each kind, that a scenario gains after a solve
    dense_growth: int = 60  # the same for the compiled simplex, whose pivots are cheap
    samples: tuple[int, int] = (8, 96)  # solved first, to learn what the rest need; 8 only for dense LPs
    counted: int = 500  # of the latest results, from which the common rows and columns are counted
    common_share: float = 0.1  # a row or column that this share of scenarios has used starts in every LP
    frequent_share: float = 0.01  # so does one that this share of dense bases has held
    frequent_columns: int = 24  # the most used columns fill an LP up to this, if they have that share
    slack_price: float = 300.0  # times the highest cost; slacks keep an LP feasible while it lacks columns
    least_shed_slack_price: float = 1e3  # per MW, where a MW shed costs 1
    reuse_tolerance: float = 3e-4  # in price units; a redispatch that stays this near its optimum is kept
    exact_tolerance: float = 1e-7  # the same without tie-breaks; columns that gain no more stay out
    row_cache_bytes: float = 150e6  # for each worker


TUNING = Tuning()
