import math

import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.risk.markov import evolve, outage_probability, rate_matrix, stationary


@pytest.mark.parametrize("down", [0, 1, 0.3])
def test_closed_form_agrees_with_the_matrix_exponential(down):
    chain = rate_matrix([[0, 5 / 8760], [1 / 40, 0]], 2, "a unit")
    expected = [evolve(np.array([1.0 - down, down]), chain, t)[1] for t in (0, 0.25, 100, math.inf)]
    assert outage_probability(5, 40, [0, 0.25, 100, math.inf], down) == pytest.approx(expected)


def test_limits():
    assert outage_probability(8760 / 450, 50) == pytest.approx(0.1)
    assert outage_probability(8760, lead_time_hours=2) == pytest.approx(1 - math.exp(-2))
    assert outage_probability([0, 0, 3], [10, math.inf, 0]).tolist() == [0, 0, 0]
    assert outage_probability(0, initially_down=True) == 1


def test_stationary_leaves_out_passing_states():
    chain = rate_matrix([[0, 1, 0], [0, 0, 1e-12], [0, 3, 0]], 3, "a unit")
    assert stationary(chain) == pytest.approx([0, 1, 1e-12 / 3], rel=1e-9, abs=0)


def test_bad_input():
    with pytest.raises(InputError, match="failure rate must be a number of 0 or more, not -1"):
        outage_probability([2, -1], 10)
    with pytest.raises(InputError, match="transition rate of a unit"):
        rate_matrix([[0, -1], [1, 0]], 2, "a unit")
    with pytest.raises(InputError, match="cannot reach each other"):
        stationary(np.zeros((2, 2)))
