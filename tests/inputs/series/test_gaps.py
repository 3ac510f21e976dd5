"""A horizon counts every hour of its load, as [hourly] does."""

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_load_profile

HOURS = pd.date_range("2031-01-07", periods=12, freq="h")
HEADERS = pytest.mark.parametrize("header", ["load_mw", "System load"])


def profile(save, header, blank=(), absent=(), **options):
    rows = [f"{time:%F %R},{'' if at in blank else 100 + 10 * at}" for at, time in enumerate(HOURS)]
    kept = [row for at, row in enumerate(rows) if at not in absent]
    return read_load_profile(save("\n".join([f"time,{header}", *kept])), **options)


@HEADERS
@pytest.mark.parametrize("how", ["blank", "absent"])
def test_one_hour_is_bridged(save, header, how):
    hours = profile(save, header, **{how: [7]})
    assert hours["load_mw"].tolist() == [*range(100, 220, 10)]
    assert "interpolated (1 sample from 2031-01-07 07:00)" in hours.attrs["notices"][-1]


@HEADERS
@pytest.mark.parametrize(
    ("how", "gap"), [("blank", [0]), ("blank", [11]), ("blank", [5, 6]), ("absent", [5, 6, 7, 8])]
)
def test_any_other_gap_is_refused_unless_it_is_to_be_left_out(save, header, how, gap):
    with pytest.raises(
        InputError, match=f"table.csv, .*2031-01-07 {gap[0]:02}:00: .* gap of {len(gap)} hour"
    ):
        profile(save, header, **{how: gap})
    if len(gap) > 1:
        assert len(profile(save, header, **{how: gap}, zeros="missing")) == 12 - len(gap)


def test_rows_far_apart_are_chosen_hours(save):
    assert profile(save, "load_mw", absent=range(3, 10))["load_mw"].tolist() == [100, 110, 120, 200, 210]
