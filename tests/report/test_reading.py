"""A report of a large system can be read: on a phone, in print, and with what matters first."""

import numpy as np
import pytest
from playwright.sync_api import expect

import dispatchmodels as dm
from dispatchmodels.report.pages import page_for
from tests.browser import chromium, watched_page
from tests.report.test_html import table

BUSES = 70


@pytest.fixture(scope="module")
def chain():
    """A day of a chain of buses. Only its last branch is congested."""
    buses = [f"bus {number}" for number in range(BUSES)]
    case = dm.Case(
        name='a "long" chain </style>',
        buses={"name": buses},
        branches={
            "name": [f"line {number}" for number in range(1, BUSES)],
            "from_bus": buses[:-1],
            "to_bus": buses[1:],
            "x": 0.01,
            "rating": [*[5000] * (BUSES - 2), 50],
        },
        generators={
            "name": [f"unit {number}" for number in range(12)],
            "bus": [*buses[:11], buses[-1]],
            "p_max": np.arange(12) * 7 % 12 * 10 + 60,
            "c1": np.arange(12) + 10.0,
        },
        loads={"name": ["city", "village"], "bus": [buses[20], buses[-1]], "p": [700, 100]},
    )
    return dm.solve(case.with_load_profile(np.linspace(0.7, 1, 24)), network="dc")


def test_a_wide_table_begins_with_what_matters_and_keeps_the_rest(chain):
    flows, prices = table(chain, "Flow on branches"), table(chain, "Prices (")
    assert (flows.header[1], len(flows.header), flows.folded_from) == (f"line {BUSES - 1}", BUSES, 21)
    assert prices.header[1] == f"bus {BUSES - 1}"


@pytest.mark.parametrize("fuels", [None, ["coal", "gas", "oil"] * 4])
def test_a_unit_has_the_colour_of_its_layer_in_every_figure(chain, fuels):
    result = chain
    if fuels:
        result = dm.solve(chain.case.replace(generators=chain.case.generators.assign(fuel=fuels)), network="dc")
    layers = {bar.name: bar.marker.color for bar in dm.plot.dispatch(result).data if bar.type == "bar"}
    others = next((colour for name, colour in layers.items() if name.endswith("others")), None)
    layer_of = result.case.generators.fuel if fuels else {}
    curves = [line for line in dm.plot.input_output(result).data if line.mode == "lines"]
    assert [line.line.color for line in curves] == [layers.get(layer_of.get(c.name, c.name), others) for c in curves]
    assert len({(line.line.color, line.line.dash) for line in curves}) == len(curves) == 9


def test_a_classic_report_says_that_its_coefficients_are_one_periods():
    result = dm.classic_dispatch(dm.example("saadat5").with_load_profile([0.8, 1.0]))
    coefficients = table(result, "B coefficients")
    assert "the peak of load" in coefficients.title and "for this period only" in coefficients.note


def test_a_siting_report_says_what_its_saving_is_measured_against():
    case = dm.example("saadat5").with_load_profile([0.5, 1.0])
    battery = {"name": ["new"], "bus": "5", "energy_max": 20, "annual_cost": 1}
    page = page_for(dm.site_storage(case.replace(storage_candidates=battery), "exact", network="dc"))
    without = f"{dm.solve(case, network='dc').objective * 8760 / 2:,.0f}"[:-1]
    assert any("no new storage" in remark.value and without in remark.value for remark in page.remarks)


@pytest.mark.browser
def test_on_a_phone_and_in_print(chain, tmp_path):
    dm.write_report(chain, tmp_path / "chain.html")
    overprinted = """ticks => ticks.filter(tick => ticks.some(other => {
        const [one, two] = [tick.getBoundingClientRect(), other.getBoundingClientRect()];
        return other !== tick && one.left <= two.left && two.left < one.right;
    })).map(tick => tick.textContent)"""
    with chromium() as browser, watched_page(browser, offline=True, phone=True) as page:
        page.goto((tmp_path / "chain.html").as_uri())
        figure = page.locator(".figure").first
        expect(figure.locator(".xtick").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for each in page.locator(".figure").all():
            assert each.locator(".xtick text").evaluate_all(overprinted) == []

        figure.scroll_into_view_if_needed()
        box, scrolled = figure.bounding_box(), page.evaluate("scrollY")
        before = figure.evaluate("figure => [...figure.layout.xaxis.range]")
        finger = page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 6, "touchEnd"]):
            points = [{"x": 200 - 3 * step, "y": box["y"] + 200 - 20 * step}] * (kind != "touchEnd")
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        for _ in range(100):
            if page.evaluate("scrollY") == scrolled:
                page.wait_for_timeout(100)
        assert page.evaluate("scrollY") > scrolled
        assert figure.evaluate("figure => figure.layout.xaxis.range") == before

        page.get_by_text("Flow on branches (MW)").first.click()
        page.get_by_text(f"{BUSES - 21} more columns").click()
        expect(page.get_by_role("columnheader", name="line 30", exact=True)).to_be_visible()

        page.emulate_media(media="print")
        expect(page.get_by_role("columnheader", name="Flow on branches (MW)")).to_have_count(7)  # one on each piece
        running_title = "[...document.styleSheets[0].cssRules].find(rule => rule.cssRules?.[0]?.name === 'top-left')"
        assert 'a \\"long\\" chain </style>' in page.evaluate(f"{running_title}.cssRules[0].style.content")
