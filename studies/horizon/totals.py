"""A horizon's figures by hour, and what they add up to. Every hour counts as one."""

from collections.abc import Sequence
from math import nan

import pandas as pd

from .replay.promise import replay_totals
from .rows import Rows

_FIGURES = (
    *("energy_cost", "reserve_cost", "objective", "gap", "total_reserve_mw", "lolp", "unlisted_probability"),
    *("expected_deficit_mw", "all_states_lolp", "all_states_lolp_error"),
    *("all_states_lolp_low", "all_states_lolp_high", "all_states_deficit_mw"),
    *("start_cost", "stop_cost", "extra_energy_cost", "resource_cost", "reserve_payment", "shed_mw"),
    *("energy_price", "reserve_price", "required_mw", "units_on", "headroom_lolp"),
    *("uplift", "load_pays", "load_exposure", "generator_exposure"),
)
_COLUMNS = ("method", "status", "minimums_relaxed", *_FIGURES, "misses_cap", "cause")


def hour_table(kept: Rows, profile: pd.DataFrame) -> pd.DataFrame:
    records = [(number, *(getattr(row, name) for name in _COLUMNS)) for number, row in kept]
    rows = pd.DataFrame(records, columns=["hour", *_COLUMNS]).astype(dict.fromkeys(_FIGURES, float))
    # The objective holds the extra energy cost too.
    paid = rows[["energy_cost", "start_cost", "stop_cost", "objective"]].sum(axis=1, skipna=False)
    total_cost = paid - rows["extra_energy_cost"]
    cap_met = rows["objective"].notna() & ~rows.pop("misses_cap")
    rows = rows.assign(total_cost=total_cost, cap_met=cap_met, cause=rows.pop("cause"))
    return profile.join(rows.set_index("hour"), how="inner").sort_index(kind="stable")


def total_hours(
    hours: pd.DataFrame,
    methods: Sequence[str],
    windows: pd.DataFrame,
    make_whole: pd.DataFrame,
    replay: pd.DataFrame,
) -> pd.DataFrame:
    """By method, over the hours that have an answer. Earlier releases gave none where a cap was not met."""
    totals = []
    for method in methods:
        rows = hours.loc[hours["method"] == method]
        answered, others = rows.loc[rows["objective"].notna()], rows.loc[rows["objective"].isna()]
        # One hour without a figure leaves its total unknown.
        sums = answered[[*_FIGURES, "total_cost"]].sum(min_count=max(len(answered), 1))
        bound = sums["total_cost"] - (answered["gap"] * answered["objective"].abs()).sum(skipna=False)
        if len(windows):
            # Each window starts from what the one before chose, so their bounds do not add up to one.
            first, *later = windows.loc[windows["method"] == method, "bound"]
            bound = nan if later or first is None else first
        paid = make_whole.loc[make_whole["method"] == method] if len(make_whole) else None
        whole = 0.0 if paid is None else paid["make_whole"].sum()
        replayed = replay.loc[replay["method"] == method] if len(replay) else replay
        totals.append(
            {
                "method": method,
                "answered_hours": len(answered),
                "unanswered_hours": len(others),
                "energy_cost": sums["energy_cost"],
                "reserve_cost": sums["reserve_cost"],
                "objective": sums["objective"],
                "reserve_mwh": sums["total_reserve_mw"],
                "lole_hours": sums["lolp"],
                "unlisted_hours": sums["unlisted_probability"],
                "eens_mwh": sums["expected_deficit_mw"],
                "unmet_cap_lole_hours": others["lolp"].sum(),
                "unmet_cap_eens_mwh": others["expected_deficit_mw"].sum(),
                "total_cost": sums["total_cost"],
                "start_cost": sums["start_cost"],
                "stop_cost": sums["stop_cost"],
                "extra_energy_cost": sums["extra_energy_cost"],
                "resource_cost": sums["resource_cost"],
                "reserve_payment": sums["reserve_payment"],
                "shed_mwh": sums["shed_mw"],
                "bound": bound,
                "gap": (sums["total_cost"] - bound) / (abs(sums["total_cost"]) or 1.0),
                "all_states_lole_hours": sums["all_states_lolp"],
                "all_states_lole_error_hours": sums["all_states_lolp_error"],  # the hours share a seed
                "all_states_eens_mwh": sums["all_states_deficit_mw"],
                "headroom_lole_hours": sums["headroom_lolp"],
                "headroom_lolp": sums["headroom_lolp"] / max(len(answered), 1),
                "hours_over_cap": int((rows["lolp"].notna() & ~rows["cap_met"]).sum()),
                "starts": 0 if paid is None else int(paid["starts"].sum()),
                "make_whole": whole,
                "uplift": sums["uplift"],
                "reserve_bill": sums["reserve_payment"] + sums["uplift"] + whole,
                "load_pays": sums["load_pays"] + whole,
                "load_exposure": sums["load_exposure"],
                "generator_exposure": sums["generator_exposure"],
            }
            | (replay_totals(replayed) if len(replayed) else {})
        )
    return pd.DataFrame(totals).set_index("method")
