from ..redispatch import cost_at_bids as cost_at_bids
