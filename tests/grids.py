"""Small synthetic studies: written out, or drawn from a seed with every quirk that a grid can have."""

from dataclasses import replace
from functools import cache
from math import inf, isfinite

import numpy as np
from gridreserve.clearing import clear, dispatch
from gridreserve.models.study import Bid, Interruptible, Offer, Reliability, ShortfallCap, Study, Zone
from gridreserve.networks.network import Branches, Buses, Generators, Network
from gridreserve.scenarios import Element, LoadChange, Scenario, ScenarioSet, list_scenarios
from oracle import SHORTFALL, SYSTEM, JointOracle, Oracle, energy_market, islands

ALGORITHMS = ("extensive", "decomposed")


def network(load_mw, lines=(), units=(), dc_import_mw=None):
    """Lines are (from, to, x, rating) and units (bus, Pmin, Pmax, ...), with buses by position."""
    count = len(load_mw)
    lines = np.array(lines, dtype=float).reshape(-1, 4)
    units = np.array([unit[:3] for unit in units], dtype=float).reshape(-1, 3)
    return Network(
        base_mva=100.0,
        buses=Buses(
            id=np.arange(1, count + 1),
            name=("",) * count,
            load_mw=np.array(load_mw, dtype=float),
            dc_import_mw=np.zeros(count) if dc_import_mw is None else np.array(dc_import_mw, dtype=float),
        ),
        branches=Branches(
            id=np.arange(1, len(lines) + 1),
            from_bus=lines[:, 0].astype(int),
            to_bus=lines[:, 1].astype(int),
            reactance_pu=lines[:, 2],
            shift_rad=np.zeros(len(lines)),
            rating_mw=lines[:, 3],
            outage_rating_mw=lines[:, 3],
        ),
        generators=Generators(
            id=np.arange(1, len(units) + 1),
            name=("",) * len(units),
            bus=units[:, 0].astype(int),
            min_mw=units[:, 1],
            max_mw=units[:, 2],
        ),
    )


def with_branches(grid, **changes):
    return replace(grid, branches=replace(grid.branches, **changes))


def with_generators(study, **changes):
    grid = study.network
    return replace(study, network=replace(grid, generators=replace(grid.generators, **changes)))


def with_reliability(study, **changes):
    return replace(study, reliability=replace(study.reliability, **changes))


def offer(generator, price, max_mw=inf, min_mw=0.0):
    return Offer(generator=generator, prices=(price,), widths_mw=(max_mw,), min_mw=min_mw)


def unit_out(generator, probability, ceiling_mw=0.0):
    name = f"generator {generator + 1}" + (f" at {ceiling_mw:g} MW" if ceiling_mw else "")
    return Scenario(name=name, probability=probability, ceilings_mw=((generator, ceiling_mw),))


def line_out(branch, probability):
    return Scenario(name=f"branch {branch + 1}", probability=probability, branches_out=(branch,))


def hand_study(load_mw, lines=(), units=(), offers=(), outages=(), dc_import_mw=None, **reliability):
    """Units are (bus, Pmin, Pmax, bid). The outages exclude each other, so their probabilities stand."""
    return Study(
        name="by hand",
        network=network(load_mw, lines, units, dc_import_mw),
        bids=tuple(Bid(edges_mw=(low, high), prices=(price,)) for _, low, high, price in units),
        offers=tuple(offers),
        scenarios=ScenarioSet(
            elements=(Element(states=tuple(outages)),) if outages else (),
            listed=tuple(sorted(outages, key=lambda outage: -outage.probability)),
            intact_probability=1 - sum(outage.probability for outage in outages),
            unlisted_probability=0.0,
        ),
        reliability=Reliability(**{"voll": 1000.0, "all_states": False} | reliability),
    )


def three_unit_study(**reliability):
    """100 MW of load on one bus. Units 1 and 2 run at 60 and 40 MW, and unit 3 sells reserve at 2 per MW.

    All bids are equal, so only reserve and deficits cost anything.
    """
    units = [(0, 0, 60, 10), (0, 0, 40, 10), (0, 0, 200, 10)]
    study = hand_study([100], [], units, [offer(2, 2)], [unit_out(0, 0.01), unit_out(1, 0.02)], **reliability)
    return replace(study, dispatch_mw=np.array([60.0, 40, 0]), energy_price=np.array([10.0]))


