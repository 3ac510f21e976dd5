"""Where a scenario's LP starts: from its own last solve, and from what other scenarios have needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Ints
from ..tuning import Tuning

NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, slots=True, eq=False)
class WarmStart:
    """The rows and columns that an LP starts with, and its first basis. Any choice gives the same optimum."""

    columns: Ints
    rows: Ints
    basic_columns: Ints
    binding_rows: Ints


COLD = WarmStart(NONE, NONE, NONE, NONE)


def common_start(starts: Sequence[WarmStart], tuning: Tuning) -> WarmStart:
    """The columns and rows that many of these have needed, and the most typical basis."""
    starts = starts[:: len(starts) // tuning.counted + 1]
    columns = np.bincount(np.concatenate([start.columns for start in starts])) / len(starts)
    rows = np.bincount(np.concatenate([start.rows for start in starts])) / len(starts)
    frequent = np.flatnonzero(columns > tuning.frequent_share)
    frequent = frequent[np.argsort(-columns[frequent], kind="stable")]
    count = max(tuning.frequent_columns, np.count_nonzero(columns > tuning.common_share))
    basic = np.bincount(np.concatenate([start.basic_columns for start in starts])) / len(starts)
    typical = max(starts, key=lambda start: (basic[start.basic_columns] - 0.5).sum())
    return replace(typical, columns=frequent[:count], rows=np.flatnonzero(rows > tuning.common_share))


def with_common(own: WarmStart, common: WarmStart, rows_too: bool) -> WarmStart:
    rows = np.append(own.rows, common.rows) if rows_too else own.rows
    return replace(own, columns=np.append(own.columns, common.columns), rows=rows)
