import os
import shutil
from importlib.util import find_spec

import pytest

INSTALLED = {"highs": True, "scip": find_spec("pyscipopt"), "cbc": shutil.which("cbc")}


@pytest.fixture(params=INSTALLED)
def solver(request):
    if not INSTALLED[request.param]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{request.param} is not installed")
    return request.param
