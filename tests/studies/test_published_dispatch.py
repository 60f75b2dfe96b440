"""Akbar's and Adrianti's systems, at the values that independent programs recomputed (see classic/reference)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm

REFERENCE = Path(__file__).parent / "classic" / "reference"
SOLVERS = [pytest.param("ipopt", marks=pytest.mark.ipopt), "uno", "sqp"]


DAYS = [
    ("akbar5", "lossless", 32676.9424, 0),
    ("akbar5", "lossless, ramps", 32676.9914, 0),
    ("akbar5", "AC-OPF", 32937.8914, 34.4048),
    ("akbar5", "AC-OPF, ramps", 32938.6281, 34.5213),
    ("akbar26", "lossless", 228339.0782, 0),
    ("akbar26", "lossless, ramps", 228340.8179, 0),
    ("akbar26", "AC-OPF", 229882.5097, 125.6226),
    ("akbar26", "AC-OPF, ramps", 229884.2964, 125.5993),
]


@pytest.mark.parametrize(
    ("name", "model", "cost", "losses", "solver"),
    [
        *(pytest.param(*day, "ipopt", marks=pytest.mark.ipopt) for day in DAYS),
        *((*day, "uno") for day in DAYS),
        *((*day, "sqp") for day in DAYS[:-2]),  # SQP is for small problems, and the last two have 24 × 26 AC buses
    ],
)
def test_akbar_s_days(name, model, cost, losses, solver):
    case = dm.example(name) if "ramps" in model else dm.example(name).without_ramps()
    result = dm.solve(case, network="ac" if losses else "copperplate", solver=solver)
    hours = pd.read_csv(REFERENCE / f"{name}.csv").query("model == @model")
    assert result.solver == solver
    assert result.objective == pytest.approx(cost, abs=0.02 if losses else 0.001)
    np.testing.assert_allclose(result.generators.p, hours.filter(regex=r"p\d_mw"), atol=0.02)
    if losses:
        assert result.losses.sum() == pytest.approx(losses, abs=0.005)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "cost", "loss", "outputs"),
    [
        ("case9", 5296.6862, 3.3067, [89.7987, 134.3206, 94.1874]),
        ("case30", 576.8923, 2.8605, [41.5424, 55.4023, 22.7405, 39.9086, 16.2666, 16.2001]),
    ],
)
def test_adrianti_s_ac_optima(name, cost, loss, outputs, solver):
    result = dm.solve(dm.example(name), network="ac", solver=solver)
    assert result.objective == pytest.approx(cost, abs=0.01)
    assert result.losses.item() == pytest.approx(loss, abs=0.001)
    assert result.generators.p.iloc[0].tolist() == pytest.approx(outputs, abs=0.01)
