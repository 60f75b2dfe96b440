import functools
import subprocess
import sys

import pandas as pd
import pytest

from dispatchmodels.studies.fingerprint import fingerprint
from tests.processes import ENVIRONMENT
from tests.studies.batch.merit import CASE, cap_cheap

SOURCE = """
import dataclasses, functools
import numpy as np
import pandas as pd
LIMIT = 60
UNUSED = 1
UNITS = {"gen1", "gen2", "gen3", "gen4"}
PRICES = pd.Series([1.5, 2.5], ["a", "b"])

@dataclasses.dataclass
class Rule:
    share: float = 0.5
    def __call__(self, m, case):
        return self.share * 3

@functools.cache
def helper(n):
    return helper(n - 1) if n else np.sqrt(LIMIT)

def part(m, case, slack=0.25):
    def rule(t):
        return helper(2) + PRICES["a"] + len(UNITS) + Rule()(m, case) <= 99
    return rule
"""


def of_source(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["part"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("60", "61"),
        ("<=", ">="),
        ("99", "98"),
        ("0.25", "0.5"),
        ("2.5", "2.6"),
        ("gen4", "gen5"),
        ("* 3", "* 4"),
        ("= 0.5", "= 0.6"),
        ("np.sqrt", "np.exp"),
    ],
)
def test_whatever_a_part_depends_on_changes_its_fingerprint(old, new):
    assert of_source(SOURCE.replace(old, new)) != of_source(SOURCE)


def test_what_a_part_does_not_use_leaves_its_fingerprint():
    assert of_source("# a note\n\n" + SOURCE.replace("UNUSED = 1", "UNUSED = 2")) == of_source(SOURCE)


def test_closures_and_partials_differ_by_their_values():
    assert fingerprint(cap_cheap(1)) == fingerprint(cap_cheap(1)) != fingerprint(cap_cheap(2))
    assert fingerprint(functools.partial(cap_cheap, limit=1)) != fingerprint(functools.partial(cap_cheap, limit=2))


def test_cases_and_frames_go_by_their_contents():
    assert fingerprint(CASE) == fingerprint(CASE.scale("loads", "*", p=1))
    assert fingerprint(CASE) != fingerprint(CASE.scale("loads", "*", p=1 + 1e-15))
    assert fingerprint(pd.DataFrame({"a": [1.0]})) != fingerprint(pd.DataFrame({"b": [1.0]}))


def test_it_is_the_same_in_another_process():
    script = f"{SOURCE}\nfrom dispatchmodels.studies.fingerprint import fingerprint\nprint(fingerprint(part))"
    printed = {
        subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1
