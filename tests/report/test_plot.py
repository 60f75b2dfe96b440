from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.report.plot.bus_layout import bus_positions
from tests.report.cases import solved, two_towns, year


def drawn(figure, axis="y"):
    return {trace.name: pytest.approx(list(trace[axis]), abs=1e-5, nan_ok=True) for trace in figure.data if trace.name}


def rows(figure):
    [cells] = figure.data
    return {name: pytest.approx(list(row), abs=1e-4, nan_ok=True) for name, row in zip(cells.y, cells.z, strict=True)}


def test_the_stack_is_the_schedule_found_by_hand():
    figure = dm.plot.dispatch(solved())
    assert drawn(figure) == {
        "coal": [40, 0, 50],
        "pv": [0, 50, 0],
        "gas": [0, 10, 30],
        "Shed load": [0, 0, 20],
        "Curtailed": [0, 30, 0],
        "Load": [40, 60, 100],
    }
    assert figure.layout.yaxis.title.text == "Power (MW)"


def test_one_period_is_a_bar_per_unit():
    bars = drawn(dm.plot.dispatch(solved(), periods=2), "x")
    assert (bars["Output"], bars["p_max"]) == ([50, 0, 30, 20, 0], [100, 0, 30])


def test_prices_loading_and_ramps():
    assert drawn(dm.plot.prices(solved())) == {
        "Lowest": [10, 0, 10],
        "Highest": [10, 50, 1000],
        "Mean, by load": [10, 50, 1000],
    }
    assert list(dm.plot.bus_prices(solved()).data[-1].y) == pytest.approx([20 / 3, 1060 / 3])
    assert rows(dm.plot.loading(solved())) == {"line": [80, 100, 100]}
    assert rows(dm.plot.ramps(solved())) == {"coal": [np.nan, -50, 50], "gas": [np.nan, 25, 50]}


def test_ramps_are_per_hour_and_restart_in_each_block():
    case = two_towns()
    result = dm.solve(case.replace(periods=case.periods.assign(hours=2, block=["a", "a", "b"])), network="dc")
    assert rows(dm.plot.ramps(result))["coal"] == [np.nan, -25, np.nan]


def test_storage_charges_below_the_axis():
    battery = pd.DataFrame([{"name": "b", "bus": "south", "energy_max": 10, "soc_initial": 0, "c2": 1e-3}])
    result = dm.solve(two_towns().replace(storage=battery), network="dc")
    assert np.round(drawn(dm.plot.dispatch(result))["Storage"].expected, 2).tolist() == [-10, 0, 10]
    assert np.round(dm.plot.state_of_charge(result).data[0].y, 1).tolist() == [100, 100, 0]


def test_the_network_shows_the_widest_prices_unless_asked():
    peak, first = dm.plot.network(solved()), dm.plot.network(solved(), period=1)
    assert list(peak.data[-1].marker.color) == pytest.approx([10, 1000])
    assert (peak.data[0].name, first.data[0].name) == ("at the limit", "80 to 100%")


def test_neighbours_are_drawn_close_and_stated_coordinates_are_kept():
    case = dm.example("case30")
    points = bus_positions(case)
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    joined = apart[case.positions("branches", "from_bus"), case.positions("branches", "to_bus")]
    assert joined.max() < apart.mean()
    assert apart[np.triu_indices(30, 1)].min() > 0.2 * joined.mean()
    placed = case.replace(buses=case.buses.assign(Longitude=range(30), Latitude=7.0))
    assert bus_positions(placed)[4].tolist() == [4, 7]


def test_without_losses_the_units_meet_lambda():
    figure = dm.plot.incremental_cost(dm.classic_dispatch(dm.example("case9"), network="copperplate"))
    dots = [trace.y[0] for trace in figure.data if trace.mode == "markers"]
    by_hand = (315 + 5 / 0.22 + 1.2 / 0.17 + 1 / 0.245) / (1 / 0.22 + 1 / 0.17 + 1 / 0.245)
    assert [*dots, figure.data[-1].y[0]] == pytest.approx([by_hand] * 4)


