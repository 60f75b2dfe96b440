"""Against PYPOWER's own answers on its own cases."""

import numpy as np
import pytest
from pypower import api as pypower
from pypower.t.t_case9_dcline import t_case9_dcline
from pypower.toggle_dcline import toggle_dcline
from scipy.sparse import csr_matrix

import dispatchmodels as dm

QUIET = pypower.ppoption(VERBOSE=0, OUT_ALL=0)


def example(name):
    ppc = getattr(pypower, name)()
    return ppc | {"gen": ppc["gen"].astype(float)}  # PYPOWER rounds its results into a table of integers


@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts", "case39"])
@pytest.mark.parametrize(("network", "theirs"), [("dc", pypower.rundcopf), ("ac", pypower.runopf)])
def test_optimal_power_flow(name, network, theirs):
    answer = theirs(example(name), QUIET)
    result = dm.solve(dm.from_ppc(getattr(pypower, name)()), network=network)
    assert result.objective == pytest.approx(answer["f"], rel=1e-6)
    np.testing.assert_allclose(result.buses.price.iloc[0], answer["bus"][:, 13], rtol=1e-3)


def test_power_flow():
    answer, _ = pypower.runpf(example("case118"), QUIET)
    result = dm.power_flow(dm.from_ppc(example("case118")))
    np.testing.assert_allclose(result.buses.vm.iloc[0], answer["bus"][:, 7], atol=1e-7)


@pytest.mark.filterwarnings("error::dispatchmodels.errors.CaseWarning")
def test_a_result_and_plain_lists_are_cases_too():
    answer = pypower.rundcopf(example("case9"), QUIET)
    np.testing.assert_array_equal(dm.from_ppc(answer).generators.p_set, answer["gen"][:, 1])
    listed = {key: np.asarray(value).tolist() for key, value in example("case9").items()}
    assert dm.from_ppc(listed | {"bus_name": list("abcdefghi")}).buses.label["9"] == "i"


def test_dc_lines_switched_on():
    assert dm.from_ppc(toggle_dcline(t_case9_dcline(), "on")).active.names("links") == ["dcline1", "dcline2", "dcline4"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": csr_matrix(np.ones((1, 24)))}, r"ppc\['A'\] adds a user's linear constraints"),
        ({"userfcn": {"formulation": [{"fcn": print}]}}, r"ppc\['userfcn'\] adds callbacks"),
        ({"bus": [[1, 2], [3]]}, r"ppc\['bus'\] cannot be read"),
        ({"gen": "three"}, "must be a matrix of numbers"),
        ({"branch_g": np.ones(9)}, "from_pandapower"),
    ],
)
def test_refusal(change, cause):
    with pytest.raises(dm.CaseError, match=cause):
        dm.from_ppc(example("case9") | change)


def test_the_function_instead_of_its_case():
    with pytest.raises(dm.CaseError, match="call it first"):
        dm.from_ppc(pypower.case9)
