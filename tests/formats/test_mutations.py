import pytest

from tests.formats.fuzzing import READERS, outcome

# The slower a reader is, the fewer inputs it gets here.
SEEDS = {"operator": 40, "raw": 40, "xlsx": 40, "rts": 10, "mat73": 2}
SEEDS |= dict.fromkeys(("pypsa", "nc", "pandapower", "xls", "ods"), 7)


@pytest.mark.parametrize("kind", READERS)
def test_a_mutated_file_gives_a_case_or_a_case_error(kind):
    assert {outcome(kind, seed) for seed in range(SEEDS.get(kind, 80))} == {"read", "refused"}
