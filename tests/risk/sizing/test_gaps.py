"""A long gap must not change the needs of the days that are kept."""

import numpy as np
from gridreserve.risk.sizing.needs import filled_like_nearby_days, find_needs
from series_files import net_load


def test_a_daily_cycle_is_filtered_as_if_it_had_no_gap():
    load = 3000 + 500 * np.sin(np.arange(96 * 30) * 2 * np.pi / 96)
    gappy = load.copy()
    gappy[96 * 10 : 96 * 10 + 72] = np.nan
    whole, kept = (find_needs(net_load(values), 3e-5) for values in (load, gappy))
    np.testing.assert_allclose(kept.power_mw, np.delete(whole.power_mw, 10), atol=1e-6)
    np.testing.assert_allclose(kept.energy_mwh, np.delete(whole.energy_mwh, 10), atol=1e-6)


def test_the_stand_in_is_tilted_to_meet_both_ends():
    # The day before runs 0, 5, 7, 0. This one starts 10 higher and ends 40 higher.
    values = np.array([0, 5, 7, 0, 10, np.nan, np.nan, 40])
    np.testing.assert_allclose(filled_like_nearby_days(values, 6)[5:7], [25, 37])


def test_without_a_whole_day_nearby_it_is_a_line_and_the_ends_are_held():
    values = np.array([np.nan, 10, np.nan, np.nan, 40, np.nan])
    np.testing.assert_allclose(filled_like_nearby_days(values, 6), [10, 10, 20, 30, 40, 40])
