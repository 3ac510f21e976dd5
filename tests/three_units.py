"""A lone bus whose market can be worked out by hand.

Unit 1 runs 100 MW at 10, unit 2 runs 50 MW at 20 and sets the price, and unit 3 stands by at 30.
Unit 3 offers reserve at 2. Lost load costs 60. Unit 1 alone is out with probability 0.01 * 0.98 = 0.0098,
and unit 2 alone with 0.02 * 0.99 = 0.0198. A MW of reserve saves at most 0.0296 * (60 - 30) < 2,
so only a cap makes the market buy any. Ex-post, in the paper's model:

    reserve   LOLP     total cost
    0         0.0296         0.0098 * 100 * (60 - 10)           + 0.0198 * 50 * (60 - 20) =  88.6
    50        0.0098   100 + 0.0098 * (50*30 + 50*60 - 100*10)  + 0.0198 * 50 * (30 - 20) = 144.2
    100       0        200 + 0.0098 * 100 * (30 - 10)           + 0.0198 * 50 * (30 - 20) = 229.5
"""

import pandas as pd
from gridreserve.inputs import build_study


def three_units(offers=None, **settings):
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [150]}),
        generators=pd.DataFrame({"bus": 1, "max_mw": [100, 60, 200], "energy_price": [10, 20, 30]}),
        outages=pd.DataFrame({"kind": "generator", "id": [1, 2], "probability": [0.01, 0.02]}),
        offers=pd.DataFrame(offers or {"generator": [3], "price": [2]}),
        voll=60,
        **{"all_states": False} | settings,
    )
