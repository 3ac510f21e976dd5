import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.scenarios import Element, Scenario, list_scenarios
from gridreserve.scenarios.bands import list_bands
from state_enumeration import every_state, random_elements

DISPATCH = np.array([100.123456, 47.7, 0.0, 71.00003])


def unlisted_losses(elements, scenarios, dispatch):
    listed = {scenario.name for scenario in scenarios.listed}
    for name, probability, _, parts in every_state(elements):
        if parts and name not in listed and not any(part.branches_out for part in parts):
            output = dispatch.copy()
            for generator, ceiling in (pair for part in parts for pair in part.ceilings_mw):
                output[generator] = min(output[generator], ceiling)
            load = sum(part.load_change.change_mw.sum() for part in parts if part.load_change)
            yield max((dispatch - output).sum() + load, 0), probability


def failing(probabilities):
    return [
        Element(states=(Scenario(name=f"generator {g}", probability=p, ceilings_mw=((g, 0.0),)),))
        for g, p in enumerate(probabilities)
    ]


@pytest.mark.parametrize(("order", "floor", "count"), [(1, 0, 3), (2, 1e-3, 200), (0, 0, 1), (2, 0, 5)])
def test_agrees_with_enumeration(order, floor, count):
    seen = 0
    for seed in range(60):
        elements = random_elements(seed)
        scenarios = list_scenarios(elements, order, floor)
        states = list(unlisted_losses(elements, scenarios, DISPATCH))
        bands = list_bands(scenarios, DISPATCH, count)
        assert len(bands) <= count
        for band in bands:
            inside = [(mw, p) for mw, p in states if mw <= band.lost_mw + 1e-7]
            states = [(mw, p) for mw, p in states if mw > band.lost_mw + 1e-7]
            assert band.probability == pytest.approx(sum(p for _, p in inside), rel=1e-6, abs=1e-15)
            assert band.lost_mw == pytest.approx(max(mw for mw, _ in inside), abs=1e-7)
            seen += 1
        assert sum(p for _, p in states) < 1e-14
    assert seen > 20


def test_a_grid_never_understates_and_stays_close():
    rng = np.random.default_rng(1)
    dispatch, down = rng.uniform(10, 400, 18), rng.uniform(0.01, 0.1, 18)
    out = np.arange(2**18)[:, None] >> np.arange(18) & 1
    lost, chance = out @ dispatch, np.where(out, down, 1 - down).prod(axis=1) * (out.sum(axis=1) > 1)
    bands = list_bands(list_scenarios(failing(down)), dispatch, 10)
    assert sum(band.probability for band in bands) == pytest.approx(chance.sum())
    assert bands[-1].lost_mw == pytest.approx(dispatch.sum())
    for i, band in enumerate(bands[:-1]):
        above = sum(later.probability for later in bands[i + 1 :])
        assert chance[lost > band.lost_mw].sum() <= above * (1 + 1e-9)
        assert above <= chance[lost > band.lost_mw - 3].sum()


def test_two_thousand_units_leave_little_in_the_last_band():
    rng = np.random.default_rng(2)
    scenarios = list_scenarios(failing(rng.uniform(1e-4, 1e-3, 2000)))
    bands = list_bands(scenarios, rng.lognormal(4, 1, 2000), 10)
    assert sum(band.probability for band in bands) == pytest.approx(scenarios.unlisted_probability)
    assert bands[-1].probability < 1e-7
    assert bands[-2].lost_mw < 5000


def test_count():
    scenarios = list_scenarios(failing([0.1, 0.1]))
    assert list_bands(scenarios, DISPATCH, 0) == ()
    with pytest.raises(InputError, match="between 0 and 1,000"):
        list_bands(scenarios, DISPATCH, 1001)
