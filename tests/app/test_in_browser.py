"""The app as a user meets it: started by the command, and driven in Chromium."""

import http.client
import re
import signal
import socket
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import dispatchmodels as dm
from dispatchmodels.app.studies import STUDIES
from tests.browser import chromium, watched_page

pytestmark = pytest.mark.browser
expect.set_options(timeout=90_000)
ODD_NAME = "**coal** <img src=x>"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = tmp_path_factory.mktemp("app") / "log.txt"
    command = [sys.executable, "-m", "dispatchmodels", "app", "--port", str(port), "--no-browser"]
    with log.open("w") as output:
        server = subprocess.Popen(command, stdout=output, stderr=output, cwd=Path(dm.__file__).parents[1])
    try:
        while not _answers(port):
            assert server.poll() is None, log.read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
        server.send_signal(signal.SIGTERM)
        server.wait(60)
    finally:
        server.kill()
    assert re.findall(r"http://\S+", log.read_text()) == [f"http://127.0.0.1:{port}"]
    assert "Traceback" not in log.read_text()


def _answers(port):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/_stcore/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(address, browser):
    with watched_page(browser) as page:
        page.goto(address)
        expect(cell(page, 1, "name")).to_have_value("gen1")
        yield page


def cell(page, row, column):
    return page.get_by_label(f"{column}, row {row}", exact=True)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def show(page, tab):
    page.get_by_role("tab", name=re.compile(rf"^{tab}\s*\d*$")).click()
    expect(page.get_by_role("tab", name=re.compile(rf"^{tab}\s*\d*$"))).to_have_attribute("aria-selected", "true")


def paste(target, text):
    script = """(cell, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }"""
    expect(target).to_be_editable()
    target.evaluate(script, text)


def choose(page, label, option):
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    box = page.get_by_test_id("stSelectbox").filter(has=page.get_by_text(label, exact=True)).get_by_role("combobox")
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option, exact=True).click()


def choose_study(page, key):
    choose(page, "Study", STUDIES[key].label)
    expect(page.get_by_text(STUDIES[key].about)).to_be_visible()


def upload(page, path, name):
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_role("heading", name=name)).to_be_visible()


def downloaded(page, label, folder):
    with page.expect_download() as event:
        press(page, label)
    event.value.save_as(path := folder / event.value.suggested_filename)
    return path


def cost(page):
    return page.locator('[data-fact="Cost"] .value')


def two_units(**settings):
    generators = {"name": [ODD_NAME, "gas"], "p_max": [60, 100], "c1": [10, 30]}
    return dm.Case(generators=generators, loads={"name": ["town"], "p": [100]}, **{"name": "two units"} | settings)


def test_a_system_is_entered_from_nothing_and_its_report_saved(page, browser, tmp_path):
    press(page, "New case")
    page.get_by_role("textbox", name="Name", exact=True).fill("island")
    page.get_by_label("Number of periods").fill("2")
    press(page, "Create")
    expect(page.get_by_role("heading", name="island")).to_be_visible()
    expect(cell(page, 1, "name")).to_have_value("")
    expect(page.get_by_role("dialog")).to_be_hidden()
    cell(page, 1, "name").click()
    for text in (ODD_NAME, "", "", "60", "", "10"):  # as fast as a machine types, without waiting for an answer
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    paste(cell(page, 2, "name"), "name\tp_max\tc1\r\ngas\t100\t30,5\r\n")
    expect(cell(page, 2, "c1")).to_have_value("30.5")
    page.get_by_text("All columns").click()
    expect(cell(page, 2, "min_up")).to_be_visible()
    expect(cell(page, 1, "c1")).to_have_value("10")
    show(page, "Loads")
    paste(cell(page, 1, "name"), "town\t\t100")
    show(page, "Total load")
    cell(page, 2, "factor").fill("0,5")
    press(page, "Run")  # at once, while the cell still has the focus
    expect(cost(page)).to_have_text("2,320.00 $")  # 60 × 10 + 40 × 30.5, and then 50 × 10
    expect(page.get_by_role("cell", name=ODD_NAME).first).to_be_visible()

    show(page, "Case")
    show(page, "Generators")
    cell(page, 1, "c1").fill("20")
    case = dm.read_case(downloaded(page, "Download the case", tmp_path))
    assert case.generators.c1.to_dict() == {ODD_NAME: 20, "gas": 30.5}
    assert case.values("loads", "p")["town"].tolist() == [100, 50]

    press(page, "Run")
    expect(cost(page)).to_have_text("3,420.00 $")
    page.get_by_role("tab", name="Against the last run").click()
    expect(page.get_by_role("row", name="Cost ($)")).to_have_text(re.compile(r"2,320.00\s*3,420.00\s*1,100.00"))
    report = downloaded(page, "Download the report", tmp_path)
    with zipfile.ZipFile(downloaded(page, "Download the results", tmp_path)) as files:
        files.extractall(tmp_path)
    assert dm.read_result(tmp_path / "result").objective == pytest.approx(3420)
    with watched_page(browser, offline=True) as other:
        other.goto(report.as_uri())
        expect(cost(other)).to_have_text("3,420.00 $")
        expect(other.locator(".figure .main-svg").first).to_be_visible()


