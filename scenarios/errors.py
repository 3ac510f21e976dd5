"""An hour's forecast errors, as rows with probabilities. A row keeps the correlation between sites."""

from dataclasses import dataclass

from ..common.types import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorRows:
    """They are independent of the outages."""

    probability: Floats  # by row; they sum to 1
    generators: Ints  # the positions of those whose output is uncertain
    max_mw: Floats  # row by those generators: what each can produce
    buses: Ints  # the positions of those whose load is uncertain
    load_change_mw: Floats  # row by those buses: actual less forecast
