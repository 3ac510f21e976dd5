"""Energy costs from a table, for a case that has none."""

from dataclasses import replace

import numpy as np

from ...common.lists import shortened
from ..grids import case as mp
from ..grids.case import Case, Matrix
from ..tables.reader import Source
from .references import UNIT_ALIASES, References, read_keyed_table

_WIDTH = mp.COST + 3  # of a row of gencost with a quadratic


def with_costs(case: Case, source: Source, references: References) -> Case:
    """A row replaces the case's own cost. Without one of those, every generator that can run needs a row."""
    table = read_keyed_table(
        source,
        "generator",
        ["generator"],
        ["energy_price"],
        ["quadratic_cost"],
        what="costs",
        aliases=UNIT_ALIASES | dict.fromkeys(["price", "marginal_cost"], "energy_price"),
        ignored=("fuel",),
    )
    references.notices.extend(table.notices)
    ids, units = references.ids_in_table(table, "generator", "generator"), references.network.generators
    table.require_unique(ids, "generator")
    own = case.gencost.values[: len(case.gen)]
    if len(own) == len(case.gen):
        references.notices.append(
            f"{table.file} replaces the case's cost of generator {shortened(np.sort(ids))}."
        )
    else:
        if len(missing := np.setdiff1d(units.id[(units.min_mw != 0) | (units.max_mw != 0)], ids)):
            labels = [references.names["generator"].label(id_, with_name=True) for id_ in missing.tolist()]
            raise table.error(f"there is no row for {shortened(labels)}")
        own = mp.matrix_of({mp.MODEL: np.full(len(case.gen), mp.POLYNOMIAL)}, _WIDTH)
    values = np.pad(own, ((0, 0), (0, max(_WIDTH - own.shape[1], 0))))
    row_of = {id_: row for row, id_ in enumerate(case.gen.ids.tolist())}
    columns = {
        mp.MODEL: mp.POLYNOMIAL,
        mp.NCOST: _WIDTH - mp.COST,
        mp.COST: table.numbers("quadratic_cost", default=0, minimum=0),
        mp.COST + 1: table.numbers("energy_price"),
    }
    values[[row_of[id_] for id_ in ids]] = mp.matrix_of(columns, values.shape[1])
    return replace(case, gencost=Matrix(values, case.gencost.file, case.gencost.place))
