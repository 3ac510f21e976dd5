"""A command as a benchmark runs it: a last line of JSON tells the solver's own work. It is not for users."""

import json
import sys
from dataclasses import asdict

from ..common.solver_work import recording_work, total_work
from . import main

if __name__ == "__main__":
    with recording_work() as record:
        status = main()
    print(json.dumps(asdict(total_work(record))))
    sys.exit(status)
