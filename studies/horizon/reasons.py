"""What a horizon keeps of each hour, so that `explain` can say why."""

from dataclasses import dataclass

import pandas as pd

from ...clearing.result import Result

_OF_SELLERS = [
    *("dispatch_mw", "min_mw", "max_mw", "bid_price", "reserve_mw"),
    *("reserve_price", "offer_price", "reason", "needed_by"),
]
_OF_BRANCHES = ["shadow_price", "outage_shadow_price", "bound_by"]
_DIGITS = 6


@dataclass(frozen=True, kw_only=True)
class Reasons:
    reserve_set_by: str
    sellers: dict[str, list[float | str]]  # by id, with the columns above
    branches: dict[str, list[float | str]]  # likewise; only those whose limit binds
    risk_prices: list[float]  # by bus


def reasons_of(result: Result) -> Reasons | None:
    if result.objective is None:
        return None
    branches = result.branches.loc[:, _OF_BRANCHES].fillna(0).round(_DIGITS)
    binds = (branches["shadow_price"] > 0) | (branches["bound_by"] != "")
    return Reasons(
        reserve_set_by=result.reserve_set_by,
        sellers=_by_id(result.sellers.loc[:, _OF_SELLERS].round(_DIGITS)),
        branches=_by_id(branches.loc[binds]),
        risk_prices=result.buses["risk_price"].round(_DIGITS).tolist(),
    )


def _by_id(table: pd.DataFrame) -> dict[str, list[float | str]]:
    return dict(zip(map(str, table.index), table.to_numpy(object).tolist(), strict=True))


def reason_tables(hours: list[tuple[str, int, Reasons]], buses: list[int]) -> dict[str, pd.DataFrame]:
    """By the names of a horizon's fields. `hours` has each method and hour's number."""

    def table(key: str, columns: list[str], rows: list[tuple]) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=["method", "hour", key, *columns] if rows else [])

    return {
        "hour_reasons": table("reserve_set_by", [], [(*at, own.reserve_set_by) for *at, own in hours]),
        "seller_reasons": table(
            "seller",
            _OF_SELLERS,
            [(*at, id_, *row) for *at, own in hours for id_, row in own.sellers.items()],
        ),
        "branch_reasons": table(
            "branch",
            _OF_BRANCHES,
            [(*at, int(k), *row) for *at, own in hours for k, row in own.branches.items()],
        ),
        "risk_prices": table(
            "bus",
            ["risk_price"],
            [
                (*at, *each)
                for *at, own in hours
                for each in zip(buses, own.risk_prices, strict=True)
                if each[1]
            ],
        ),
    }