def test_edits_outlive_a_reload_and_are_not_replaced_unasked(page, tmp_path):
    cell(page, 1, "c1").fill("9")
    show(page, "Loads")
    page.reload()
    expect(cell(page, 1, "c1")).to_have_value("9")
    choose(page, "Open an example", "case9")
    press(page, "Keep my edits")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(cell(page, 1, "c1")).to_have_value("9")
    choose(page, "Open an example", "case9")
    press(page, "Replace them")
    expect(page.get_by_text("9 buses, 9 branches, 3 units; 1 period")).to_be_visible()  # not the last case's day
    for name in ("first", "second"):
        dm.write_case(two_units(name=name), tmp_path / f"{name}.xlsx")
        upload(page, tmp_path / f"{name}.xlsx", name)
    page.get_by_label("Row 1", exact=True).check()
    press(page, "Delete the ticked rows")
    expect(cell(page, 1, "name")).to_have_value("gas")
    press(page, "Undo")
    expect(cell(page, 1, "name")).to_have_value(ODD_NAME)


def test_a_faulty_file_is_mended_and_a_diagnosis_applied(page, tmp_path):
    (tmp_path / "generators.csv").write_text("name;p_max (kW);c1\ncoal;60000;10,5\ngas;much;30\n")
    (tmp_path / "loads.csv").write_text("name;p\ntown;\n")
    upload(page, [tmp_path / "generators.csv", tmp_path / "loads.csv"], "uploaded")
    faults = page.locator(".faults")
    expect(faults).to_contain_text("2 faults")
    faults.get_by_role("button", name="Loads, row 1").click()
    expect(cell(page, 1, "p")).to_be_focused()
    page.keyboard.type("100\n")
    faults.get_by_role("button", name="'much' is not a number").click()
    expect(cell(page, 2, "p_max (kW)")).to_be_focused()
    page.keyboard.type("30000\n")
    expect(cell(page, 2, "p_max")).to_have_value("30")
    expect(faults).to_be_hidden()

    choose_study(page, "power_flow")
    press(page, "Run")
    expect(page.get_by_role("alert").filter(has_text="The study failed")).to_contain_text("needs a network")
    choose_study(page, "solve")
    press(page, "Run")
    press(page, "Apply these changes to the limits")
    expect(page.get_by_text("The case has changed since this run")).to_be_visible()
    press(page, "Run")
    expect(cost(page)).to_have_text(re.compile(r"1,635.00|1,830.00"))  # 10 MW more of coal, or of gas


def test_a_run_stays_in_view_on_a_phone_and_after_a_reload(page, tmp_path):
    dm.write_case(dm.example("case9").with_load_profile([1.0] * 1000), tmp_path / "long.xlsx")
    upload(page, tmp_path / "long.xlsx", "case9")
    choose_study(page, "classic_dispatch")
    choose(page, "Method", "Genetic algorithm")
    press(page, "Run")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    page.set_viewport_size({"width": 390, "height": 500})
    page.reload()
    page.get_by_role("button", name="Add column").scroll_into_view_if_needed()
    expect(page.get_by_text(re.compile(r"classic dispatch, \d+/1000"))).to_be_in_viewport()
    expect(page.get_by_role("button", name="Cancel")).to_be_in_viewport()
    press(page, "Cancel")
    expect(page.get_by_text("The run was cancelled.")).to_be_visible()
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_enabled()
