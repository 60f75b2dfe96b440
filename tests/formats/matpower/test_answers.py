"""MATPOWER's own case files, each with another trait, against the answers of MATPOWER 8.1 with DC lines on."""

import pytest

import dispatchmodels as dm

# Load in MW; power-flow loss in MW and lowest voltage; DC and AC optimal cost.
ANSWERS = {
    "case33bw": (3.715, 0.202677, 0.913090, 74.3, 78.3535),  # ohms and kW, converted by statements
    "case141": (11.944625, 0.632696, 0.927862, 238.8925, 251.5464),  # and a power factor
    "case16ci": (28.7, 0.312777, 0.981127, None, None),  # three islands
    "case533mt_lo": (-1.612696, 0.093538, 0.993551, None, None),  # expressions in matrices
    "case30pwl": (189.2, 2.443803, 0.960624, 5732.8, 5835.0694),
    "case30Q": (189.2, 2.443803, 0.960624, 565.2060, 623.0062),  # reactive costs
    "case89pegase": (5727.89, 132.426521, 0.968382, 5733.3709, 5819.8061),  # phase shifters
    "case_RTS_GMLC": (8550, 158.251716, 0.950576, 225806.0721, 231530.8575),  # names, ramps, a DC line
    "t_case9_opf": (315, 4.954702, 0.957621, 6392.9021, 6486.5317),  # version 1
    "t_case9_opfv2": (315, 4.954702, 0.957621, None, 6621.7380),  # capability curves
    "t_case9_dcline": (315, 4.367782, 0.98, None, 6518.8948),  # DC lines with losses and costs
    "t_auction_case": (151.64388, 6.892169, 0.940867, -517.8060, -245.2076),  # dispatchable loads
}


@pytest.mark.filterwarnings("ignore:.*there is no gencost")
@pytest.mark.parametrize("name", ANSWERS)
def test_matpowers_answers(shipped, name):
    load, loss, lowest, dc, ac = ANSWERS[name]
    case = dm.read_case(shipped(name))
    assert case.loads.p.sum() == pytest.approx(load, abs=1e-6)
    flow = dm.power_flow(case)
    assert flow.branches.loss.sum(axis=1).item() == pytest.approx(loss, rel=1e-5, abs=1e-6)
    assert flow.buses.vm.min(axis=1).item() == pytest.approx(lowest, abs=1e-6)
    for network, cost in (("dc", dc), ("ac", ac)):
        if cost is not None:
            assert dm.solve(case, network=network).objective == pytest.approx(cost, rel=1e-5)


def test_a_rating_of_zero_is_no_limit_however_large_the_flow(read):
    case = read("mpc.bus(3, 3) = 2e5; mpc.gen(:, 9) = 3e5; mpc.branch(:, [6 12 13]) = 0; mpc.gencost(:, 5) = 0;")
    assert dm.solve(case, network="dc").objective == pytest.approx(10 * 2e5)


def test_a_unit_that_is_off_costs_nothing(read):
    result = dm.solve(read(), network="dc")
    assert result.generators.p.iloc[0].to_dict() == pytest.approx({"gen2": 67.5, "gen3": 22.5}, abs=1e-4)
    assert result.objective == pytest.approx(900 + 0.1 * 67.5**2 + 0.3 * 22.5**2)
