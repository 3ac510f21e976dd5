import pytest
from gridreserve.risk.rules import parse_rule


@pytest.mark.parametrize(
    ("rule", "reserve_mw"),
    [
        ("largest-unit", 400),
        (" Largest Unit", 400),
        ("5%", 100),
        ("2,5 %", 50),
        ("300MW", 300),
        (".5 mw", 0.5),
    ],
)
def test_a_rule_in_any_spelling(rule, reserve_mw):
    assert parse_rule(rule).reserve_mw(largest_mw=400, load_mw=2000) == pytest.approx(reserve_mw)
