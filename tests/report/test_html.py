import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import dispatchmodels as dm
from dispatchmodels.report.cells import Table
from dispatchmodels.report.html import write_page
from dispatchmodels.report.pages import page_for
from dispatchmodels.report.pages.by_period import tables_section
from dispatchmodels.report.pages.repeat import python_call, repeat_section
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.terminal import show_result
from tests.browser import chromium, watched_page
from tests.report.cases import HTML, solved, two_towns, year


def table(subject, title):
    page = page_for(subject)
    blocks = [*page.overview, *(block for section in page.sections for block in section.blocks)]
    return next(block for block in blocks if isinstance(block, Table) and block.title.startswith(title))


def infeasible():
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(two_towns().set("loads", "town", shed_cost=None))
    return caught.value


def summary():
    rows = [(HTML, "optimal", 120.0, ""), ("dear", "optimal", 180.0, ""), ("outage", "infeasible", None, HTML)]
    return pd.DataFrame(rows, columns=["scenario", "status", "objective", "reason"])


def test_a_classic_report_has_saadats_coefficients_and_both_losses():
    result = dm.classic_dispatch(dm.example("saadat5"), outer_loop=False)
    first_row = [100 * float(value) for value in table(result, "B coefficients").rows[0][1:]]
    assert first_row == pytest.approx([0.0218, 0.0093, 0.0028], abs=1e-4)  # Saadat, Power System Analysis, per unit
    [(_, formula, flow, _)] = table(result, "Losses by the B").rows
    assert (float(formula), float(flow)) == pytest.approx(
        (result.losses.sum(), result.branches.loss.to_numpy().sum()), abs=1e-4
    )


def test_a_batch_page_ranks_its_scenarios_and_lists_failures():
    cards = {card.label: card[1:3] for card in page_for(summary()).cards}
    assert (cards["Solved"][0], cards["Dearest"], cards["Mean cost"][0]) == ("2 of 3", ("180.00", "dear"), "150.00")
    assert table(summary(), "Without an answer").rows == [("outage", "infeasible", HTML)]


def test_a_long_horizon_says_what_its_tables_leave_out():
    output = next(block for block in tables_section(year()).blocks if block.title.startswith("Output"))
    assert output.note == (
        "Of 500 columns, the largest come first. 429 are left out. The result's CSV files hold everything. "
        "8,592 more rows not shown."
    )


def halved(m, case):
    @m.Constraint(m.T)
    def half(m, t):
        return m.pg["gen2", t] <= 50


@pytest.mark.parametrize(
    "study",
    [
        lambda: dm.solve(dm.example("case30"), network=dm.DC(susceptance="admittance"), solver="clarabel"),
        lambda: dm.solve(dm.example("case9"), network="copperplate", parts=[halved]),
        lambda: dm.solve(two_towns(), soft={"rating": 20}, without=["ramps"], time_limit=100),
        lambda: dm.rolling(two_towns(), window=2, overlap=1),
        lambda: dm.classic_dispatch(dm.example("case9"), "ga", seed=3, population=6, generations=4),
        lambda: dm.classic_dispatch(dm.example("case9"), network="copperplate"),
        lambda: dm.power_flow(dm.example("saadat26"), q_limits=True),
    ],
)
def test_the_printed_code_repeats_the_run(study, tmp_path, monkeypatch):
    first = study()
    dm.write_result(first, tmp_path / "run")
    monkeypatch.chdir(tmp_path / "run")
    exec(python_call(dm.read_result(".")), names := {"halved": halved})
    again = names["result"]
    assert (again.objective, again.status, again.solver) == (pytest.approx(first.objective), first.status, first.solver)


def test_no_code_is_printed_for_a_result_that_its_case_alone_does_not_repeat():
    stage = dm.production_cost(one_bus(4, [1], p_max=5, c1=1), minutes=60).real_time
    scenario = dm.stochastic({"a": two_towns(), "b": two_towns()}).results["a"]
    for result, has_code in ((stage, False), (scenario, False), (solved(), True)):
        assert any(block.title == "In Python" for block in repeat_section(result, "").blocks) == has_code


def test_what_is_no_report_is_refused(tmp_path):
    (tmp_path / "case.xlsx").write_text("mine")
    with pytest.raises(dm.CaseError, match="ends in .html"):
        dm.write_report(solved(), tmp_path / "case.xlsx")
    with pytest.raises(dm.CaseError, match="not a Case"):
        dm.write_report(two_towns(), tmp_path / "report.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.browser
def test_reports_open_offline_with_names_as_text(tmp_path):
    write_page(page_for(solved(HTML, name=HTML, currency="<i>$"), None, HTML), tmp_path / "dispatch.html")
    dm.write_report(summary(), tmp_path / "batch.html")
    dm.write_report(infeasible(), tmp_path / "infeasible.html", case=two_towns())
    with chromium() as browser, watched_page(browser, offline=True) as page:
        for name, words in (("infeasible", "20.00 MW"), ("batch", HTML), ("dispatch", HTML)):
            page.goto((tmp_path / f"{name}.html").as_uri(), wait_until="load")
            expect(page.locator("body")).to_contain_text(words, use_inner_text=True)
            expect(page.locator(".figure .cartesianlayer")).to_have_count(page.locator(".figure").count())
            expect(page.locator("body img, body i")).to_have_count(0)
        expect(page.locator("h1")).to_have_text(f"{HTML}: DC dispatch")
        expect(page.locator(".figure").first.locator(".legendtext").last).to_have_text("</script><img..rt(1)><b>%{y}")
        assert page.get_by_text("Price (<i>$/MWh)").count() == 2
        assert not any(
            "Share" in (button.get_attribute("data-title") or "") for button in page.locator(".modebar-btn").all()
        )
        for fact in ("Cost", "Losses", "Shed", "Binding", "Check"):
            expect(page.locator(f'[data-fact="{fact}"]')).to_be_in_viewport()
        assert len(re.findall(rb"/Type /Page\b", page.pdf())) > 2


def one_bus(load, factors=(1, 1, 1), **units):
    case = dm.Case(generators=pd.DataFrame({"name": ["a"], **units}), loads=pd.DataFrame({"name": ["l"], "p": load}))
    return case.with_load_profile(list(factors))


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (one_bus(0, p_max=5, c1=1), "0.00 $"),
        (one_bus(-20, p_min=-80, p_max=5, c1=-3), "180.00 $"),
        (one_bus(0.002, [1], p_max=None, c1=1), "0.00200 $"),
        (one_bus(50, p_max=5, in_service=False).with_shedding(9), "1,350.00 $"),
        (one_bus(50, p_min=50, p_max=50, c1=5, ramp_up=0), "750.00 $"),
        (two_towns(network="dc").set("branches", "line", in_service=False), "114,500.00 $"),
    ],
    ids=["no load", "negative load", "tiny and unlimited", "no unit", "fixed output", "islands"],
)
def test_odd_cases_can_be_shown(case, cost):
    result, stream = dm.solve(case), io.StringIO()
    show_result(Screen(stream), result)
    assert cost in stream.getvalue()
    assert page_for(result).cards[0].value == cost
