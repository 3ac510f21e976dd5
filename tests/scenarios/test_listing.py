import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.scenarios import Element, LoadChange, Scenario, list_scenarios
from state_enumeration import every_state, random_elements


def element(name, probability, counts=True, **effect):
    return Element(
        states=(Scenario(name=name, probability=probability, **effect),), counts_toward_order=counts
    )


@pytest.mark.parametrize(("order", "floor"), [(0, 0), (1, 0), (2, 0), (2, 1e-3), (3, 0.03), (9, 1e-5)])
def test_agrees_with_enumeration(order, floor):
    for seed in range(60):
        elements = random_elements(seed)
        states = list(every_state(elements))
        wanted = {name: p for name, p, k, parts in states if parts and k <= order and p >= floor}
        result = list_scenarios(elements, order, floor)
        chances = [scenario.probability for scenario in result.listed]
        assert {s.name: s.probability for s in result.listed} == pytest.approx(wanted, rel=1e-9, abs=0)
        assert len(chances) == len(wanted)
        assert chances == sorted(chances, reverse=True)
        rest = sum(p for name, p, _, parts in states if parts and name not in wanted)
        assert result.unlisted_probability == pytest.approx(rest, rel=1e-9, abs=0)
        assert result.intact_probability + sum(chances) + rest == pytest.approx(1, abs=1e-12)


def test_a_tiny_remainder_keeps_its_digits():
    result = list_scenarios([element("a", 1e-7), element("b", 1e-8)])
    assert result.unlisted_probability == pytest.approx(1e-15, rel=1e-9, abs=0)


def test_ties_keep_the_order_of_the_elements():
    result = list_scenarios([element(name, 0.1) for name in "cab"], order=2)
    assert [s.name for s in result.listed] == ["c", "a", "b", "c + a", "c + b", "a + b"]


def test_overlapping_elements_merge():
    first = LoadChange(np.array([0, 2]), np.array([1.0, 2.0]))
    second = LoadChange(np.array([2, 1]), np.array([5.0, -3.0]))
    elements = [
        element("a", 0.1, branches_out=(4, 1), ceilings_mw=((0, 30.0),), load_change=first),
        element("b", 0.1, branches_out=(1,), ceilings_mw=((0, 10.0), (2, 0.0))),
        element("c", 0.1, counts=False, load_change=second),
    ]
    listed = {s.name: s for s in list_scenarios(elements, order=2).listed}
    assert listed["a + b"].branches_out == (1, 4)
    assert listed["a + b"].ceilings_mw == ((0, 10.0), (2, 0.0))
    assert listed["a + b"].load_change is first
    assert listed["a + c"].load_change.buses.tolist() == [0, 1, 2]
    assert listed["a + c"].load_change.change_mw.tolist() == [1, -3, 7]


def test_a_floor_finds_the_few_likely_pairs_among_a_hundred_million():
    elements = [element(f"e{i}", 0.01 if i % 5000 == 0 else 1e-7) for i in range(15_000)]
    pairs = [s.name for s in list_scenarios(elements, order=2, floor=1e-8).listed if "+" in s.name]
    assert pairs == ["e0 + e5000", "e0 + e10000", "e5000 + e10000"]


def test_nothing_can_fail():
    for elements in ([], [element("a", 0.0)], [Element(states=())]):
        result = list_scenarios(elements)
        assert (result.listed, result.intact_probability, result.unlisted_probability) == ((), 1, 0)


@pytest.mark.parametrize(
    ("elements", "options", "message"),
    [
        ([element("a", 1.5)], {}, "probability of a must lie between 0 and 1"),
        ([element("a", float("nan"))], {}, "between 0 and 1"),
        ([element("a", 0.1), element("a", 0.2)], {}, "both named 'a'"),
        ([Element(states=tuple(Scenario(name=n, probability=0.6) for n in "ab"))], {}, "sum to 1.2"),
        ([], {"order": -1}, "order"),
        ([], {"floor": 2}, "floor"),
        ([element(f"e{i}", 1e-3) for i in range(700)], {"order": 2}, "limit is 200,000"),
        ([element(f"e{i}", 1e-3) for i in range(5000)], {"order": 3}, "limit is 200,000"),
        ([element(f"e{i}", 0.1, counts=False) for i in range(40)], {}, "limit is 200,000"),
    ],
)
def test_bad_input(elements, options, message):
    with pytest.raises(InputError, match=message):
        list_scenarios(elements, **options)
