"""pandapower's tap changers become controls whose ranges are those of pandapower's own model."""

import pandapower as pp
import pytest

import dispatchmodels as dm


def network(kind, side, **tap):
    net = pp.create_empty_network()
    high, middle, low = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_poly_cost(net, pp.create_ext_grid(net, high), "ext_grid", 1)
    pp.create_load(net, middle, 5)
    if kind == "trafo":
        pp.create_transformer(net, high, middle, "25 MVA 110/20 kV")
    else:
        pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    for column, value in {"side": side, "min": -4, "max": 6, "neutral": 1, "pos": 3, **tap}.items():
        net[kind][f"tap_{column}"] = value
    return net


@pytest.mark.parametrize(
    ("kind", "side", "tap", "column", "is_stepped"),
    [
        ("trafo", "hv", {}, "tap", True),
        ("trafo", "lv", {}, "tap", False),
        ("trafo3w", "mv", {}, "tap", False),
        ("trafo", "lv", {"changer_type": "Ideal", "step_percent": 0.0, "step_degree": 2.0}, "phase_shift", True),
        ("trafo", "hv", {"changer_type": "Ideal"}, "phase_shift", False),
    ],
)
def test_the_range_runs_from_the_lowest_position_to_the_highest(kind, side, tap, column, is_stepped):
    case = dm.from_pandapower(net := network(kind, side, **tap))
    control = case.controls.iloc[0]
    ends = []
    for position in (-4, 6):
        net[kind]["tap_pos"] = position
        ends.append(dm.from_pandapower(net).branches[column][control.branch])
    assert [control["min"], control["max"]] == pytest.approx(sorted(ends))
    assert control.step == pytest.approx(abs(ends[1] - ends[0]) / 10 if is_stepped else float("nan"), nan_ok=True)
    assert not control.in_service and not case.active.names("controls")


def test_a_changer_that_moves_both_ratio_and_angle_is_not_listed():
    assert dm.from_pandapower(network("trafo", "hv", step_degree=90.0)).controls.empty
