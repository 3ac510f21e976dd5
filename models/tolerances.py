"""The tolerances that correctness rests on. Those that only affect speed are in `clearing/tuning.py`.

Each power is well above the next, so that the noise of one step never passes for a result of the next:

    DEFICIT_MW > 2 * SHORT_MW > SLACK_MW > OVERLOAD_MW > MASTER_FEASIBILITY

The independent check states its own tolerance, which is DEFICIT_MW too.
"""

DEFICIT_MW = 1e-4  # a result counts more than this as lost load
SHORT_MW = 2e-5  # a subproblem that has to shed more than this gives a feasibility cut
SLACK_MW = 2e-6  # a subproblem whose rows are violated by no more than this in all is feasible
OVERLOAD_MW = 1e-6  # a row that is violated by more than this joins the LP
CUT_MW = SHORT_MW / 20  # a feasibility cut that is violated by more than this joins the master

MASTER_FEASIBILITY = 1e-8  # of the master's rows, in MW or in price units
NEGLIGIBLE = 1e-9  # a cut's smaller coefficients are dropped, and its right side is relaxed to match
INTEGRALITY = 1e-6  # a binary this near to 0 or 1 is whole
ROUNDING_MW = 1e-9  # two sums of the same powers differ by no more than this

CAP_SLACK = 1e-9  # a sum of probabilities may pass a cap by this share, for rounding
CAP_SCALE = 1000.0  # a cap's row is scaled to this, since a probability can be below a solver's tolerance

LEAST_GAP = 1e-6  # the LPs' own tolerances can prove no smaller gap
SOLVER_GAP = 2e-5  # with no cut left to add, this gap counts as closed: CBC, for one, rounds its bound
ABSOLUTE_GAP = 1e-5  # in price units; always allowed, since an objective near 0 has no relative gap

# These choose between redispatches of equal cost, in price units per MW. They are in no cost or bound.
MOVE_TIE_BREAK = 1e-6  # nothing moves without a reason
SHED_TIE_BREAK = 5e-7  # times a load's place by size, so that the largest load is shed first
DUAL_FEASIBILITY = 1e-9  # of the subproblems; well below the tie-breaks
