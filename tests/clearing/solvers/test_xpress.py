import pytest
from gridreserve import clear, read_study


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
def test_xpress_finds_the_papers_reserve_cost(algorithm):
    pytest.importorskip("xpress")
    result = clear(read_study("eight-bus"), solver="xpress", algorithm=algorithm)
    assert result.reserve_cost == pytest.approx(64.1)
