import importlib.util
import os
import shutil

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from dispatchmodels.registry import plugins  # noqa: E402
from tests.browser import BROWSERS  # noqa: E402

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

OPTIONAL = {
    "ipopt": importlib.util.find_spec("cyipopt") is not None,
    "browser": any(map(shutil.which, BROWSERS)),
}


@pytest.fixture(autouse=True)
def forget_what_a_test_registers():
    yield
    plugins.registered.clear()


def pytest_runtest_setup(item):
    for mark, present in OPTIONAL.items():
        if item.get_closest_marker(mark) and not present:
            pytest.skip(f"no {mark} on this machine")
    for mark in item.iter_markers("program"):
        if not shutil.which(mark.args[0]):
            pytest.skip(f"no program {mark.args[0]} on the PATH")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI must run every test: {report.longrepr}"
    return report
