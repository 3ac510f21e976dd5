from ..redispatch import Redispatch as Redispatch
from .check.solution import Solution

Claim = Solution
