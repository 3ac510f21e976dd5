"""What each agreement is worth: a company alone, with each partner, and with all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.display import Shown
from ...errors import InputError, NoAnswerError
from ..adequacy import step_hours_of
from ..damage import DamageCurve
from .companies import Company, Sharing
from .exact import MAX_PARTNERS, AgreementRisk, assess_agreement
from .sampling import MAX_SAMPLES, Estimate, SampledRisk, simulate_agreement


@dataclass(frozen=True, eq=False, repr=False)
class Case(Shown):
    partners: tuple[str, ...]
    exact: AgreementRisk | None  # None with too many partners
    sampled: SampledRisk | None

    def best(self, index: str) -> Estimate | None:
        """An index such as "lolp": exact where that is known, and else sampled."""
        exact = getattr(self.exact, index, None)
        return getattr(self.sampled, index, None) if exact is None else Estimate(exact, None)

    @property
    def load_points(self) -> pd.DataFrame:
        """Exact energies where there are any, and sampled costs."""
        frames = [each.load_points for each in (self.exact, self.sampled) if each]
        return frames[0].assign(**frames[-1].filter(like="ecost"))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgreementCases(Shown):
    company: Company
    partners: tuple[Company, ...]
    sharing: Sharing
    hours: int  # of the load series, over which totals are taken
    cases: tuple[Case, ...]  # alone first, with all partners last
    notices: tuple[str, ...]

    def _shown(self) -> dict[str, Any]:
        return vars(self) | {"company": self.company.name}


def compare_agreements(
    companies: Mapping[str, Company],
    company: str,
    load_shape: ArrayLike,
    *,
    partners: Sequence[str] = (),
    damage: Mapping[str, DamageCurve] | None = None,
    sharing: Sharing = "equal",
    sample: bool = True,
    seed: int = 0,
    tolerance: float = 0.05,
    max_samples: int = MAX_SAMPLES,
) -> AgreementCases:
    """With no `partners` named, all the other companies are."""
    for name in (company, *partners):
        if name not in companies:
            raise InputError(f"there is no company {name!r}; there are {', '.join(companies)}")
    own = companies[company]
    others = tuple(companies[name] for name in partners or [name for name in companies if name != company])
    notices = []
    without_rates = [unit.name for each in (own, *others) for unit in each.units if unit.transitions is None]
    if without_rates and not damage:
        sample = False
        notices.append(f"There is no LOLF and no sampling, since {without_rates[0]} has no repair time.")
    if damage and not sample:
        raise InputError("ECOST comes from sampling, so damage functions cannot be used without it")
    if len(others) > MAX_PARTNERS and not sample:
        raise InputError(f"more than {MAX_PARTNERS} partners need sampling, and so every unit's repair time")

    cases = []
    for group in [(), *((other,) for other in others), *([others] if len(others) > 1 else [])]:
        names = tuple(other.name for other in group)
        exact = (
            assess_agreement(own, group, load_shape, sharing=sharing) if len(group) <= MAX_PARTNERS else None
        )
        sampled, label = None, f"With {' + '.join(names) or 'no partner'}"
        try:
            if sample:
                sampled = simulate_agreement(
                    own,
                    group,
                    load_shape,
                    damage=damage,
                    sharing=sharing,
                    seed=seed,
                    tolerance=tolerance,
                    max_samples=max_samples,
                )
        except NoAnswerError as error:
            if exact is None:
                raise
            notices.append(f"{label}, nothing is sampled: {error}.")
        if sampled and not sampled.converged:
            notices.append(
                f"{label}, sampling has not converged: {sampled.failed_samples:,} of {sampled.samples:,} "
                "samples lost load."
            )
        if exact and exact.error_mw:
            notices.append(
                f"{label}, capacities are taken in steps of {exact.step_mw:g} MW, "
                f"which moves their sum by at most {round(exact.error_mw, 2):,} MW."
            )
        cases.append(Case(names, exact, sampled))
    return AgreementCases(
        company=own,
        partners=others,
        sharing=sharing,
        hours=round(np.size(load_shape) * step_hours_of(load_shape)),
        cases=tuple(cases),
        notices=tuple(notices),
    )
