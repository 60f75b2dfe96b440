import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.studies.batch.randomness import Draw, factors
from dispatchmodels.studies.batch.steps import Step, edit


def test_errors_have_the_stated_spread_and_correlations():
    errors = np.array([factors(Draw(1, k, 0.1, 0.6, 0.8), "loads.*.p", 6, 2) - 1 for k in range(4000)])
    assert errors.mean() == pytest.approx(0, abs=0.005)
    assert errors.std(axis=0) == pytest.approx(0.1, rel=0.05)
    assert np.corrcoef(errors[:, 3, 0], errors[:, 3, 1])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert np.corrcoef(errors[:, 3, 0], errors[:, 4, 0])[0, 1] == pytest.approx(0.8, abs=0.04)


def test_seed_draw_and_target_each_give_other_errors():
    base = Draw(1, 1, 0.1, 0, 0)
    asked = [(base, "a"), (base, "a"), (base._replace(seed=2), "a"), (base._replace(number=2), "a"), (base, "b")]
    assert len({factors(draw, address, 2, 2).tobytes() for draw, address in asked}) == 4


def test_loads_keep_their_power_factor_and_renewables_their_range():
    case = dm.Case(
        generators=pd.DataFrame({"name": ["pv", "grid"], "p_max": [10, None]}),
        loads=pd.DataFrame({"name": ["town"], "p": [40], "q": [10]}),
        series={key: pd.DataFrame({"pv": [0] + [9] * 49}) for key in ("generators.p_max", "generators.p_min")},
    )
    draw = Draw(0, 1, 1.0, 0, 0)
    drawn = edit(case, [Step("random", "loads.*.p", draw), Step("random", "generators.*.p_max", draw)])
    load, pv = drawn.array("loads", "p"), drawn.values("generators", "p_max")["pv"]
    assert drawn.array("loads", "q") == pytest.approx(load / 4)
    assert load.min() == 0 and load.max() > 60
    assert (pv[0], pv[1:].min(), pv.max()) == (0, 0, 10)
    assert (drawn.values("generators", "p_min")["pv"] == pv.clip(upper=9)).all()
    assert drawn.values("generators", "p_max")["grid"].isna().all()
