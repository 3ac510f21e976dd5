"""The energy market: the dispatch and the prices that reserve is bought on top of."""

from .point import operating_point as operating_point
