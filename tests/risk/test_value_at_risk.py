import pytest
from gridreserve.errors import InputError
from gridreserve.risk import DamageCurve, Unit, reserve_value_at_risk
from gridreserve.risk.value_at_risk import tail_risk


def test_three_units():
    units = [Unit.two_state(*each) for each in [(10, 0.1), (15, 0.2), (20, 0.1)]]
    damage = DamageCurve([5, 10, 15, 20, 30], [100, 150, 230, 350, 800])
    result = reserve_value_at_risk(units, load_mw=30, reserve_mw=10, risk_level=0.02, damage=damage)
    assert (result.lolp_without, result.lolp_with) == pytest.approx((0.118, 0.028))
    assert (result.shortfall_without_mw, result.shortfall_with_mw) == (20, 10)
    assert (result.var_without, result.var_with, result.reserve_value_at_risk) == (350, 150, 200)
    assert result.cvar_without == pytest.approx((0.018 * 350 + 0.002 * 800) / 0.02)
    assert result.by_reserve.loc[[0, 10, 20], "reserve_value_at_risk"].tolist() == [0, 200, 350]


def test_nine_units():
    sizes = [12, 20, 50, 76, 100, 155, 197, 350, 400]
    units = map(Unit.two_state, sizes, [0.02, 0.1, 0.01, 0.02, 0.04, 0.04, 0.05, 0.08, 0.12])
    damage = DamageCurve.sampled(lambda mw: 0.0002 * mw**2, up_to=950)
    result = reserve_value_at_risk(units, load_mw=950, reserve_mw=100, risk_level=0.005, damage=damage)
    assert (result.lolp_without, result.lolp_with) == pytest.approx((0.04745403709, 0.02396887804))
    assert (result.shortfall_without_mw, result.shortfall_with_mw) == (340, 240)
    assert (result.var_without, result.var_with) == pytest.approx((23.12, 11.52))
    assert result.reserve_value_at_risk == pytest.approx(11.6)
    assert result.by_slope["reserve_value_at_risk"].tolist() == pytest.approx([13.6, 11.6, 9.6])


def test_reserve_beyond_the_shortfall_is_worth_nothing():
    units, damage = [Unit.two_state(50, 0.1)], DamageCurve([1], [3])
    result = reserve_value_at_risk(units, load_mw=20, reserve_mw=500, risk_level=0.05, damage=damage)
    assert result.reserve_value_at_risk == 60
    assert result.by_slope["reserve_value_at_risk"].tolist() == [60, 60, 60]


@pytest.mark.parametrize(
    ("level", "expected"), [(0.005, (100, 100)), (0.03, (40, 60)), (0.06, (0, 30)), (1, (0, 1.8))]
)
def test_tail_of_a_list_whose_rest_costs_nothing(level, expected):
    assert tail_risk([40, 100], [0.02, 0.01], level) == pytest.approx(expected)
    assert tail_risk([], [], level) == (0, 0)


def test_bad_input():
    with pytest.raises(InputError, match="falls from 10 at 1 to 5 at 2"):
        DamageCurve([1, 2], [10, 5])
    with pytest.raises(InputError, match="two costs at 1"):
        DamageCurve([1, 1], [5, 10])
    with pytest.raises(InputError, match="cost 0 at 0"):
        DamageCurve([0, 1], [5, 10])
    with pytest.raises(InputError, match="risk level"):
        tail_risk([1], [0.1], 0)


def test_the_value_at_each_risk_level():
    """Shortfalls of at least 30, 20 and 15 MW have the probabilities 0.002, 0.02 and 0.028."""
    units = [Unit.two_state(mw, down) for mw, down in ((10, 0.1), (15, 0.2), (20, 0.1))]
    damage = DamageCurve([5, 10, 15, 20, 30], [100, 150, 230, 350, 800])
    result = reserve_value_at_risk(units, load_mw=30, reserve_mw=10, risk_level=0.025, damage=damage)
    value = result.by_risk_level["reserve_value_at_risk"]
    assert value[[0.025, 0.02, 0.005, 0.002]].tolist() == [230 - 100, 350 - 150, 350 - 150, 800 - 350]
    assert result.at_risk_levels([0.5])["reserve_value_at_risk"].tolist() == [0]
