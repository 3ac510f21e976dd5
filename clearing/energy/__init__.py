"""The energy market: the dispatch and the prices that reserve is bought on top of."""

from .point import dispatch, operating_point, point_tables

__all__ = ["dispatch", "operating_point", "point_tables"]
