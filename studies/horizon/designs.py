"""What a run clears: a method under the study's caps, or under a fixed rule in their place."""

from dataclasses import dataclass, replace

from ...errors import InputError
from ...models.study import Method, Study
from ...risk.rules import RULES_IN_WORDS, Rule, parse_rule

_ZONES = "zones"


@dataclass(frozen=True)
class Design:
    method: Method
    rule_text: str | None = None  # as it was typed

    @property
    def name(self) -> str:
        return self.rule_text or self.method

    @property
    def rule(self) -> Rule | None:
        if self.rule_text is None or self._is_zonal:
            return Rule() if self._is_zonal else None
        try:
            return parse_rule(self.rule_text)
        except InputError:
            raise InputError(f"unknown rule {self.rule_text!r}; give {_ZONES}, {RULES_IN_WORDS}") from None

    @property
    def _is_zonal(self) -> bool:
        return (self.rule_text or "").strip().lower() == _ZONES

    def applied_to(self, study: Study) -> Study:
        """With its offers and its zones. A rule's market has no outages, and so takes the usual offers."""
        if self._is_zonal:
            if not study.zones:
                raise InputError(
                    "the rule zones holds the minimums of the study's zones, and it has no [[reserve.zones]]"
                )
            study = replace(study, hourly=study.hourly and replace(study.hourly, zones_are_rule=False))
        return study.under("ex-post" if self.rule else self.method)
