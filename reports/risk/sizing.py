"""A reserve sizing as a document."""

from importlib.metadata import version
from typing import Any

import pandas as pd

from ...common import FORMAT
from ...risk.sizing import Sizing
from ...risk.sizing.distribution import NeedDistribution
from ...risk.sizing.history import BackTest
from ..document import Document, KeyFigure, Table
from ..render.text import count, number
from .sizing_pictures import sizing_pictures

_LIBRARIES = ("gridreserve", "numpy", "scipy", "pandas")
_SURPRISING = 0.05  # a back-test's p-value below this is called out


def sizing_document(sizing: Sizing, in_full: bool = False) -> Document:
    """`in_full` puts the sweeps, the back-test and the periods on the terminal too."""
    dates = sizing.days.index
    return Document(
        title="Reserve sizing",
        subject=sizing.data.name,
        answer=(
            f"A reserve of {number(sizing.power_mw, 'MW')} and {number(sizing.energy_mwh, 'MWh')} covers the "
            f"fast swings of net load on all but {number(365 * sizing.alpha, digits=2)} days a year "
            f"(α = {sizing.alpha:g}), judged on {len(dates):,} days from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}."
        ),
        payload=_payload(sizing),
        figures=_figures(sizing),
        pictures=sizing_pictures(sizing),
        tables=_tables(sizing, in_full),
        notices=sizing.notices,
        assumptions=sizing.assumptions,
        method=_method(sizing),
    )


def _figures(sizing: Sizing) -> tuple[KeyFigure, ...]:
    spectrum, test, later = sizing.spectrum, sizing.back_test, sizing.next_year
    figures = [
        KeyFigure("Power", number(sizing.power_mw, "MW"), _interval(sizing.power_interval_mw)),
        KeyFigure("Energy", number(sizing.energy_mwh, "MWh"), _interval(sizing.energy_interval_mwh)),
        KeyFigure(
            "Energy index", number(sizing.energy_index, digits=5), "share of these days' energy needs served"
        ),
        KeyFigure(
            "Cutoff",
            f"{sizing.cutoff_hz:.3g} Hz",
            f"{spectrum.of} suggests {spectrum.suggested_cutoff_hz:.2g}"
            if spectrum.suggested_cutoff_hz
            else "",
        ),
    ]
    for given, unit, need in (
        (sizing.reserve_mw, "MW", sizing.power),
        (sizing.reserve_mwh, "MWh", sizing.energy),
    ):
        if given is not None:
            alpha = need.alpha(given)
            note = f"{number(365 * alpha, digits=3)} days a year"
            figures.append(KeyFigure(f"α of {number(given, unit)}", number(alpha, digits=3), note))
    if later:
        figures += [
            KeyFigure("Next year's power", number(later.power_mw, "MW"), _interval(later.power_interval_mw)),
            KeyFigure(
                "Next year's energy", number(later.energy_mwh, "MWh"), _interval(later.energy_interval_mwh)
            ),
        ]
    return (*figures, _back_test_figure(test, sizing.alpha)) if test else tuple(figures)


def _back_test_figure(test: BackTest, alpha: float) -> KeyFigure:
    """At the chosen α if a day or more is expected to exceed it: a rarer one tests nothing."""
    telling = test.table[(test.table.index >= alpha) & (test.table["days_expected"] >= 1)]
    row = telling.iloc[-1] if len(telling) else test.table.iloc[0]
    return KeyFigure(
        f"Back-test at α = {row.name:g}",
        count(int(row["power_days_exceeded"]), "day"),
        f"short of power in the last {test.test_days:,}; {number(row['days_expected'], digits=2)} expected",
        alarming=bool(row["power_p_value"] < _SURPRISING),
    )


def _interval(bounds: tuple[float, float]) -> str:
    return f"95% interval {number(bounds[0])} to {number(bounds[1])}"


