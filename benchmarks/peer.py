"""The same uncapped market in gridreserve and in PyPSA."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from math import inf
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from gridreserve import Study, read_study
from gridreserve.models.costs import redispatch_curve

from .recipe import study_file
from .sections import LISTED_ONLY, Effort, command, growing_table, python

_AGREEMENT = 1e-4  # relative: the default gap


def run(effort: Effort) -> Iterator[str]:
    text = f"""## Beside PyPSA

The same market with no cap, ex-post, in PyPSA {version("pypsa")} on HiGHS.
There, reserve is extendable capacity and each outage is a scenario (`benchmarks/pypsa_market.py`).
The optima agree. Both times are of a whole process, and PyPSA's has no settlement and no check.
{effort.timing} A pair is gridreserve / PyPSA."""
    header = ["study", "gridreserve, s", "PyPSA, s", "**ratio**", "peak MiB", "objective"]
    names = effort.choose({"rts24": 24, "ieee57": 57, "ieee118": 118})
    return growing_table(text, header, (_row(name, effort) for name in names))


def _row(name: str, effort: Effort) -> list[str]:
    source = name if name == "rts24" else study_file(name)
    with TemporaryDirectory() as folder:
        file, answer = Path(folder, "market.json"), Path(folder, "objective.txt")
        file.write_text(json.dumps(_market(read_study(source))), "utf-8")
        ours, theirs = [], []
        for _ in range(effort.repeats):
            ours.append(command("clear", source, "--lolp", 1, *LISTED_ONLY, "--json"))
            theirs.append(python("-P", Path(__file__).with_name("pypsa_market.py"), file, answer))
        objectives = json.loads(ours[-1].stdout)["objective"], float(answer.read_text("utf-8"))
    if abs(objectives[0] / objectives[1] - 1) > _AGREEMENT:
        raise RuntimeError(f"on {name}, gridreserve finds {objectives[0]} and PyPSA {objectives[1]}")
    our_s, their_s = (median(each.seconds for each in runs) for runs in (ours, theirs))
    times = [f"{our_s:.1f}", f"{their_s:.1f}", f"**{their_s / our_s:.1f}**"]
    memory = " / ".join(f"{runs[-1].peak_mib:,.0f}" for runs in (ours, theirs))
    return [name, *times, memory, " / ".join(f"{each:,.3f}" for each in objectives)]


def _market(study: Study) -> dict[str, list]:
    """As plain tables, for a study with its own dispatch, one-step offers and only outages as scenarios."""
    network, offers = study.network, {offer.generator: offer for offer in study.offers}
    units, blocks = [], []
    for unit, (bid, dispatch_mw) in enumerate(zip(study.bids, study.dispatch_mw.tolist(), strict=True)):
        curve, most_mw = redispatch_curve(bid), bid.edges_mw[-1]
        offer = offers.get(unit)
        units.append(
            {
                "bus": int(network.generators.bus[unit]),
                "dispatch_mw": dispatch_mw,
                "cost": curve.change(0.0, dispatch_mw),
                "price": offer.prices[0] if offer else 0.0,
                "offer_mw": max(min(offer.widths_mw[0], most_mw - dispatch_mw), 0) if offer else 0.0,
            }
        )
        blocks += [{"unit": unit, "mw": b - a, "price": price} for a, b, price in curve.blocks(0, most_mw)]
    lines, voll = network.branches, study.reliability.voll
    ends = zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)
    return {
        "buses": [{"load_mw": mw, "voll": voll} for mw in network.buses.load_mw.tolist()],
        "units": units,
        "blocks": blocks,
        "branches": [
            {"start": start, "end": end, "x": x, "rating_mw": None if mw == inf else mw}
            for (start, end), x, mw in zip(ends, lines.reactance_pu, lines.outage_rating_mw, strict=True)
        ],
        "outages": [
            {
                "probability": scenario.probability,
                "branches": list(map(int, scenario.branches_out)),
                "units": [int(unit) for unit, _ in scenario.ceilings_mw],
            }
            for scenario in study.scenarios.listed
        ],
    }