def test_curves_hold_fuel_price_points_and_valves():
    units = pd.DataFrame({"name": ["a"], "p_min": 10, "p_max": 110, "c0": 100, "c1": 8, "fuel_price": 2})
    case = dm.Case(generators=units, loads=pd.DataFrame({"name": ["l"], "p": 50}))
    assert dm.plot.input_output(case).data[0].y[-1] == pytest.approx(1960)
    assert dm.plot.heat_rate(case).data[0].y[0] == pytest.approx(18)
    valves = case.set("generators", "a", valve_e=30, valve_f=np.pi / 200)
    assert dm.plot.input_output(valves).data[0].y[-1] == pytest.approx(1990)
    points = pd.DataFrame({"generator": "a", "p": [10, 60, 110], "cost": [0, 50, 200]})
    assert dm.plot.incremental_cost(case.replace(cost_points=points)).data[0].y[[0, -1]] == pytest.approx([17, 19])


def test_a_year_is_grouped_and_keeps_its_energy():
    *layers, load = dm.plot.dispatch(year()).data
    assert (len(layers), len(load.y)) == (9, 365)
    assert 24 * sum(sum(layer.y) for layer in layers) == pytest.approx(year().generators.p.to_numpy().sum())
    assert max(drawn(dm.plot.prices(year()))["Highest"].expected) == year().buses.price.max(axis=None)
    assert dm.plot.ramps(year()).data[0].z.shape == (20, 365)
    assert len(dm.plot.dispatch(year(), periods=slice(48, 96)).data[0].y) == 48


def test_the_ga_never_loses_its_best():
    best = dm.plot.convergence(dm.classic_dispatch(dm.example("case9"), "ga", population=10, generations=20)).data[0].y
    assert (np.diff(best) <= 0).all()
    assert best[-1] < best[0]


def test_scenarios_name_their_failures_or_become_a_histogram():
    summary = pd.DataFrame({"scenario": ["a", "b"], "status": ["optimal", "infeasible"], "objective": [1234.5, None]})
    assert dm.plot.scenarios(summary).data[0].text == ("1,234.50", "infeasible")
    assert dm.plot.scenarios({"mine": solved()}, value="cost_shedding").data[0].x[0] == pytest.approx(20_000)
    assert dm.plot.scenarios(pd.DataFrame({"objective": range(1000)})).data[0].type == "histogram"


@pytest.mark.parametrize(
    ("draw", "error", "words"),
    [
        (dm.plot.voltages, dm.NotComputedError, "buses.vm"),
        (dm.plot.state_of_charge, dm.NotComputedError, "no storage"),
        (dm.plot.commitment, dm.NotComputedError, "commit"),
        (dm.plot.convergence, dm.NotComputedError, "evolution and the classic"),
        (lambda result: dm.plot.dispatch(result.case), dm.CaseError, "from a Result"),
        (lambda result: dm.plot.dispatch(result, periods=[7]), dm.CaseError, "from 0 to 2"),
        (lambda result: dm.plot.network(result, period=0), dm.CaseError, "from 1 to 3"),
        (lambda result: dm.plot.input_output(result, units="cool"), dm.CaseError, "did you mean 'coal'"),
    ],
)
def test_what_cannot_be_drawn_says_why(draw, error, words):
    with pytest.raises(error, match=words):
        draw(solved())


def test_many_units_are_layers_of_the_merit_order_or_of_their_fuel():
    layers = dm.plot.dispatch(year(), periods=range(24)).data[:-1]
    cheapest = [float(layer.name.partition("–")[0]) for layer in layers]
    assert cheapest == sorted(cheapest)
    assert sum(int(layer.name.split()[-2]) for layer in layers) == 500
    case = year().case
    fuelled = replace(year(), case=case.replace(generators=case.generators.assign(Fuel=["coal", "gas"] * 250)))
    assert [layer.name for layer in dm.plot.dispatch(fuelled).data] == ["coal", "gas", "Load"]
