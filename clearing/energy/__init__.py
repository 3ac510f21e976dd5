"""The energy market: the dispatch and the prices that reserve is bought on top of."""

from .point import dispatch as dispatch
from .point import operating_point as operating_point
from .point import point_tables as point_tables
