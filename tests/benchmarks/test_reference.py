"""The program that found the reference optima still finds them."""

import pytest
from reference_optima import RECIPE, find


@pytest.mark.parametrize("figure", ["cap", pytest.param("ex-post", marks=pytest.mark.slow)])
def test_the_table_holds_what_the_oracle_finds(figure):
    found = find("ieee57", figure)
    assert found == pytest.approx(RECIPE["REFERENCE"].loc["ieee57", list(found)].to_dict(), rel=2e-6)
