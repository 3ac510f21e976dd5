"""From a study and the options of a run to the market that is to be cleared."""

from dataclasses import replace

from ..models.in_service import in_service
from ..models.market import Market, form_market
from ..models.study import Method, Study
from ..scenarios.unlisted import FEW_STATES, UnlistedStates
from .energy import operating_point
from .options import Options
from .stopping import Deadline, answered_in_time


def open_market(study: Study, method: Method, options: Options, deadline: Deadline) -> Market:
    """Clear the energy market. The market's study has the options that override it."""
    study = in_service(study)
    co_optimize = study.co_optimize if options.co_optimize is None else options.co_optimize
    all_states = holds_all_states(study, options)
    study = replace(
        study, co_optimize=co_optimize, reliability=replace(study.reliability, all_states=all_states)
    )
    if all_states and study.weighting == "equal":
        notice = "With equal weights, the cost counts the listed outages only."
        study = replace(study, notices=(*study.notices, notice))
    if co_optimize:
        study = replace(study, dispatch_mw=None, notices=(*study.notices, *_co_optimizing_notices(study)))
    cause = "the time ran out in the energy market"
    with answered_in_time(cause, notices=study.notices, assumptions=study.assumptions):
        point = operating_point(study, deadline)
    return form_market(study, point, method, co_optimize=co_optimize)


def holds_all_states(study: Study, options: Options) -> bool:
    """It does unless the run or the study says otherwise, or it would take a sample and none is allowed."""
    for choice in (options.all_states, bool(study.copt_bands) or study.reliability.all_states):
        if choice is not None:
            return choice
    return options.max_samples != 0 or UnlistedStates(study.scenarios).count <= FEW_STATES


def _co_optimizing_notices(study: Study) -> list[str]:
    has_firm_loads = (
        study.dispatchable_loads == "firm" and study.network.generators.is_dispatchable_load.any()
    )
    facts = {
        "Co-optimising chooses the dispatch, so the study's own is set aside.": study.dispatch_mw is not None,
        "Co-optimising keeps the DC lines at the flows of the energy market alone.": study.dc_lines
        == "dispatched"
        and study.network.dc_lines,
        "Co-optimising keeps firm dispatchable loads as the energy market alone serves them.": has_firm_loads,
    }
    return [notice for notice, holds in facts.items() if holds]
