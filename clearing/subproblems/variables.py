"""The variables of a batch of LPs."""

from dataclasses import dataclass

from ...common.types import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Variables:
    """One kind of variable of all the LPs, in the order of the scenarios. Solving fills in `value`."""

    first: Ints  # by scenario, and one more
    source: Ints  # its place in the matrix that holds its coefficients
    cost: Floats
    lower: Floats
    upper: Floats
    status: Ints  # in the basis, before and after
    value: Floats

    def of(self, first: int, stop: int) -> slice:
        return slice(self.first[first], self.first[stop])
