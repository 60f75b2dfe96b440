"""Lambda iteration and the Pyomo B-loss model share no code, and must find the same optimum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels.studies.classic import LossCoefficients


def random_convex_case(seed):
    """Some units are linear, cubic or fixed. B is positive semidefinite, and may be singular."""
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 9))
    names = pd.Index([f"g{k}" for k in range(size)], name="name")

    def draw(low, high, share=1.0):
        return random.uniform(low, high, size) * (random.random(size) < share)

    low = draw(0, 50, 0.6)
    high = low + draw(10, 200, 0.9) + 20 * (np.arange(size) == 0)
    costs = {"c0": draw(0, 100), "c1": draw(5, 40), "c2": draw(1e-3, 0.05, 0.7), "c3": draw(0, 1e-4, 0.2)}
    root = random.normal(size=(size, int(random.integers(1, size + 1))))
    b = root @ root.T
    b *= 0.1 / np.abs(b @ np.diag(high)).sum(axis=1).max()
    losses = LossCoefficients(pd.DataFrame(b, names, names), pd.Series(draw(-0.01, 0.01), names), random.uniform(0, 1))
    p = low + random.uniform(0.05, 0.95) * (high - low)
    return dm.Case(
        generators=pd.DataFrame({"p_min": low, "p_max": high, **costs}, names),
        loads={"name": ["load"], "p": p.sum() - p @ b @ p - p @ losses.B0 - losses.B00},
        loss_coefficients=losses.table(),
    )


@given(st.integers(0, 2**32))
@example(29)  # a marginal unit with a linear cost and almost no losses
def test_random_convex_cases(seed):
    case = random_convex_case(seed)
    classic, model = dm.classic_dispatch(case), dm.solve(case, network="bloss")
    assert classic.check.ok
    assert classic.objective == pytest.approx(model.objective, rel=1e-6)
    assert classic.system_lambda.item() == pytest.approx(model.buses.price.iloc[0, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "cost"), [("saadat5", 1599.9664), ("saadat26", 15880.0633), ("case9", 5315.6342), ("case30", 576.2838)]
)
def test_bloss_derives_coefficients_from_the_first_power_flow(name, cost):
    case = dm.example(name)
    result = dm.solve(case, network="bloss")
    assert result.objective == pytest.approx(cost, abs=0.01)
    assert dm.check(case, result).ok
