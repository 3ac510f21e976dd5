"""The eight-bus settlement against a hand calculation, and the balance of payments on random grids.

Eight-bus is a ring, so each outage leaves a chain, and its redispatch is a merit order under the ratings:
60 MW on line 3-8, 100 MW on line 5-6 and 200 MW elsewhere.
"""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.models.study import METHODS, Interruptible
from grids import ALGORITHMS, cleared, hand_study, line_out, offer, random_study, three_unit_study

P = 0.01 * 0.99**7  # of each outage
NAMES = [f"branch {k}" for k in range(1, 9)]
BID = np.array([5, 1.5, 3.2, 3.5, 1.2])
DISPATCH_MW = np.array([0, 100, 82, 9, 100])
PRICE = np.array([3.35, 3.25, 3.2, 3.5, 3.45, 3.4, 3.3, 3.55])
LOAD_MW = np.array([0, 0, 0, 0, 0, 101, 120, 70])
SERVED_MW = np.tile(LOAD_MW, (8, 1))
SERVED_MW[0, 5], SERVED_MW[6, 7] = 100, 60
OUTPUT_MW = {  # outage by generator
    "ex-post": np.array(  # in the order of the bids: 5, 2, 3, 4, 1
        [
            [0, 100, 80, 10, 100],
            [1, 100, 80, 10, 100],
            [21, 100, 60, 10, 100],
            [121, 60, 0, 10, 100],
            [0, 100, 91, 0, 100],
            [0, 100, 81, 10, 100],
            [0, 100, 81, 0, 100],
            [21, 100, 70, 0, 100],
        ]
    ),
    "ex-ante": np.array(  # in the order of the prices: 3, 2, 1, 5, 4
        [
            [0, 80, 100, 10, 100],
            [111, 80, 100, 0, 0],
            [121, 100, 60, 0, 10],
            [121, 0, 60, 10, 100],
            [91, 100, 100, 0, 0],
            [81, 100, 100, 10, 0],
            [81, 100, 100, 0, 0],
            [81, 100, 100, 0, 10],
        ]
    ),
}
# Ex-post, outage by bus. Where a unit or a line sits exactly at its limit, any price in a range clears.
LOWEST_PRICE = np.array(
    [
        [3.2, 3.2, 3.2, 3.5, 3.5, 1000, 3.2, 3.5],
        [5, 3.2, 3.2, 3.5, 3.5, 5, 3.2, 3.5],
        [5, 5, 3.2, 3.5, 3.5, 5, 5, 3.5],
        [5, 1.5, 1.5, 3.5, 3.5, 5, 5, 3.5],
        [3.2] * 8,
        [3.2, 3.2, 3.2, 3.5, 1.2, 3.2, 3.2, 3.5],
        [3.2, 3.2, 3.2, 1.2, 1.2, 3.2, 3.2, 1000],
        [5, 3.2, 3.2, 3.2, 3.2, 5, 5, 3.2],
    ]
)
HIGHEST_PRICE = np.array(
    [
        [3.2, 3.2, 3.2, 1000, 1000, 1000, 3.2, 1000],
        [5, 3.2, 3.2, 5, 5, 5, 3.2, 5],
        [5, 5, 3.2, 5, 5, 5, 5, 5],
        [1000, 1.5, 1.5, 1000, 1000, 1000, 1000, 1000],
        [3.5] * 8,
        [3.2, 3.2, 3.2, 1000, 3.2, 3.2, 3.2, 1000],
        [3.2, 3.2, 3.2, 3.2, 3.2, 3.2, 3.2, 1000],
        [5, 3.2, 3.2, 3.2, 3.2, 5, 5, 3.2],
    ]
)


@pytest.fixture(scope="module", params=ALGORITHMS)
def results(request):
    return {method: clear(read_study("eight-bus"), method, algorithm=request.param) for method in METHODS}


def near(values):
    return pytest.approx(values, rel=1e-6, abs=1e-3)


def prices_of(result):
    return result.outage_prices.pivot(index="scenario", columns="bus").loc[NAMES].to_numpy()


def expected(intact, after):
    return (1 - 8 * P) * intact + P * after.sum(axis=0)


@pytest.mark.parametrize(("method", "as_bid"), [("ex-post", 64.1), ("ex-ante", 65.9)])
def test_the_intact_grid_and_the_reserve(results, method, as_bid):
    result = results[method]
    intact = result.settlement.totals.intact
    assert intact["load_pays"] == near(101 * 3.4 + 120 * 3.3 + 70 * 3.55)
    assert intact["generators_receive"] == near(100 * 3.25 + 82 * 3.2 + 9 * 3.5 + 100 * 3.45)
    assert intact["congestion_rent"] == near(24)
    assert intact["reserve_as_bid"] == near(as_bid)
    at_price = result.generators.reserve_mw * result.generators.reserve_price
    assert result.settlement.generators.reserve_at_price.tolist() == near(at_price.tolist())
    assert intact["reserve_at_price"] == near(at_price.sum())


def test_ex_post_prices(results):
    prices = prices_of(results["ex-post"])
    assert prices == near(np.clip(prices, LOWEST_PRICE, HIGHEST_PRICE))


