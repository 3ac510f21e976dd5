"""A study's [net_load] section: the series whose swings become load scenarios or a least total reserve."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...networks.network import Network
from ..series.keys import FileList, NameList, SeriesKeys
from ..series.options import as_keys
from ..settings import Amount, Probability, Whole

if TYPE_CHECKING:
    from ...scenarios.net_load import Swings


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
            raise ValueError(
                "a minimum needs alpha, a probability per day; lolp is per interval and is no stand-in"
            )
        if self.use == "scenarios" and self.alpha is not None:
            raise ValueError('alpha sizes a minimum reserve: add use = "minimum" or "both", or leave it out')
        return self


def read_net_load_section(keys: NetLoadSection, network: Network, lead_time_hours: float) -> "Swings":
    from ...scenarios.net_load import find_swings
    from ..series.net_load import read_net_load

    sizing = keys.model_dump(include={"cutoff", "causal", "scale", "alpha"})
    states = 0 if keys.use == "minimum" else keys.states
    with as_keys("net_load"):
        data = read_net_load(keys.files, load=keys.load, renewable=keys.renewable, **keys.reading)
        return find_swings(data, network, lead_time_hours, states=states, **sizing)
