"""A bad reading never sets a reserve. The load is synthetic."""

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_net_load
from gridreserve.risk.sizing import size_reserve

TIMES = pd.date_range("2031-03-01", periods=50 * 48, freq="30min")
LOAD = (
    700 + 90 * np.sin(np.arange(len(TIMES)) * np.pi / 24) + np.random.default_rng(3).normal(0, 6, len(TIMES))
)


def sized(factors=(), alpha=0.00027, **options):
    load = LOAD.copy()
    load[1000 : 1000 + len(factors)] *= factors
    return size_reserve(read_net_load(pd.DataFrame({"load": load}, TIMES), load="load", **options), alpha)


@pytest.mark.parametrize(
    "factors", [[0], [10], [0.88], [0.5] * 4], ids=["zero", "tenfold", "low", "two hours"]
)
def test_the_reading_is_named(factors):
    with pytest.raises(InputError, match=r"at 2031-03-21 2[01]:.0 looks like a bad reading"):
        sized(factors)


def test_without_the_spike_the_reserve_is_that_of_the_clean_load():
    assert sized([0], remove_spikes=True).power_mw == pytest.approx(sized().power_mw, rel=0.01)


def test_a_reserve_above_the_peak_load_is_refused():
    swings = np.repeat(np.random.default_rng(0).pareto(4, 50) + 1, 48) * 40 * (-1) ** np.arange(len(TIMES))
    data = read_net_load(pd.DataFrame({"load": 700 + swings}, TIMES), load="load")
    with pytest.raises(InputError, match="above the peak load"):
        size_reserve(data, 1e-12)
