import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dispatchmodels as dm

P = np.array([100.0, 200, 300, 400])
HEAT = 510 + 7.2 * P + 0.00142 * P**2


def terms(fit):
    return fit.c0, fit.c1, fit.c2


def test_by_hand():
    """(-1, 3, -3, 1) is orthogonal to every quadratic on four even points, so it is the residual."""
    noise = np.array([-1, 3, -3, 1])
    fit = dm.fit_cost(P, HEAT + noise)
    assert terms(fit) == pytest.approx((510, 7.2, 0.00142))
    assert fit.residuals == pytest.approx(noise)
    assert fit.rms == pytest.approx(np.sqrt(5))
    assert fit.incremental_cost(250) == pytest.approx(7.91)


@pytest.mark.filterwarnings("ignore:The fitted")
@given(st.lists(st.floats(-1e4, 1e4), min_size=5, max_size=5), st.sampled_from([1e-3, 1, 1e4]))
def test_the_normal_equations_hold_at_any_scale(cost, scale):
    x = np.array([1, 2, 2, 3.5, 5])
    fit = dm.fit_cost(x * scale, cost)
    assert np.vander(x, 3).T @ (cost - fit.cost(x * scale)) == pytest.approx(0, abs=1e-6)


def test_heat_and_incremental_heat_give_one_curve():
    by_heat = dm.fit_cost(P, heat=HEAT, fuel_price=1.1)
    by_slope = dm.fit_cost(P[:2], incremental_heat=7.2 + 0.00284 * P[:2], no_load_heat=510, fuel_price=1.1)
    by_cost = dm.fit_cost(P, 1.1 * HEAT, fuel_price=1.1)
    for fit in (by_heat, by_slope, by_cost):
        assert terms(fit) == pytest.approx((561, 7.92, 0.001562))
        assert fit.heat_rate(P) == pytest.approx(HEAT / P)
        assert fit.incremental_heat_rate(100) == pytest.approx(7.484)


def test_maintenance_and_own_use():
    fit = dm.fit_cost(P, heat=HEAT, fuel_price=2, maintenance=0.1, own_use=0.05)
    assert fit.cost(0.95 * P) == pytest.approx(2.2 * HEAT)
    assert fit.heat_rate(0.95 * P) == pytest.approx(HEAT / (0.95 * P))


def test_other_degrees():
    assert dm.fit_cost(P, HEAT + 1e-6 * P**3, degree=3).c3 == pytest.approx(1e-6)
    assert terms(dm.fit_cost([50], incremental_heat=[9], degree=1)) == (0, 9, 0)


def test_a_fit_goes_into_a_case():
    case = dm.Case(generators={"name": ["g"], "p_max": 400, "fuel_price": 3}, loads={"name": ["l"], "p": 200})
    fitted = case.set("generators", "g", **dm.fit_cost(P, HEAT).coefficients)
    assert dm.classic_dispatch(fitted).objective == pytest.approx(HEAT[1])


def test_a_concave_fit_warns():
    with pytest.warns(dm.CaseWarning, match="falls"):
        dm.fit_cost(P, np.sqrt(P))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dm.fit_cost([1, 1, 2], [1, 2, 3]), "3 different outputs"),
        (lambda: dm.fit_cost([], []), "3 different outputs"),
        (lambda: dm.fit_cost(P, HEAT[:3]), "4 points, but cost has 3"),
        (lambda: dm.fit_cost(P, [1, None, 3, 4]), "Point 2 of cost"),
        (lambda: dm.fit_cost(P, list("abcd")), "list of numbers"),
        (lambda: dm.fit_cost(P), "exactly one"),
        (lambda: dm.fit_cost(P, HEAT, heat=HEAT), "exactly one"),
        (lambda: dm.fit_cost(P, HEAT, own_use=5), "own_use"),
        (lambda: dm.fit_cost(P, HEAT, degree=4), "degree"),
        (lambda: dm.fit_cost(P, HEAT, no_load_heat=4), "no_load_heat"),
        (lambda: dm.fit_cost(P, heat=HEAT, fuel_price=0), "fuel_price"),
        (lambda: dm.fit_cost(P, HEAT).heat_rate(100), "fuel_price"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(dm.CaseError, match=message):
        call()
