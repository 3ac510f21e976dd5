"""Forward and back substitution for many right-hand sides at once. SuperLU takes them one by one."""

from functools import partial

from ..common.compiled import compiled
from ..common.types import Floats, Ints


# A column's rounding must not depend on the columns beside it, or an answer would depend on the workers.
@partial(compiled, may_reorder=False)
def substitute(rows: Ints, columns: Ints, values: Floats, x: Floats) -> None:
    """Solve in place with a triangle whose diagonal is 1. Its other entries are listed column by column."""
    for entry in range(len(values)):
        row, column, value = rows[entry], columns[entry], values[entry]
        for j in range(x.shape[1]):
            x[row, j] -= value * x[column, j]
