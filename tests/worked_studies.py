"""Hold what the worked studies say against what their code computes.

Each function takes a page's text and the names that its code defines. A number in the text must be checked here, or be
an input that stands in the page's code.
"""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

from pytest import approx

from tests.pages import FENCE, figures

NUMBER = r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?"


def value_of(number):
    return float(number.replace(",", ""))


class Text:
    """A page's prose, from which each number is struck out once it has been checked."""

    def __init__(self, markdown):
        code = " ".join(block[2] for block in FENCE.findall(markdown))
        self.inputs = {float(number) for number in re.findall(r"\d+(?:\.\d+)?", code)}
        self.unchecked = " ".join(FENCE.sub("", markdown).split())

    def says(self, phrase, *values):
        """Assert that the text has this phrase, with each value in place of a {}, rounded as the text rounds it."""
        found = re.search(f"({NUMBER})".join(map(re.escape, phrase.split("{}"))), self.unchecked)
        assert found, f"The page does not say: {phrase}"
        for number, value in zip(found.groups(), values, strict=True):
            last_digit = 10.0 ** -len(number.partition(".")[2])
            assert value == approx(value_of(number), abs=0.51 * last_digit, rel=1e-6), found[0]
        self.unchecked = self.unchecked.replace(found[0], "", 1)

    def shows(self, table):
        """Assert that the text has a table with these rows."""
        for label, row in table.iterrows():
            self.says(f"| {label} |" + " {} |" * len(row), *row)

    def numbers_left(self):
        prose = re.sub(r"`[^`]*`|\]\([^)]*\)|\(\d{4}\)", "", self.unchecked)  # not code, links or a source's year
        return [number for number in re.findall(NUMBER, prose) if value_of(number) not in self.inputs]


def shed_energy(result):
    return result.loads.shed.sum().sum()


def ac_day(text, page):
    case, thermal, flows, table = page.case, page.thermal, page.flows, page.table
    text.says("{} buses, {} units with ramp limits, and {} hourly", *map(len, (case.buses, case.generators, flows)))
    text.says("from bus {} to bus {}", *map(int, case.branches.loc["branch2", ["from_bus", "to_bus"]]))
    text.shows(table)
    assert all(result.status == "locally_optimal" for result in page.results.values())
    assert (flows.loc[12:17, "Thermal limit"] < flows.loc[12:17, "No limit"] - 5).all()
    text.says("up to {}% above", 100 * (flows["Thermal limit"].max() / page.RATING - 1))
    text.says("temperature in hour {}", page.heat.idxmax())
    assert page.dual[page.dual > 0].index.tolist() == [page.heat.idxmax()]
    text.says("dual is {} $", page.dual.max())
    text.says("is 0.1% greater would save about {} $", 0.001 * page.dual.max())
    text.says("at bus 18, which the cable feeds, reaches {} $", thermal.buses.price.loc[page.heat.idxmax(), "18"])
    text.says("no price exceeds {} $", page.unlimited.buses.price.max().max())
    text.says("for {} $ more", thermal.objective - page.unlimited.objective)
    text.says("rating sheds {} MWh", shed_energy(page.fixed))
    text.says("In hour {} the price drops", thermal.buses.price.mean(axis=1).idxmin())
    assert thermal.buses.price.loc[21].abs().max() < 0.5 and (thermal.duals("ramp_down").loc[21] > 0).all()
    assert page.heat.iloc[-1] > 0.6


def siting(text, page):
    pair, costs = page.pair, page.table["cost"]
    text.says("has {} buses", len(page.microgrid.buses))
    text.says("sheds {} kWh a day", shed_energy(page.today))
    text.says("shedding at {} $/kWh", page.microgrid.loads["shed_cost"].max())
    text.says("so a year costs {} million", 365 * page.today.objective / 1e6)
    text.shows(page.table)
    text.says("Bus {} is the best", int(costs.idxmin()))
    sizes = pair.placement.set_index("bus")["energy_max"]
    text.says("{} kWh at bus 7 and {} kWh at bus 23", sizes["7"], sizes["23"])
    assert pair.status == "optimal" and shed_energy(pair.result) < 1e-3
    text.says("A year costs {} million $, of which the batteries are {} $", pair.annual_cost / 1e6, pair.investment)
    text.says("costs {}% less", 100 * (1 - pair.annual_cost / 1e6 / costs.min()))
    other = page.dm.site_storage(
        page.case.set("storage_candidates", "first", bus="6").set("storage_candidates", "second", bus="23"),
        method="exact",
    )
    text.says("buses 6 and 23 cost only {}% more", 100 * (other.annual_cost / pair.annual_cost - 1))