def oracle_for(study, method):
    """The oracle at the product's own dispatch, since an energy market's ties may fall either way."""
    own = {"dispatch_mw": None} if study.co_optimize else {}
    energy = dispatch(replace(study, **own))
    dispatch_mw = energy.generators.dispatch_mw.to_numpy()
    kind = JointOracle if study.co_optimize else Oracle
    return kind(study, method, dispatch_mw, energy.buses.energy_price.to_numpy())


def cleared(study, method="ex-post", algorithm="auto", **options):
    """To the smallest gap, unsampled. The time limit only turns an endless search into a failure."""
    options = {"gap": 0, "workers": 1, "max_samples": 0, "time_limit_s": 60} | options
    result = clear(study, method, algorithm=algorithm, **options)
    assert result.status != "time_limit", result.cause
    return result


def objective_of(result):
    return inf if result.status == "infeasible" else result.objective


def awards_of(result):
    return np.concatenate([result.generators.reserve_mw, result.interruptible.reserve_mw])


def kept_caps(oracle, answer):
    """For each event, the caps that it does not count against."""
    caps, shortfall_cap = oracle.caps, oracle.reliability.shortfall_cap
    kept = []
    for name, row in answer.scenarios.iterrows():
        shed_at = set(answer.deficits.bus[answer.deficits.scenario == name])
        broken = shed_at | ({SYSTEM} if row.deficit_mw else set())
        if shortfall_cap and row.deficit_mw > shortfall_cap.above_mw + 1e-4:
            broken.add(SHORTFALL)
        kept.append([cap for cap in caps if cap not in broken])
    return kept


@cache
def random_study(seed, buses=7, scenarios=14):
    """Its energy market is feasible. Most caps bind, and a few cannot be met."""
    rng = np.random.default_rng([seed, buses])
    grid, bids = _rated_grid(rng, int(rng.integers(max(2, buses - 3), buses + 1)))
    loaded = np.flatnonzero(grid.buses.load_mw > 0)
    voll = float(rng.choice([25, 90, 300, 3000]))  # the lowest is below some bids
    study = Study(
        name=f"seed {seed}",
        network=grid,
        bids=bids,
        offers=tuple(_offer(rng, g) for g in range(len(bids)) if rng.random() < 0.9),
        scenarios=_scenarios(rng, grid, scenarios),
        reliability=Reliability(
            all_states=False,
            voll=voll,
            bus_voll={int(grid.buses.id[b]): voll * rng.uniform(0.3, 3) for b in _some(rng, loaded, 0.4)},
            min_reserve_mw=rng.uniform(10, 150) if rng.random() < 0.15 else 0.0,
        ),
        interruptible=tuple(
            Interruptible(
                bus=int(b),
                price=rng.uniform(0, 8),
                max_mw=grid.buses.load_mw[b] * rng.uniform(0.2, 0.9),
                energy_price=rng.choice([0, rng.uniform(10, 120)]),
            )
            for b in [*_some(rng, loaded, 0.3), *_some(rng, loaded, 0.15)]
        ),
    )
    if rng.random() < 0.25:
        rng.integers(1, 3)  # an idle draw, on which the tests' chosen seeds rest
    study = replace(study, weighting="equal" if rng.random() < 0.25 else "probability")
    if rng.random() < 0.25:
        study = _with_given_dispatch(rng, study)
    return _with_caps(rng, study, loaded)


