"""A list of contingencies as independent elements, each with a probability."""

from dataclasses import replace
from pathlib import Path

from ....common.assumptions import Assumption
from ....errors import InputError
from ....scenarios import Element
from ...faults import located
from ...grids.case import Case
from ...grids.references import References
from ...text_files import plain_suffix
from ...wording import quoted, remarks
from ..keys import OutagesSection
from ..outages import DEFAULT_RATES_IN_WORDS, default_probabilities
from .contingency import Contingency
from .matpower import read_contab
from .psse import read_con


def read_contingencies(
    keys: OutagesSection, case: Case, references: References, assumptions: list[str]
) -> tuple[list[Element], bool]:
    """The elements in the file's order, and whether the lead time played a part."""
    path = Path(str(keys.file))
    with located(path):
        read = read_con if plain_suffix(path) == ".con" else read_contab
        contingencies = read(path, case, references)
        _check_labels(contingencies)
    given = _given_probabilities(keys, contingencies)
    of_branch, of_generator = default_probabilities(keys.lead_time_hours)
    elements, idle, by_default = [], [], 0
    for each in contingencies:
        effect = each.scenario(0.0, references.network.buses.load_mw)
        if not (effect.branches_out or effect.ceilings_mw or effect.others_out or effect.load_change):
            idle.append(quoted(each.label))
            continue
        probability = given[each.label]
        if probability is None:
            probability, by_default = of_branch if effect.branches_out else of_generator, by_default + 1
        elements.append(
            Element(states=(replace(effect, probability=probability),), counts_toward_order=probability < 1)
        )
    references.notices.extend(remarks(f"{path}: ", {"ignored, since they change nothing in service": idle}))
    if any(each.probability for each in contingencies):
        references.notices.append(f"{path}: the contingencies are independent, so several may hold at once.")
    if by_default:
        said = (
            f"No probability was given for {by_default:,} of the list. One that opens a branch is as "
            f"likely as a branch's outage, and any other as a generator's: {DEFAULT_RATES_IN_WORDS}. "
            "The key outages.contingency_probability sets this."
        )
        assumptions.append(Assumption(said, "outages"))
    return elements, bool(by_default)


def _check_labels(contingencies: list[Contingency]) -> None:
    if not contingencies:
        raise InputError("the file holds no contingency")
    first: dict[str, Contingency] = {}
    for each in contingencies:
        if first.setdefault(each.label, each) is not each:
            cause = f"the name {quoted(each.label)} is repeated from {first[each.label].place}"
            raise InputError(cause, place=each.place)


def _given_probabilities(keys: OutagesSection, contingencies: list[Contingency]) -> dict[str, float | None]:
    """By label: the study's for that label, else the file's, else the study's for all."""
    in_study = keys.contingency_probability
    by_label, for_all = (in_study, None) if isinstance(in_study, dict) else ({}, in_study)
    given = {each.label: each.probability or for_all for each in contingencies}
    if unknown := [label for label in by_label if label not in given]:
        cause = f"there is no contingency {quoted(unknown[0])}"
        raise InputError(cause, place="key outages.contingency_probability")
    return given | by_label
