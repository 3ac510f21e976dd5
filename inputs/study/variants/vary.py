"""The way to a variant of a study, and retirements."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import isfinite

from ....common.assumptions import without
from ....common.lists import shortened
from ....errors import InputError
from ....models.in_service import in_service
from ....models.study import Study, require_study
from ....scenarios import Element, Scenario
from ...file_names import with_short_file_names
from ...tables.reader import Source
from .adding import with_additions
from .naming import Label, Named, find, name_of
from .scaling import with_scaled, with_scaled_load


@with_short_file_names
def vary_study(
    study: Study,
    *,
    retire: Label | Iterable[Label] = (),
    scale_load: float = 1.0,
    scale_units: Mapping[Label, float] | None = None,
    add_generators: Source | None = None,
    add_branches: Source | None = None,
    add_storage: Source | None = None,
    voll: float | None = None,
    name: str | None = None,
) -> Study:
    """A changed copy, whose bids, offers, outages, hourly data and forecast errors are kept in step.

    `retire` and `scale_units` name generators, batteries, branches or DC lines, or a fuel for all its
    generators. A number is a generator's id. What is added comes as tables like those of a study file.
    """
    require_study(study)
    labels = [retire] if isinstance(retire, str) or not isinstance(retire, Iterable) else retire
    retired = dict.fromkeys(each for label in labels for each in find(study, label))
    factors: dict[Named, float] = {}
    for label, factor in (scale_units or {}).items():
        for each in find(study, label):
            if each in factors:
                raise InputError(f"{name_of(study, each)} is scaled twice: name it only once")
            factors[each] = _checked(factor, f"the factor of {label}")
    retired |= dict.fromkeys(each for each, factor in factors.items() if not factor)
    factors = {each: factor for each, factor in factors.items() if each not in retired}
    changes = [f"{shortened([name_of(study, each) for each in retired])} retired"] if retired else []
    changes += [f"{label} times {factor:g}" for label, factor in (scale_units or {}).items() if factor]
    variant = with_scaled(study, factors | dict.fromkeys(_generators(retired), 0.0))
    if _checked(scale_load, "the factor of the load") != 1:
        variant, changes = with_scaled_load(variant, scale_load), [*changes, f"load times {scale_load:g}"]
    variant, added = with_additions(variant, add_generators, add_branches, add_storage)
    changes += [f"{shortened(added)} added"] if added else []
    variant = _without(variant, retired)
    if changes and (study.dispatch_mw is not None or study.energy_price is not None):
        notice = (
            "The study's own dispatch and prices do not fit the variant, so its energy market is cleared."
        )
        variant = replace(variant, dispatch_mw=None, energy_price=None, notices=(*variant.notices, notice))
    if voll is not None:
        reliability = replace(variant.reliability, voll=_checked(voll, "voll"))
        assumptions = without(variant.assumptions, "voll")
        variant = replace(variant, reliability=reliability, assumptions=assumptions)
        changes.append(f"VOLL {voll:,g}")
    if not changes:
        return replace(study, name=name or study.name)
    return replace(variant, name=name or f"{study.name} ({'; '.join(changes)})")


def _checked(value: float, what: str) -> float:
    if isinstance(value, bool | str) or not (isfinite(value) and value >= 0):
        raise InputError(f"{what} must be a number of 0 or more, not {value!r}")
    return float(value)


def _generators(named: Iterable[Named]) -> list[Named]:
    return [each for each in named if each.kind == "generator"]


def _without(study: Study, retired: Collection[Named]) -> Study:
    """They are known to be out, and so take no part. All but branches keep their places, with no power."""
    if not retired:
        return study
    units = {each.at for each in _generators(retired)}
    branches = {each.at for each in retired if each.kind == "branch"}
    others = {(each.kind, each.at) for each in retired if each.kind in ("storage", "dc_line")}

    def rest_of(state: Scenario) -> Scenario:
        return replace(
            state,
            branches_out=tuple(at for at in state.branches_out if at not in branches),
            ceilings_mw=tuple(each for each in state.ceilings_mw if each[0] not in units),
            others_out=tuple(each for each in state.others_out if each not in others),
        )

    def has_effect(state: Scenario) -> bool:
        return bool(state.branches_out or state.ceilings_mw or state.others_out or state.load_change)

    elements = [
        replace(each, states=tuple(filter(has_effect, map(rest_of, each.states))))
        for each in study.scenarios.elements
    ]
    out = Scenario(
        name=f"{shortened([name_of(study, each) for each in retired])}, which the variant retires",
        probability=1.0,
        branches_out=tuple(sorted(branches)),
        ceilings_mw=tuple((at, 0.0) for at in sorted(units)),
        others_out=tuple(sorted(others)),
    )
    storage = (
        replace(battery, standing_loss=0.0, reserve_price=None) if ("storage", at) in others else battery
        for at, battery in enumerate(study.storage)
    )
    ex_ante = study.ex_ante_offers
    study = replace(
        study,
        offers=tuple(offer for offer in study.offers if offer.generator not in units),
        ex_ante_offers=ex_ante and tuple(offer for offer in ex_ante if offer.generator not in units),
        thermal_units=tuple(unit for unit in study.thermal_units if unit.generator not in units),
        storage=tuple(storage),
        scenarios=replace(study.scenarios, elements=(*elements, Element(states=(out,)))),
    )
    return in_service(study)