@cache
def varied_study(seed, co_optimize=False):
    """A random study with ramp rates, zones, angle limits and firm loads too."""
    rng, study = np.random.default_rng([seed, 2]), random_study(seed)
    study = replace(study, dispatch_mw=None, energy_price=None, weighting="probability")
    grid, units = study.network, study.network.generators
    if rng.random() < 0.4:  # part of a load becomes a firm one, which bids above every price
        bus = int(np.argmax(grid.buses.load_mw))
        mw = float(grid.buses.load_mw[bus] * rng.uniform(0.3, 1))
        added = {"id": units.id[-1] + 1, "bus": bus, "min_mw": -mw, "max_mw": 0.0}
        units = replace(
            units, name=(*units.name, ""), **{k: np.append(getattr(units, k), v) for k, v in added.items()}
        )
        load_mw = grid.buses.load_mw - mw * (np.arange(len(grid.buses)) == bus)
        grid = replace(grid, buses=replace(grid.buses, load_mw=load_mw))
        bid = Bid(edges_mw=(-mw, -mw / 2, 0.0), prices=tuple(np.sort(rng.uniform(80, 600, 2)).tolist()))
        study = replace(study, bids=(*study.bids, bid), dispatchable_loads="firm")

    def ramps(low, high):
        return np.where(rng.random(len(units)) < 0.6, rng.uniform(low, high, len(units)), np.nan)

    grid = replace(grid, generators=replace(units, ramp_10_mw=ramps(15, 90), ramp_agc_mw_per_min=ramps(2, 9)))
    flow_mw = energy_market(grid, study.bids)[2]
    angle_rad = flow_mw * grid.branches.reactance_pu / grid.base_mva + grid.branches.shift_rad
    room_rad = np.where(rng.random((2, len(flow_mw))) < 0.25, rng.uniform(1e-3, 0.02, (2, len(flow_mw))), inf)
    grid = with_branches(grid, min_angle_rad=angle_rad - room_rad[0], max_angle_rad=angle_rad + room_rad[1])
    offers = [
        replace(o, ramp_mw_per_min=rng.uniform(2, 9)) if rng.random() < 0.2 else o for o in study.offers
    ]
    minutes = float(rng.choice([5, 10, 15])) if rng.random() < 0.7 else None
    study = replace(study, network=grid, offers=tuple(offers), response_minutes=minutes)
    oracle, zones = oracle_for(study, "ex-post"), []
    for name in ("north", "south")[: rng.integers(3)]:
        buses = tuple(np.flatnonzero(rng.random(len(grid.buses)) < 0.5).tolist())
        most_mw = sum(seller.most_award_mw for seller in oracle.sellers if seller.bus in buses)
        zones += [Zone(name=name, buses=buses, min_mw=most_mw * rng.uniform(0.1, 0.8))] if most_mw else []
    study = _with_caps(rng, replace(study, zones=tuple(zones)), np.flatnonzero(grid.buses.load_mw > 0))
    return replace(study, co_optimize=co_optimize)


def quadratic_bid(low_mw, high_mw, linear, quadratic):
    cost = np.polynomial.Polynomial([0, linear, quadratic])
    price = linear + quadratic * (low_mw + high_mw)
    return Bid(edges_mw=(low_mw, high_mw), prices=(price,), cost_at_min=cost(low_mw), polynomial=tuple(cost))


def in_blocks(study, count):
    """Each polynomial cost as this many equal blocks."""
    bids = []
    for bid in study.bids:
        if bid.polynomial:
            edges_mw = np.linspace(bid.edges_mw[0], bid.edges_mw[-1], count + 1)
            prices = np.diff(np.polyval(bid.polynomial[::-1], edges_mw)) / np.diff(edges_mw)
            bid = Bid(edges_mw=tuple(edges_mw), prices=tuple(prices), cost_at_min=bid.cost_at_min)
        bids.append(bid)
    return replace(study, bids=tuple(bids))


def most_three_bus(min_reserve_mw=0.0):
    """The three-bus example of MATPOWER's MOST (`t_most_sp.m`), in which nothing fails."""
    lines = [(0, 1, 0.01, 300), (0, 2, 0.01, 240), (1, 2, 0.01, 300)]
    units = [(0, 0, 200, 0), (0, 0, 200, 0), (1, 0, 500, 0)]
    offers = [offer(0, 1, 100), offer(1, 3, 100), offer(2, 5, 200)]
    study = hand_study([0, 0, 450], lines, units, offers, min_reserve_mw=min_reserve_mw)
    return replace(study, bids=tuple(quadratic_bid(0, high, 0, 0.1) for _, _, high, _ in units))


