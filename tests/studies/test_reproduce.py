from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.studies.reproduce import STUDIES, hamza, reproduce
from dispatchmodels.studies.reproduce.akbar import two_step
from dispatchmodels.studies.reproduce.figure import Figure
from tests.studies.siting.microgrid import assert_is_best

REFERENCE = Path(__file__).parent / "classic" / "reference"
RECOMPUTED = pd.read_csv(REFERENCE / "recomputed.csv")


def assert_reproduced(study):
    table = reproduce([study]).set_index(["system", "quantity"])
    expected = RECOMPUTED[RECOMPUTED["study"] == study].set_index(["system", "quantity"])
    assert "unexplained" not in set(table["verdict"])
    assert set(table.index[table["verdict"] == "differs"]) <= set(expected.index)
    for key, row in expected.iterrows():
        assert table.at[key, "ours"] == pytest.approx(row["recomputed"], abs=row["tolerance"]), key


@pytest.mark.parametrize("study", [name for name in STUDIES if name != "hamza"])
def test_each_figure_agrees_with_the_source_or_with_an_independent_recomputation(study):
    assert_reproduced(study)


def test_hamza_s_figures_agree_and_its_batteries_are_the_best_of_all(monkeypatch):
    sitings = []
    monkeypatch.setattr(hamza, "site_storage", lambda *given: sitings.append(dm.site_storage(*given)) or sitings[-1])
    assert_reproduced("hamza")
    for siting, name in zip(sitings, ("microgrid-siting", "microgrid-islanded"), strict=True):
        assert_is_best(siting, name, "free")


@pytest.mark.parametrize("model", ["two-step", "two-step, ramps"])
@pytest.mark.parametrize("name", ["akbar5", "akbar26"])
def test_the_two_step_method_hour_by_hour(name, model):
    hours = pd.read_csv(REFERENCE / f"{name}.csv", index_col="hour").query("model == @model")
    case = dm.example(name) if "ramps" in model else dm.example(name).without_ramps()
    result = two_step(case, hours["loss_mw"])
    np.testing.assert_allclose(result.generators.p, hours.filter(regex=r"p\d_mw"), atol=0.02)


def test_a_difference_with_no_reason_is_not_passed_off():
    verdicts = [Figure("x", 1, ours, 0.1, reason).row()[-2:] for ours, reason in ((1.05, "r"), (2, "r"), (np.nan, ""))]
    assert verdicts == [("agrees", ""), ("differs", "r"), ("unexplained", "")]


def test_an_unknown_study():
    with pytest.raises(dm.CaseError, match="akbar"):
        reproduce(["akbr"])
