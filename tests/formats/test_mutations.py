import pytest

from tests.formats.fuzzing import READERS, SLOW_READERS, outcome


@pytest.mark.parametrize("kind", READERS)
def test_a_mutated_file_gives_a_case_or_a_case_error(kind):
    count = {"mat73": 2, "operator": 60, "raw": 60}.get(kind, 15 if kind in SLOW_READERS else 150)
    assert {outcome(kind, seed) for seed in range(count)} == {"read", "refused"}