def nearly_equal_units(seed, count=30):
    """A star of units whose quadratic costs all start at 20, so that their marginal costs nearly tie."""
    rng = np.random.default_rng([seed, 3])
    size_mw = rng.integers(50, 1200, count).astype(float)
    units = [(g + 1, 0, mw, 0) for g, mw in enumerate(size_mw)]
    lines = [(0, g + 1, 0.05, inf) for g in range(count)]
    outages = [unit_out(g, 1.7e-4) for g in range(count)] + [line_out(g, 1.4e-5) for g in range(count)]
    offers = [offer(g, 10 + rng.uniform(0, 1e-3)) for g in range(count)]
    study = hand_study([0.7 * size_mw.sum(), *[0] * count], lines, units, offers, outages, voll=10_000.0)
    return replace(study, bids=tuple(quadratic_bid(0, mw, 20, 10 / (mw - rng.random())) for mw in size_mw))


def many_scenarios(seed):
    """Every single and double outage of a random study, with no caps."""
    study = random_study(seed)
    scenarios = list_scenarios(study.scenarios.elements, order=2)
    return replace(
        study, scenarios=scenarios, reliability=Reliability(voll=study.reliability.voll, all_states=False)
    )


def random_network(rng, count):
    """No ratings yet. It may have islands, parallel circuits, shifters, capacitors and ties in loops."""
    second = int(rng.integers(1, count)) if rng.random() < 0.3 else count  # where another island starts
    first = np.where(np.arange(count) < second, 0, second)
    ends = [(b, rng.integers(first[b], b)) for b in range(count) if b > first[b]]
    pairs = rng.integers(count, size=(count, 2))
    ends += [(a, b) for a, b in pairs if a != b and first[a] == first[b]]
    tie_share = rng.choice([0, 0.15, 0.5], p=[0.5, 0.35, 0.15])
    lines = []
    for pair in ends:
        is_tie = rng.random() < tie_share
        for _ in range(1 + (rng.random() < 0.2)):
            x = -rng.uniform(0.004, 0.012) if rng.random() < 0.06 else rng.uniform(0.05, 0.3)
            lines.append((*rng.permutation(pair), 0.0 if is_tie and rng.random() < 0.85 else x, inf))
    load_mw = rng.uniform(10, 70, count) * rng.choice([1, 0, -0.3], count, p=[0.7, 0.18, 0.12])
    grid = network(load_mw, lines)
    shifts = (rng.random(len(lines)) < 0.12) & (grid.branches.reactance_pu > 0)
    grid = with_branches(
        grid,
        id=np.cumsum(rng.integers(1, 3, len(lines))),
        shift_rad=rng.uniform(-0.06, 0.06, len(lines)) * shifts,
    )
    dc_import_mw = np.zeros(count)
    if rng.random() < 0.25:
        dc_import_mw[rng.choice(count, 2, replace=False)] = rng.uniform(3, 20) * np.array([-1, 0.97])
    numbers = rng.choice(99_999, count, replace=False) + 1
    return replace(grid, buses=replace(grid.buses, id=numbers, dc_import_mw=dc_import_mw))


def _some(rng, items, chance):
    """With this chance, one or two of the items."""
    return rng.permutation(items)[: rng.integers(1, 3) if rng.random() < chance else 0]


