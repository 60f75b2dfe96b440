"""A quick sample of the seeds. CONTRIBUTING.md says how to run any range of them."""

import pytest

from tests.differential.cases import sample
from tests.differential.compare import compare
from tests.differential.energy import energy_sample
from tests.differential.metamorphic import CHANGES, compare_changed

# These seeds need the solver layer's care for penalties and huge limits.
HARD = [144, 204, 218, 314, 340, 353, 399, 467, 541, 591, 707, 717, 927, 943, 985, 1280, 1314, 1396, 2028, 2326, 7203]


@pytest.mark.parametrize("seed", [*range(30), *HARD])
def test_status_cost_bound_and_prices_agree_with_the_reference(seed):
    compare(sample(seed))


@pytest.mark.parametrize("seed", [*range(100, 106), 156, 452])
def test_scip_agrees_with_the_reference(seed):
    compare(sample(seed), "scip")


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(3))
def test_an_equivalent_case_has_the_same_answer(seed, change):
    compare_changed(sample(seed), change, seed)


@pytest.mark.parametrize("seed", [*range(18), 314])
def test_budgets_inflows_connections_and_offers_agree_with_the_reference(seed):
    compare(energy_sample(seed))