@pytest.mark.parametrize("method", METHODS)
def test_energy_payments_by_generator_and_by_bus(results, method):
    settlement, prices = results[method].settlement, prices_of(results[method])
    received, paid = prices[:, :5] * OUTPUT_MW[method], prices * SERVED_MW
    assert settlement.scenarios.generators_receive[NAMES].to_numpy() == near(received.sum(axis=1))
    assert settlement.scenarios.load_pays[NAMES].to_numpy() == near(paid.sum(axis=1))
    generators, buses, intact = settlement.generators, settlement.buses, PRICE[:5] * DISPATCH_MW
    assert generators.energy_expected.to_numpy() == near(expected(intact, received))
    assert generators.energy_worst.to_numpy() == near(np.minimum(intact, received.min(axis=0)))
    assert buses.energy_expected.to_numpy() == near(expected(PRICE * LOAD_MW, paid))
    assert buses.energy_worst.to_numpy() == near(np.maximum(PRICE * LOAD_MW, paid.max(axis=0)))


def test_ex_post_puts_the_risk_on_demand(results):
    settlement = results["ex-post"].settlement
    exposure = (prices_of(results["ex-post"]) - PRICE) * SERVED_MW
    assert settlement.scenarios.load_exposure["branch 7"] == near(60 * (1000 - 3.55) - 101 * 0.2 - 120 * 0.1)
    assert settlement.buses.exposure_expected.to_numpy() == near(expected(0, exposure))
    assert settlement.totals.worst["load_exposure"] == near(exposure.sum(axis=1).max())
    assert settlement.totals.worst[["generator_loss", "generator_lost_profit"]].tolist() == near([0, 0])


def test_ex_ante_puts_the_risk_on_generators(results):
    # Unit 1 makes 687 MW over the eight outages at 1.65 above its price. Units 2 and 5 give up 140 and
    # 580 MW, on which they earned 1.75 and 2.25. Units 3 and 4 bid their price.
    settlement = results["ex-ante"].settlement
    generators, totals = settlement.generators, settlement.totals
    assert generators.loss_expected.tolist() == near([P * 687 * 1.65, 0, 0, 0, 0])
    assert generators.loss_worst.tolist() == near([121 * 1.65, 0, 0, 0, 0])
    assert generators.lost_profit_expected.tolist() == near([0, P * 140 * 1.75, 0, 0, P * 580 * 2.25])
    assert generators.lost_profit_worst.tolist() == near([0, 175, 0, 0, 225])
    assert totals.loc["generator_lost_profit"].tolist() == [0, near(P * 1550), near(35 + 225), "branch 2"]
    assert totals.worst["load_exposure"] == 0


@pytest.mark.parametrize("method", METHODS)
def test_congestion_rent_after_each_outage_is_flows_times_price_differences(results, method):
    result = results[method]
    ends = np.eye(8)[result.branches.from_bus - 1] - np.eye(8)[result.branches.to_bus - 1]
    for k, price in enumerate(prices_of(result)):
        chain = np.delete(ends, k, axis=0)
        flow_mw = np.linalg.lstsq(chain.T, np.append(OUTPUT_MW[method][k], [0, 0, 0]) - SERVED_MW[k])[0]
        assert result.settlement.scenarios.congestion_rent[NAMES[k]] == near(-flow_mw @ chain @ price)


@pytest.mark.parametrize("seed", range(8))
def test_payments_balance_on_random_grids(seed):
    study = random_study(seed)
    result = clear(
        replace(study, reliability=replace(study.reliability, min_reserve_mw=0)), METHODS[seed % 2]
    )
    settlement, branches, price = result.settlement, result.branches, result.buses.energy_price.fillna(0)
    rent = branches.flow_mw @ (price[branches.to_bus].to_numpy() - price[branches.from_bus].to_numpy())
    assert settlement.totals.intact["congestion_rent"] == near(
        rent + price @ study.network.buses.dc_import_mw
    )
    totals = settlement.totals.expected
    assert totals["load_pays"] == near(settlement.buses.energy_expected.sum())
    assert totals["generators_receive"] == near(settlement.generators.energy_expected.sum())
    assert totals["interruptible_receives"] == near(settlement.interruptible.energy_expected.sum())
    receipts = totals[["generators_receive", "interruptible_receives", "congestion_rent"]].sum()
    assert totals["load_pays"] == near(receipts)


def test_interrupted_demand_pays_for_its_load_and_is_paid_for_what_it_gave_up():
    # Unit 1's 60 MW are replaced by 20 MW of demand and by unit 3, which sets the price of 10.
    study = replace(three_unit_study(lolp=0), offers=(offer(2, 2, min_mw=50),))
    demand = Interruptible(bus=0, price=0.01, max_mw=20, energy_price=4)
    row = cleared(replace(study, interruptible=(demand,))).settlement.scenarios.loc["generator 1"]
    assert row[["load_pays", "generators_receive", "interruptible_receives"]].tolist() == near(
        [1000, 800, 200]
    )


def test_a_units_own_failure_is_no_lost_profit():
    study = replace(three_unit_study(lolp=0), energy_price=np.array([25.0]))
    assert cleared(study, "ex-ante").settlement.totals.worst["generator_lost_profit"] == near(0)


def test_a_given_dispatch_with_no_prices_has_no_settlement():
    study = hand_study([0, 30], [(0, 1, 0.1, inf)], [(0, 0, 100, 10)], [], [line_out(0, 0.1)])
    assert cleared(replace(study, dispatch_mw=np.array([30.0]))).settlement is None
