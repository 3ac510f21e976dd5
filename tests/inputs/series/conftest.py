import json
import shlex

import pytest
from gridreserve.cli import main
from series_files import write


@pytest.fixture
def served(tmp_path, capsys):
    """The hours and MWh of a load, as all that a unit of no size fails to serve. Or else the error."""
    units = write(tmp_path, ["capacity_mw,forced_outage_rate", "0,0.1"], "units.csv")

    def run(file, options=""):
        status = main(["risk", "adequacy", str(units), "--load", str(file), "--json", *shlex.split(options)])
        out, error = capsys.readouterr()
        if status:
            return " ".join(error.split())
        result = json.loads(out)
        return result["hours"], round(result["eens_mwh"], 6)

    return run
