import subprocess
import sys

from tests.processes import ENVIRONMENT

SCRIPT = """
import sys
import dispatchmodels as dm

assert dm.solve(dm.example("case9"), "dc").check.ok
assert "scipy.stats" not in sys.modules

from pyomo.common.dependencies import scipy  # as Pyomo's own modules get it
from scipy.spatial import distance

assert scipy.stats.norm.cdf(0) == 0.5 and round(scipy.integrate.quad(abs, 0, 2)[0]) == 2
assert distance.euclidean([0, 0], [3, 4]) == 5
"""


def test_a_solve_does_not_import_scipy_stats_which_still_works_afterwards():
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
