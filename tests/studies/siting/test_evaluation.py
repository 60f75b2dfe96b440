import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting import models
from dispatchmodels.engine.siting.choices import Choices, Design
from dispatchmodels.studies.siting.evaluation import Evaluator
from tests.studies.siting.towns import RING_LOADS, TWO, ring

BATTERIES = st.fixed_dictionaries(
    {
        "terminal": st.sampled_from(["initial", "cyclic", "free"]),
        "charge_efficiency": st.sampled_from([1, 0.8]),
        "standing_loss": st.sampled_from([0, 0.02]),
        "soc_min": st.sampled_from([0, 0.3]),
        "charge_rate": st.sampled_from([None, 0.2]),
        "discharge_rate": st.sampled_from([None, 0.3]),
        "c2": st.sampled_from([0, 0.5]),
    }
)


@settings(max_examples=6)
@given(BATTERIES, BATTERIES, st.integers(0, 1000))
def test_the_shared_model_prices_a_design_as_a_model_of_its_own_does(one, two, seed):
    choices, rng = Choices.of(ring(RING_LOADS, TWO[0] | one, TWO[1] | two)), np.random.default_rng(seed)
    evaluator = Evaluator(choices, SolveOptions())
    for design in (choices.sample(rng), choices.sample(rng), choices.nothing()):
        expected = 2190 * dm.solve(choices.built(design)).objective + 40_000 * sum(design.sizes)
        assert evaluator(design).cost == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("angle_form_buses", [0, 150])
def test_lazy_limits_leave_no_trace_on_later_designs(monkeypatch, angle_form_buses):
    choices, rng = Choices.of(ring(RING_LOADS, *TWO)), np.random.default_rng(0)
    designs = [choices.sample(rng) for _ in range(10)]
    expected = [2190 * dm.solve(choices.built(own), contingencies="all").objective for own in designs]
    for name, value in {"_FEW_LIMITS": 0, "_PILOTS": 0, "_ANGLE_FORM_BUSES": angle_form_buses}.items():
        monkeypatch.setattr(models, name, value)
    forward, backward = (Evaluator(choices, SolveOptions(contingencies="all")) for _ in range(2))
    costs = [forward(design).cost for design in designs]
    assert costs == [backward(design).cost for design in designs[::-1]][::-1]
    assert np.array(costs) - [choices.investment(design) for design in designs] == pytest.approx(expected, rel=1e-7)


def test_nor_does_a_result_that_a_fitness_read_on_ac(monkeypatch):
    monkeypatch.setattr(models, "_PILOTS", 0)
    case = dm.example("case9").with_load_profile([0.5, 1.3]).scale("branches", "*", rating=0.6)
    choices = Choices.of(case.replace(storage_candidates=pd.DataFrame({"name": ["new"], "annual_cost": 1})))
    designs = [Design((bus,), (size,)) for bus, size in (("5", 10.0), ("9", 150.0), ("7", 0.0))]
    forward, backward = (Evaluator(choices, SolveOptions(), lambda result: result.objective) for _ in range(2))
    costs = [forward(design).cost for design in designs]
    assert costs == [backward(design).cost for design in designs[::-1]][::-1]
    assert costs == pytest.approx([dm.solve(choices.built(design)).objective for design in designs])
