"""Reserve that can arrive in time, and zone minimums, by hand in both markets."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from gridreserve.clearing import clear, evaluate
from gridreserve.errors import InputError
from gridreserve.models.study import Zone
from grids import ALGORITHMS, cleared, hand_study, offer, unit_out, with_generators

# Unit 1 carries all 90 MW and may fail. Moving it would cost far more than any reserve.
UNITS = [(0, 0, 90, 10), (0, 0, 100, 200), (1, 0, 100, 200)]
STUDY = hand_study(
    [90, 0], [(0, 1, 0.1, inf)], UNITS, [offer(1, 2), offer(2, 7)], [unit_out(0, 0.01)], lolp=0
)


@pytest.fixture(params=[(algorithm, joint) for algorithm in ALGORITHMS for joint in (False, True)], ids=str)
def solve(request):
    return lambda study: cleared(study, algorithm=request.param[0], co_optimize=request.param[1])


def of_unit_2(value):
    return np.array([np.nan, value, np.nan])


@pytest.mark.parametrize(("own", "ramp_10_mw", "award_mw"), [(8, 60, 40), (None, 60, 30), (None, np.nan, 20)])
def test_the_offers_ramp_counts_first_then_ramp_10_then_ramp_agc(solve, own, ramp_10_mw, award_mw):
    study = with_generators(STUDY, ramp_10_mw=of_unit_2(ramp_10_mw), ramp_agc_mw_per_min=of_unit_2(4))
    offers = (replace(offer(1, 2), ramp_mw_per_min=own), offer(2, 7))
    result = solve(replace(study, offers=offers, response_minutes=5))
    assert result.generators.reserve_mw.tolist() == pytest.approx([0, award_mw, 90 - award_mw])
    assert result.generators.reserve_price[[2, 3]].tolist() == pytest.approx([7, 7])
    assert result.notices == ("The response time does not limit generator 3: no ramp rate is given.",)


def test_a_response_time_with_no_ramp_rates_is_refused():
    with pytest.raises(InputError, match=r"response_minutes needs ramp rates.*ramp_mw_per_min.*RAMP_10"):
        clear(replace(STUDY, response_minutes=10))


def zoned(east_mw):
    zones = Zone(name="west", buses=(0,), min_mw=5), Zone(name="east", buses=(1,), min_mw=east_mw)
    return replace(STUDY, zones=zones)


def test_a_zone_reports_its_total_and_what_one_more_mw_of_its_minimum_costs(solve):
    result = solve(zoned(25))
    assert result.zones.to_dict("index") == {
        "west": pytest.approx({"min_mw": 5, "reserve_mw": 65, "price": 0}),
        "east": pytest.approx({"min_mw": 25, "reserve_mw": 25, "price": 7 - 2}),
    }
    assert result.generators.reserve_price[[2, 3]].tolist() == pytest.approx([2, 7])


def test_a_zone_minimum_above_its_offers_says_so(solve):
    result = solve(zoned(130))
    assert result.status == "infeasible"
    assert result.cause == "zone east's minimum of 130 MW is more than the 100 MW on offer there"
    assert result.zones.min_mw.tolist() == [5, 130]
    assert result.zones[["reserve_mw", "price"]].isna().all(axis=None)


def test_assessed_awards_show_what_a_zone_lacks():
    result = evaluate(zoned(25), cleared(STUDY).generators.reserve_mw)
    assert result.zones.reserve_mw.tolist() == pytest.approx([90, 0])
    assert result.zones.price.isna().all()
    assert result.notices == ("These awards are short of the minimum of zone east by 25 MW.",)