def _rated_grid(rng, count):
    """Ratings lie a little above the flows of some other dispatch, so the market is feasible but tight."""
    cost = inf
    while not isfinite(cost):
        grid = random_network(rng, count)
        units = [_unit(rng, count) for _ in range(rng.integers(count // 2 + 2, count + 2))]
        generators = network([], units=units).generators
        grid = replace(grid, generators=replace(generators, id=np.cumsum(rng.integers(1, 3, len(units)))))
        cost, _, flow_mw = energy_market(grid, [_bid(rng, low, high) for _, low, high in units])
    rating_mw = abs(flow_mw) * rng.uniform(1, 1.8, len(flow_mw)) + rng.uniform(3, 45, len(flow_mw))
    rating_mw[rng.random(len(flow_mw)) < 0.2] = inf
    grid = with_branches(grid, rating_mw=rating_mw, outage_rating_mw=rating_mw * rng.choice([1, 1.2, 0.9]))
    return grid, tuple(_bid(rng, low, high) for _, low, high in units)


def _unit(rng, count):
    size = rng.uniform(40, 140)
    ranges = [(0, size), (0.2 * size, size), (-0.3 * size, size), (-0.2 * size, 0), (size / 5, size / 5)]
    return rng.integers(count), *ranges[rng.choice(5, p=[0.55, 0.22, 0.1, 0.08, 0.05])]


def _bid(rng, low, high):
    blocks = int(rng.integers(1, 4)) if high > low else 1
    first = -rng.uniform(1, 10) if rng.random() < 0.07 else rng.uniform(5, 40)
    return Bid(
        edges_mw=tuple(np.linspace(low, high, blocks + 1).tolist()),
        prices=tuple((first + np.cumsum(rng.uniform(0, 8, blocks))).tolist()),
        cost_at_min=rng.uniform(0, 100),
    )


def _offer(rng, generator):
    steps = int(rng.choice([1, 2, 3], p=[0.6, 0.3, 0.1]))
    prices, widths_mw = np.cumsum(rng.uniform(0.5, 8, steps)), rng.uniform(8, 40, steps)
    if rng.random() < 0.1:
        prices[0] = 0.0
    if rng.random() < 0.7:
        widths_mw[-1] = inf
    return Offer(
        generator=generator,
        prices=tuple(prices.tolist()),
        widths_mw=tuple(widths_mw.tolist()),
        min_mw=rng.uniform(1, 8) if rng.random() < 0.12 else 0.0,
    )


def _scenarios(rng, grid, count):
    """Up to `count` of the single and double outages; the rest are unlisted."""
    elements = [Element(states=(line_out(k, rng.uniform(0.002, 0.03)),)) for k in range(len(grid.branches))]
    for g, max_mw in enumerate(grid.generators.max_mw):
        states = [unit_out(g, rng.uniform(0.005, 0.05))]
        if max_mw > 0 and rng.random() < 0.25:
            states.append(unit_out(g, rng.uniform(0.005, 0.05), max_mw * rng.uniform(0.1, 0.8)))
        elements.append(Element(states=tuple(states)))
    if rng.random() < 0.3:
        buses = rng.choice(len(grid.buses), 2, replace=False)
        changes = {"load up": rng.uniform(0, 20, 2), "load moves": rng.uniform(-25, 15, 2)}
        states = [
            Scenario(name=name, probability=rng.uniform(0.02, 0.1), load_change=LoadChange(buses, mw))
            for name, mw in changes.items()
        ]
        elements.append(Element(states=tuple(states), counts_toward_order=False))
    full = list_scenarios(elements, order=int(rng.choice([1, 2], p=[0.6, 0.4])))
    share = np.sqrt([scenario.probability for scenario in full.listed])
    chosen = rng.choice(len(share), min(count, len(share)), replace=False, p=share / share.sum())
    listed = tuple(full.listed[j] for j in sorted(chosen))
    unlisted = 1 - full.intact_probability - sum(scenario.probability for scenario in listed)
    return replace(full, listed=listed, unlisted_probability=unlisted)


def _with_given_dispatch(rng, study):
    """Not the cheapest dispatch, and with losses where the grid is one island."""
    grid = study.network
    other_bids = [_bid(rng, bid.edges_mw[0], bid.edges_mw[-1]) for bid in study.bids]
    losses_mw = grid.buses.load_mw.clip(0) * (0 if islands(grid).any() else rng.uniform(0, 0.02))
    cost, dispatch_mw, _ = energy_market(grid, other_bids, losses_mw)
    if not isfinite(cost):
        return study
    return replace(study, dispatch_mw=dispatch_mw, energy_price=rng.uniform(-3, 45, len(grid.buses)))


def _with_caps(rng, study, loaded):
    above_mw = rng.uniform(2, 30)
    trial = with_reliability(study, shortfall_cap=ShortfallCap(above_mw=above_mw, probability=1.0))
    oracle = oracle_for(trial, "ex-post")

    def limit(cap):
        least = oracle.probability[oracle.forced(cap)].sum()
        if rng.random() < 0.05:
            return float(least * 0.9)
        return float(least + (oracle.probability.sum() - least) * rng.uniform(0.001, 0.35))

    numbers = study.network.buses.id[_some(rng, loaded, 0.45)].tolist()
    shortfall_cap = (
        ShortfallCap(above_mw=above_mw, probability=limit(SHORTFALL)) if rng.random() < 0.25 else None
    )
    return with_reliability(
        study,
        lolp=limit(SYSTEM) if rng.random() < 0.75 else None,
        bus_lolp={number: limit(number) for number in numbers},
        shortfall_cap=shortfall_cap,
    )
