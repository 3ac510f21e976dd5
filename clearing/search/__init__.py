"""The search for incumbents, which is handed to the Benders loop. Nothing here gives a bound."""

import numpy as np

from ..benders.loop import Search
from ..benders.master import Decomposition
from ..tuning import Tuning
from .dive import Dive, decisions
from .reweighting import Reweighting


def choose_search(parts: Decomposition, tuning: Tuning) -> Search:
    """A dive where units are to be committed, or where the first stage has many other binaries to decide."""
    program, columns = parts.first_stage.program, decisions(parts.first_stage)[0]
    free = np.count_nonzero(program.lower[columns] < program.upper[columns])
    commits = any(hour.stage.market.units.may_be_off.any() for hour in parts.hours)
    return (Dive if free > (0 if commits else tuning.few_binaries) else Reweighting)(parts, tuning)