def _tables(sizing: Sizing, in_full: bool) -> tuple[Table, ...]:
    def table(name: str, title: str, frame: pd.DataFrame, columns: str = "", note: str = "") -> Table:
        rows = len(frame) if in_full or name == "rules" else 0
        shown = tuple(columns.split()) or None
        return Table(
            name=name, title=title, frame=frame, note=note, terminal_rows=rows, terminal_columns=shown
        )

    tables = [
        table("rules", "What the usual rules give", sizing.rules),
        table(
            "alpha_sweep",
            "Reserve against α",
            sizing.alpha_sweep,
            "alpha power_mw power_low_mw power_high_mw energy_mwh energy_index",
        ),
        table("cutoff_sweep", "Reserve against the cutoff", sizing.cutoff_sweep),
    ]
    if test := sizing.back_test:
        columns = "alpha days_expected power_days_exceeded energy_days_exceeded"
        note = (
            f"Sized on the {test.sizing_days:,} days before {test.test_from} and tested on the other "
            f"{test.test_days:,}. A p-value is the chance of so many days exceeded, or more, if α is right."
        )
        tables.append(table("back_test", f"Back-test from {test.test_from}", test.table, columns, note))
    few = f"Over {count(len(sizing.periods), 'period')}. With few, a high value comes easily by chance."
    tables += [
        table(
            "periods",
            "Each period on its own",
            sizing.periods,
            "period days power_mw energy_mwh peak_load_mw peak_renewable_mw",
        ),
        table("correlations", "Correlation of the need with predictors", sizing.correlations, note=few),
        Table(name="spikes", title="Spikes in the data", frame=sizing.data.spikes),
        Table(name="days", title="Each day's need", frame=_days(sizing), largest_first="power_mw"),
    ]
    return tuple(found for found in tables if len(found.frame))


def _days(sizing: Sizing) -> pd.DataFrame:
    return sizing.days.set_axis(pd.Index(_dates(sizing.days.index), name="date"))


def _dates(index: pd.Index) -> list[str]:
    return index.to_numpy().astype("datetime64[D]").astype(str).tolist()


def _payload(sizing: Sizing) -> dict[str, Any]:
    days, test = sizing.data.days, sizing.back_test
    return {
        "format": FORMAT,
        "alpha": sizing.alpha,
        "power_mw": sizing.power_mw,
        "power_interval_mw": sizing.power_interval_mw,
        "energy_mwh": sizing.energy_mwh,
        "energy_interval_mwh": sizing.energy_interval_mwh,
        "observed_power_mw": sizing.observed_power_mw,
        "observed_energy_mwh": sizing.observed_energy_mwh,
        "energy_index": sizing.energy_index,
        "beyond_data": sizing.beyond_data,
        "cutoff_hz": sizing.cutoff_hz,
        "suggested_cutoff_hz": sizing.spectrum.suggested_cutoff_hz,
        "power_tail": _tail(sizing.power, "mw"),
        "energy_tail": _tail(sizing.energy, "mwh"),
        "given_power": _given(sizing.power, "power_mw", sizing.reserve_mw),
        "given_energy": _given(sizing.energy, "energy_mwh", sizing.reserve_mwh),
        "next_year": sizing.next_year,
        "rules": sizing.rules,
        "alpha_sweep": sizing.alpha_sweep,
        "cutoff_sweep": sizing.cutoff_sweep,
        "back_test": test,
        "periods": sizing.periods,
        "correlations": sizing.correlations,
        "columns": sizing.data.headers,
        "step_minutes": sizing.data.step_hours * 60,
        "days": _days(sizing),
        "days_left_out": _dates(days.dates[~days.complete]),
        "spikes": sizing.data.spikes,
        "notices": sizing.notices,
        "assumptions": sizing.assumptions,
        "settings": vars(sizing.settings) | {"versions": {name: version(name) for name in _LIBRARIES}},
    }


def _tail(need: NeedDistribution, unit: str) -> dict[str, Any]:
    return {f"threshold_{unit}": need.threshold, "exponent": need.exponent, "days": need.tail_days}


def _given(need: NeedDistribution, key: str, reserve: float | None) -> dict[str, float] | None:
    return None if reserve is None else {key: reserve, "alpha": need.alpha(reserve)}


def _method(sizing: Sizing) -> tuple[str, ...]:
    read = [
        f"{role.replace('_', ' ').capitalize()} is the column {' plus '.join(map(repr, headers))}."
        for role, headers in sizing.data.headers.items()
        if headers
    ]
    direction = "forward only" if sizing.settings.causal else "forward and backward"
    return (
        "The method is that of Parker and Barooah, “A probabilistic method for reserve sizing in power grids "
        "with high renewable penetration”.",
        *read,
        f"Net load is load minus renewables, every {sizing.data.step_hours * 60:g} minutes. A second-order "
        f"Butterworth high-pass, run {direction}, gives its fast part. A day's need is the largest size of "
        "that part (power) and of its running integral (energy).",
        f"The days' needs are fitted by a {sizing.settings.kernel.capitalize()} kernel density up to its "
        "90th centile, and by a power law above. Days are taken as independent and alike. The intervals come "
        f"from refitting on resampled days, with seed {sizing.settings.seed}.",
    )
