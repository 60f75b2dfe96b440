"""What cannot be planned is refused by name, and what has no plan is explained."""

import pytest

import dispatchmodels as dm
from tests.studies.planning.systems import garver, invest, island, rows, triangle, with_rows


@pytest.mark.parametrize(
    "study",
    [
        dm.solve,
        dm.prepare,
        dm.power_flow,
        dm.classic_dispatch,
        lambda case: dm.rolling(case, window=1),
        lambda case: dm.solve(dm.build(case.set("investments", "*", whole=False))),
    ],
)
def test_other_studies_point_to_plan(study):
    with pytest.raises(dm.CaseError, match=r"dm\.plan"):
        study(triangle())


def test_investments_out_of_service_leave_their_elements_as_they_are():
    plain = dm.solve(triangle().replace(investments=None)).objective
    assert dm.solve(triangle().set("investments", "*", in_service=False)).objective == plain
    assert dm.solve(triangle(), without=["investments"]).objective == plain


def test_an_investment_in_an_element_that_is_out_of_service_is_noted():
    plan = dm.plan(island().set("generators", "pv", in_service=False))
    assert any("out of service: pv" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda case: case.set("generators", "diesel", c2=0.1), "nonlinear cost.*whole"),
        (lambda case: case.set("generators", "diesel", committable=True), "starts and stops.*whole"),
        (lambda case: case.set("storage", "*", c2=0.1).set("investments", "*", whole=True), "max of at most 200"),
        (lambda case: case.set("generators", "diesel", p_max=None), "no limit in p_max"),
        (lambda case: case.set("investments", "diesel", element="pv"), "another investment"),
        (lambda case: case.set("investments", "pv", min=1.2, max=1.8, whole=True), "no whole number"),
        (lambda case: case.replace(investments=None), "nothing to plan"),
    ],
)
def test_bad_investments_are_refused(edit, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.plan(edit(island()))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "exact"}, "method is"),
        ({"population": 9}, "Only differential"),
        ({"objective": "losses"}, "objective"),
        ({"bound": "qc"}, "on AC"),
        ({"sover": 1}, "solver"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.plan(island(), **keywords)


@pytest.mark.parametrize("whole", [False, True])
def test_the_investment_that_grows_without_end_is_named(whole):
    buyer = {"name": "buyer", "bus": "bus", "p_min": -float("inf"), "p_max": 0, "c1": 0.2}
    case = with_rows(island(), "generators", buyer).set("investments", "*", max=None, whole=whole)
    with pytest.raises(dm.CaseError, match="unbounded: the more of 'pv' is built"):
        dm.plan(case)


def test_a_connection_without_limits_takes_what_may_be_built_and_names_what_has_no_max():
    case = island().replace(connections=rows({"name": "grid", "import_price": 0.3, "export_price": 0.1}))
    assert dm.plan(case.set("investments", "pv", max=1e5)).sizes["pv"] == 1e5
    with pytest.raises(dm.CaseError, match="unbounded: the more of 'pv' is built"):
        dm.plan(case.set("investments", "*", max=None))


def test_the_advice_on_sizes_gives_a_plan():
    case = island().set("investments", "*", max=10).set("investments", "battery", max=0)
    with pytest.raises(dm.InfeasibleError, match="raise the max of diesel from 10 to") as caught:
        dm.plan(case)
    diagnosis = caught.value.diagnosis
    assert caught.value.proven
    assert "balance" in set(diagnosis["constraint"])
    for _, change in diagnosis[diagnosis["constraint"] == "max"].iterrows():
        case = case.set(
            "investments", change["element"], max=case.investments["max"][change["element"]] + change["amount"]
        )
    assert dm.plan(case).result.check.ok


@pytest.mark.parametrize("keywords", [{}, {"contingencies": []}], ids=["one model", "design by design"])
def test_too_few_circuits_are_diagnosed(keywords):
    case = garver(p_max=[150, 360, 600])
    others = [name for name in case.names("investments") if name not in ("35", "46")]
    with pytest.raises(dm.InfeasibleError, match="raise the max of 46 from 2 to 3"):
        dm.plan(case.set("branches", others, in_service=False).set("investments", "46", max=2), **keywords)


def test_a_least_size_that_is_too_large_is_named():
    case = (
        island()
        .set("generators", "diesel", p_min=1)
        .replace(storage=None, investments=rows(invest("generators", "diesel", 60, min=50)))
    )
    with pytest.raises(dm.InfeasibleError, match="lower the min of diesel from 50 to 30"):
        dm.plan(case.with_shedding(5))


@pytest.mark.parametrize(
    ("fuels", "reason"), [(["sun", "Sun"], "'pv', which has the same fuel"), ([None, "Wind offshore"], "fuel is wind")]
)
def test_a_unit_that_seems_to_lack_its_series_is_named(fuels, reason):
    with pytest.warns(dm.CaseWarning, match=f"'diesel' has no p_max series.*{reason}") as warned:
        plan = dm.plan(island().replace(generators=island().generators.assign(fuel=fuels)))
    assert [str(warning.message) for warning in warned] == plan.notes[:1]


@pytest.mark.filterwarnings("error")
def test_a_solar_unit_with_its_series_and_a_diesel_without_one_are_fine():
    plan = dm.plan(island().replace(generators=island().generators.assign(fuel=["solar", "oil"])), workers=None)
    assert not any("series" in note for note in plan.notes)
