import subprocess
import sys

SCRIPT = """
import sys
from gridreserve import clear
print("pyomo.core" in sys.modules, "scipy.stats" in sys.modules)
from pyomo.common.dependencies import scipy
from scipy.integrate import trapezoid
print(scipy.stats.norm.cdf(0), trapezoid([0, 2]))
"""


def test_scipys_statistics_are_not_loaded_with_pyomo_but_still_work():
    printed = subprocess.check_output([sys.executable, "-P", "-c", SCRIPT], text=True)
    assert printed.split() == ["True", "False", "0.5", "1.0"]
