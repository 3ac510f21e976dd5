"""The risk indices against gen-adequacy and a plain sequential simulation."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from gen_adequacy import Generator, SingleNodeSystem
from gridreserve.examples import example_folder
from gridreserve.inputs import read_companies, read_hourly_load
from gridreserve.risk import Company, Unit, assess_adequacy, assess_agreement, simulate_agreement

from .sections import Effort

Fleet = list[tuple[float, float, float, int]]  # capacity, hours to failure, hours to repair, count
TOLERANCE = 0.05


def ours(fleet: Fleet, load_mw: np.ndarray, step_mw: float, with_lolf: bool = False) -> tuple[float, float]:
    units = []
    for mw, mttf, mttr, count in fleet:
        units += [Unit.two_state(mw, mttr / (mttf + mttr), mttr_hours=mttr if with_lolf else None)] * count
    result = assess_adequacy(units, load_mw, step_mw)
    return result.lole_hours, result.eens_mwh


def theirs(fleet: Fleet, load_mw: np.ndarray, step_mw: float) -> tuple[float, float]:
    units = [Generator(mw, mttf / (mttf + mttr), mttf + mttr, count) for mw, mttf, mttr, count in fleet]
    system = SingleNodeSystem(units, load_mw, resolution=step_mw)
    return system.lole(), system.epns() * len(load_mw)


def sequential(companies: list[Company], shape: np.ndarray, seed: int) -> tuple[float, ...]:
    """LOLP, EENS and LOLF of the first company, a simulated year at a time until each is within tolerance."""
    rng, hours = np.random.default_rng(seed), len(shape)
    loads_mw = [company.peak_mw * shape for company in companies]
    sums, years = np.zeros((2, 3)), 0
    while True:
        margins = [
            _year(company, hours, rng) - load for company, load in zip(companies, loads_mw, strict=True)
        ]
        short_mw = np.maximum(-margins[0] - sum(np.maximum(margin, 0) for margin in margins[1:]), 0)
        lost = short_mw > 1e-8
        scores = np.array([lost.mean(), short_mw.sum(), (lost[1:] & ~lost[:-1]).sum()])
        sums, years = sums + np.array([scores, scores**2]), years + 1
        mean = sums[0] / years
        if (
            years >= 100
            and mean.all()
            and (sums[1] / years - mean**2 <= years * (TOLERANCE * mean) ** 2).all()
        ):
            return tuple(mean)


def _year(company: Company, hours: int, rng: np.random.Generator) -> np.ndarray:
    """The capacity at the start of each hour, from each unit's history of failures and repairs."""
    change_mw = np.zeros(hours)
    for unit in company.units:
        rates = [rate for _, _, rate in unit.transitions or ()]
        mw, down, hour = unit.installed_mw, rng.random() < unit.probabilities[1], 0.0
        change_mw[0] += 0 if down else mw
        while (hour := hour + rng.exponential(1 / rates[down])) < hours - 1:
            change_mw[int(hour) + 1] += mw if down else -mw
            down = not down
    return np.cumsum(change_mw)


def pseudo_sequential(companies: list[Company], shape: np.ndarray, seed: int) -> tuple[float, ...]:
    result = simulate_agreement(companies[0], companies[1:], shape, seed=seed, tolerance=TOLERANCE)
    return result.lolp.value, result.eens_mwh.value, result.lolf.value


def timed(calls: list[Callable[[], tuple[float, ...]]]) -> tuple[float, str]:
    """The median CPU seconds, and the last answer."""
    seconds, answer = [], ()
    for call in calls:
        started = time.process_time()
        answer = call()
        seconds.append(time.process_time() - started)
    return statistics.median(seconds), ", ".join(f"{value:.5g}" for value in answer)


def adequacy_rows() -> list[str]:
    folder = example_folder("rts79")
    load_mw, table = read_hourly_load(folder / "load.csv"), pd.read_csv(folder / "units.csv")
    kinds = table.groupby(["capacity_mw", "mttf_hours", "mttr_hours"])["count"].sum()
    rts: Fleet = [(*kind, count) for kind, count in kinds.to_dict().items()]
    rng = np.random.default_rng(0)
    drawn = (rng.integers(10, 400, 2000), rng.uniform(450, 3000, 2000), rng.uniform(20, 150, 2000))
    unlike: Fleet = [(mw, mttf, mttr, 1) for mw, mttf, mttr in np.column_stack(drawn).tolist()]
    alike: Fleet = [(mw, mttf, mttr, round(count * 62.5)) for mw, mttf, mttr, count in rts]

    def year_for(fleet: Fleet) -> np.ndarray:
        mean_mw = sum(mw * count * mttf / (mttf + mttr) for mw, mttf, mttr, count in fleet)
        return np.resize(load_mw, 8760) / load_mw.max() * mean_mw

    rows = []
    for name, fleet, load, step_mw, repeats in (
        ("RTS-79", rts, load_mw, 1, 101),
        ("2,000 different units", unlike, year_for(unlike), 10, 5),
        ("2,000 units of nine kinds", alike, year_for(alike), 10, 5),
        ("2,000 units of nine kinds", alike, year_for(alike), 1, 1),
    ):
        our_s, our_answer = timed([partial(ours, fleet, load, step_mw)] * repeats)
        lolf_s, _ = timed([partial(ours, fleet, load, step_mw, with_lolf=True)] * repeats)
        their_s, their_answer = timed([partial(theirs, fleet, load, step_mw)] * repeats)
        rows.append(
            f"| {name} | {step_mw} | {our_s * 1e3:,.1f} | {their_s * 1e3:,.1f} | {their_s / our_s:.1f} "
            f"| {lolf_s * 1e3:,.1f} | {our_answer} | {their_answer} |"
        )
    return rows


def agreement_rows() -> list[str]:
    folder = example_folder("rts79")
    companies = list(read_companies(folder / "units.csv", folder / "load-points.csv").values())
    shape = read_hourly_load(folder / "load.csv")
    shape /= shape.max()

    def exact() -> tuple[float, ...]:
        result = assess_agreement(companies[0], companies[1:], shape)
        return result.lolp, result.eens_mwh, result.lolf or 0.0

    results = {
        "plain sequential": timed([partial(sequential, companies, shape, seed) for seed in range(3)]),
        "pseudo-sequential": timed([partial(pseudo_sequential, companies, shape, seed) for seed in range(3)]),
        "exact": timed([exact] * 3),
    }
    plain_s = results["plain sequential"][0]
    return [
        f"| {name} | {s * 1e3:,.0f} | {plain_s / s:.0f} | {answer} |" for name, (s, answer) in results.items()
    ]


def run(_: Effort) -> str:
    return "\n".join(
        [
            "## Risk indices",
            "",
            "Median CPU time for LOLE and EENS from numbers in memory, against gen-adequacy 0.5.",
            "The ratio is their time over ours. The large systems are synthetic and have 8,760 hours.",
            "gen-adequacy also puts the load on the step, so its answers differ a little.",
            "",
            "| system | step, MW | ours, ms | theirs, ms | ratio | with LOLF, ms | LOLE, EENS | theirs |",
            "|---|--:|--:|--:|--:|--:|---|---|",
            *adequacy_rows(),
            "",
            "Company 1 of `rts79` with both partners, until LOLP, EENS and LOLF each have a coefficient of",
            "variation of 5%.",
            "",
            "| method | ms | times as fast | LOLP, EENS, LOLF |",
            "|---|--:|--:|---|",
            *agreement_rows(),
            "",
        ]
    )