def solvers(text, page):
    on_dc, runs, costs = page.on_dc, page.runs, page.optima["objective"]
    text.says("has {} buses", len(page.case.buses))
    text.says("find the cost {} $", on_dc["cost"].min())
    assert on_dc["cost"].max() == approx(on_dc["cost"].min()) and (on_dc["status"] == "optimal").all()
    assert on_dc["note"].str.contains("rating").all()
    by_solver = runs.pivot(index="case", columns="solver")
    text.shows(by_solver["objective"][["uno", "sqp"]].rename("`{}`".format))
    assert runs["solved"].all() and runs["excess"].max() < 1e-6
    assert (by_solver["iterations", "sqp"] < by_solver["iterations", "uno"]).all()
    text.says("less than {} $, so the answer is within {}%", page.bounded.bound, 100 * page.bounded.gap)
    assert costs.iloc[0] == approx(costs.min())
    text.says("at {} $, but other starts end at {} $", costs.min(), costs[page.optima["rank"] > 1].min())
    assert (page.optima["status"][costs.notna()] == "locally_optimal").all()
    text.says("costs {}% more", 100 * (page.bounded.objective / on_dc["cost"].min() - 1))


def uncertainty(text, page):
    planned, larger, line = (page.shed[name] for name in ("As planned", "Larger batteries", "Stronger line"))
    errors = tomllib.loads(Path("study.toml").read_text("utf-8"))["random"]["std"]
    text.says("deviation of {}%, and each PV plant one of {}%", *(100 * std for std in errors.values()))
    text.says("makes {} dispatches", (page.batch.summary["status"] == "optimal").sum())
    text.shows(page.table)
    short = planned[planned > 0.01].sort_values().index
    assert larger[short[0]] < 0.01 and larger[short[1:]].tolist() == approx(planned[short[1:]].tolist(), abs=0.1)
    assert (line[short] < planned[short] - 1).all()
    assert (page.worst.storage.energy.max() < 0.99 * page.worst.case.storage["energy_max"]).all()
    assert page.worst.branches.loading["branch3"].min() == approx(1, abs=1e-4)
    relieved = page.batch.result(f"line_draw{larger.idxmax():04}")
    assert relieved.generators.p["mt1"].sum() > page.worst.generators.p["mt1"].sum() + 100
    assert relieved.case.branches.loc["branch3", "from_bus"] == relieved.case.generators.loc["mt1", "bus"]
    text.says("on {} of the {} days", len(short), len(planned))
    cuts = (100 * (1 - option.sum() / planned.sum()) for option in (line, larger))
    text.says("by {}%, and larger batteries cut it by {}%", *cuts)


def market(text, page):
    week, table = page.bare.real_time, page.table
    energy = week.summary(by="fuel")["energy"]
    text.says("supplies {}% of the energy, wind {}% and gas {}%", *100 * energy[["coal", "wind", "gas"]] / energy.sum())
    short = week.loads.shed["city"] > 1e-3
    text.says("In {} periods", short.sum())
    assert shed_energy(page.bare.day_ahead) < 1e-3 and not week.generators.on["peaker"][short].any()
    rows = ["Cost of fuel and starts ($)", "Load shed (MWh)", "Cost of shedding ($)", "Mean price ($/MWh)"]
    text.shows(table.set_axis([*rows, "Hours for which the peaker runs", "CO2 (tonnes)"]))
    prices = page.prices["No reserve"]
    assert prices[short].tolist() == approx([3000] * short.sum()) and prices[short].sum() > prices.sum() / 2
    assert page.prices["With reserve"].max() < 100
    change = table["With reserve"] - table["No reserve"]
    extra, saved = change["production cost"], -change["shed"]
    share = 100 * extra / table.loc["production cost", "No reserve"]
    text.says("by {} $, or {}%, and avoids {} MWh", extra, share, saved)
    text.says("costs more than {} $", extra / saved)


CHECKS = {
    "study-ac-day": ac_day,
    "study-siting": siting,
    "study-solvers": solvers,
    "study-uncertainty": uncertainty,
    "study-market": market,
}


def check(page, names):
    """Check a study's text and figures, in the folder in which its code has just run."""
    text = Text(page.read_text("utf-8"))
    CHECKS[page.stem](text, SimpleNamespace(**names))
    assert text.numbers_left() == []
    drawn = figures(page).values()
    assert drawn and [html for html in drawn if not Path(html).exists()] == []
