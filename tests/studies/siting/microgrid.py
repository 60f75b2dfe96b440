"""The best batteries for Hamza's microgrid."""

import pytest

# Hamza's microgrid, recomputed by two independent solvers for each of the 465 pairs of buses: the annual cost at the
# published buses and at the best ones, and there the day's generation cost, its shed energy and the total size in Ah.
MICROGRID = {
    ("microgrid-siting", "free"): (17_935_521, 17_585_138, 47_751.84, 0, 79_908),
    ("microgrid-siting", "initial"): (29_078_896, 28_955_007, 79_094.06, 0, 43_964),
    ("microgrid-islanded", "free"): (19_008_240, 17_611_056, 47_526.24, 0, 135_463),
    ("microgrid-islanded", "initial"): (617_234_192, 617_220_986, 87_293.5, 1603.7, 4290),
}


def assert_is_best(siting, name, terminal):
    _, cost, generation, shed, amp_hours = MICROGRID[name, terminal]
    assert (siting.status, siting.result.check.ok) == ("optimal", True)
    assert (siting.annual_cost, siting.bound) == pytest.approx((cost, cost), abs=10)
    assert siting.result.costs["generation"] == pytest.approx(generation, abs=0.2)
    assert siting.result.loads.shed.to_numpy().sum() == pytest.approx(shed, abs=0.01)
    assert siting.placement["amp_hours"].sum() == pytest.approx(amp_hours, abs=10)
