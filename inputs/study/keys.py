"""The keys of a study file. docs/inputs.md explains each."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from .. import limits
from ..grids.case import Case
from ..hourly.keys import CommitmentSection, ErrorsSection, HourlySection, SeriesSection
from ..series.keys import FileList, NameList, SeriesKeys
from ..settings import Amount, File, Hours, Label, Probability, Section, Whole
from ..systems.system import System
from ..text_files import plain_suffix

_UPPER = BeforeValidator(lambda value: str(value).strip().upper())
_LOWER = BeforeValidator(lambda value: str(value).strip().lower())
_Charge = Annotated[Literal["load", "causer"], _LOWER]
_Pricing = Annotated[Literal["fixed", "relaxed"], _LOWER]
_ByName = dict[Annotated[str, BeforeValidator(str)], Probability]
_OneOrEach = Annotated[
    Annotated[Probability, Tag("[one]")] | Annotated[_ByName, Tag("[each]")],
    Discriminator(lambda value: "[each]" if isinstance(value, dict) else "[one]"),
]


class NetworkSection(Section):
    file: File | None = None
    buses: File | None = None
    branches: File | None = None
    generators: File | None = None
    costs: File | None = None
    base_mva: Annotated[Amount, Field(gt=0)] = 100.0
    cost_segments: Annotated[Whole, Field(ge=1, le=limits.COST_SEGMENTS)] | None = None
    post_outage_rating: Annotated[Literal["A", "B", "C"], _UPPER] = "A"
    dispatchable_loads: Annotated[Literal["firm", "flexible"], _LOWER] | None = None
    dc_lines: Annotated[Literal["scheduled", "dispatched"], _LOWER] | None = None

    @field_validator("file", mode="wrap")
    @classmethod
    def _already_read(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        return value if isinstance(value, Case | System) else check(value)

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        tables = [table is not None for table in (self.buses, self.generators, self.branches)]
        if self.file is None and not all(tables[:2]):
            raise ValueError("needs a case as `file`, or the tables `buses`, `branches` and `generators`")
        if self.file is not None and (any(tables) or "base_mva" in self.model_fields_set):
            raise ValueError("a case brings its own buses, branches, generators and base_mva")
        if self.file is None and "post_outage_rating" in self.model_fields_set:
            raise ValueError("post_outage_rating is for a case; give the branches a column outage_rating_mw")
        return self


class CommonMode(Section):
    name: Annotated[str, Field(min_length=1)]
    branches: tuple[Label, ...] = ()
    generators: tuple[Label, ...] = ()
    storage: tuple[Label, ...] = ()
    dc_lines: tuple[Label, ...] = ()
    probability: Probability | None = None
    failures_per_year: Amount | None = None
    repair_hours: Annotated[Hours, Field(gt=1e-9)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if " + " in self.name:
            raise ValueError("a name cannot hold ' + ', which joins the names of outages")
        if not (self.branches or self.generators or self.storage or self.dc_lines):
            raise ValueError("needs the branches, generators, storage or dc_lines that fail together")
        rates = (self.failures_per_year, self.repair_hours)
        if rates.count(None) != (0 if self.probability is None else 2):
            raise ValueError("needs either probability, or failures_per_year and repair_hours")
        return self


class WindCeilings(Section):
    generator: Label
    file: File
    capacity_mw: Annotated[Amount, Field(gt=0)] | None = None
    states: Annotated[Whole, Field(ge=1, le=limits.STATES)] = 6


class OutagesSection(Section):
    file: File | None = None
    branch_probability: Probability | None = None
    contingency_probability: _OneOrEach | None = None
    lead_time_hours: Hours = 0.25
    order: Annotated[Whole, Field(ge=0)] = 1
    probability_floor: Probability = 0.0
    copt_bands: Annotated[Whole, Field(ge=0)] = 0  # of a stored study: above 0 means all states
    common_mode: tuple[CommonMode, ...] = ()
    wind: tuple[WindCeilings, ...] = ()

    @property
    def is_contingency_list(self) -> bool:
        return plain_suffix(self.file) in (".con", ".m")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.is_contingency_list and self.branch_probability is not None:
            raise ValueError("a list of contingencies takes contingency_probability, not branch_probability")
        if self.contingency_probability is not None and not self.is_contingency_list:
            raise ValueError("contingency_probability needs a .con file or a change table as `file`")
        if self.file is not None and self.branch_probability is not None:
            raise ValueError("give file or branch_probability, not both")
        return self


class ZoneSection(Section):
    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
    area: Whole | None = None
    buses: tuple[Label, ...] = ()
    min_mw: Amount

    @model_validator(mode="after")
    def _one_extent(self) -> Self:
        if (self.area is None) != bool(self.buses):
            raise ValueError("needs either an area or a list of buses")
        return self


class ReserveSection(Section):
    offers: File | None = None
    ex_ante_offers: File | None = None
    interruptible: File | None = None
    response_minutes: Annotated[Hours, Field(gt=0)] | None = None
    zones: tuple[ZoneSection, ...] = ()
    spinning_share: Probability = 0.0
    demand_curve: File | None = None


class StorageSection(Section):
    units: File | None = None


class ShortfallCapSection(Section):
    above_mw: Amount
    probability: Probability


class ReliabilitySection(Section):
    voll: Amount = 3500.0
    lolp: Probability | None = None
    bus_lolp: dict[Label, Probability] = Field(default_factory=dict)
    bus_voll: dict[Label, Amount] = Field(default_factory=dict)
    shortfall_cap: ShortfallCapSection | None = None
    min_reserve_mw: Amount = 0.0
    operating_risk: Annotated[Probability, Field(gt=0, lt=1)] | None = None
    risk_level: Annotated[Probability, Field(gt=0, lt=1)] | None = None
    all_states: bool | None = None
    cover_largest_unit: bool = False
    protect_other_buses: bool = False

    @field_validator("bus_lolp", "bus_voll", mode="before")
    @classmethod
    def _from_series(cls, value: Any) -> Any:
        return value.to_dict() if hasattr(value, "to_dict") else value


class MarketSection(Section):
    weighting: Annotated[Literal["probability", "equal"], _LOWER] = "probability"
    dispatch: File | None = None
    prices: File | None = None
    co_optimize: bool = False
    price_cap: Annotated[Amount, Field(gt=0)] | None = None
    charge: _Charge = "load"
    pricing: _Pricing = "fixed"


class NetLoadSection(SeriesKeys):
    files: FileList
    load: NameList
    renewable: NameList = ()
    cutoff: Annotated[str, BeforeValidator(str)] = "3e-5"
    causal: bool = False
    use: Literal["scenarios", "minimum", "both"] = "scenarios"
    states: Annotated[Whole, Field(ge=1, le=50)] = 6
    alpha: Annotated[Probability, Field(ge=1e-12, lt=1)] | None = None
    scale: Annotated[Amount, Field(gt=0)] = 1.0

    @model_validator(mode="after")
    def _alpha_is_for_a_minimum(self) -> Self:
        if self.use != "scenarios" and self.alpha is None:
            cause = "a minimum needs alpha, a probability per day; lolp is per interval and is no stand-in"
            raise ValueError(cause)
        if self.use == "scenarios" and self.alpha is not None:
            raise ValueError('alpha sizes a minimum reserve: add use = "minimum" or "both", or leave it out')
        return self


class StudyFile(Section):
    network: NetworkSection
    outages: OutagesSection = Field(default_factory=OutagesSection)
    reserve: ReserveSection = Field(default_factory=ReserveSection)
    reliability: ReliabilitySection = Field(default_factory=ReliabilitySection)
    market: MarketSection = Field(default_factory=MarketSection)
    net_load: NetLoadSection | None = None
    hourly: HourlySection | None = None
    actual: SeriesSection | None = None
    errors: ErrorsSection = Field(default_factory=ErrorsSection)
    storage: StorageSection = Field(default_factory=StorageSection)
    commitment: CommitmentSection = Field(default_factory=CommitmentSection)


class Overrides(Section):
    """What a caller puts in place of the study's own keys."""

    lead_time_hours: Hours | None = None
    response_minutes: Annotated[Hours, Field(gt=0)] | None = None
    voll: Amount | None = None
    errors: Annotated[Literal["history", "persistence", "none"], _LOWER] | None = None
    charge: _Charge | None = None
    pricing: _Pricing | None = None

    def applied_to(self, keys: StudyFile) -> StudyFile:
        for section, key, value in (
            ("outages", "lead_time_hours", self.lead_time_hours),
            ("reserve", "response_minutes", self.response_minutes),
            ("reliability", "voll", self.voll),
            ("errors", "source", self.errors),
            ("market", "charge", self.charge),
            ("market", "pricing", self.pricing),
        ):
            if value is not None:
                changed = getattr(keys, section).model_copy(update={key: value})
                keys = keys.model_copy(update={section: changed})
        return keys
