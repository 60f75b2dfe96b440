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

import pandas as pd
import pytest
from playwright.sync_api import expect

import dispatchmodels as dm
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


def settled(page):
    page.wait_for_timeout(400)  # an edit is sent after a short pause
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def type_into(page, row, column, text):
    """The table is a canvas, so reach the cell as a keyboard does: from the first name."""
    page.get_by_role("tab", name="Case", exact=True).click()
    settled(page)
    table = page.get_by_test_id("stDataFrame").first
    headers = [header.partition(" (")[0] for header in table.locator("th").all_text_contents()]
    table.click(position={"x": 70, "y": 52})
    page.keyboard.press("Escape")
    table.click(position={"x": 70, "y": 88})
    for key in [
        "ArrowUp",
        *["ArrowDown"] * row,
        *["ArrowRight"] * (headers.index(column) - headers.index("name")),
        "Enter",
    ]:
        page.wait_for_timeout(150)
        page.keyboard.press(key)
    page.locator(".gdg-input").fill(text)
    page.wait_for_timeout(150)
    page.keyboard.press("Enter")
    settled(page)


def run(page):
    settled(page)
    page.get_by_role("button", name="Run", exact=True).click()


def choose(page, label, option):
    page.get_by_test_id("stSelectbox").filter(has=page.get_by_text(label, exact=True)).get_by_role("combobox").click()
    page.get_by_role("option", name=option, exact=True).click()
    settled(page)


def downloaded(page, label, folder):
    settled(page)
    with page.expect_download() as event:
        page.get_by_role("button", name=label).click()
    event.value.save_as(path := folder / event.value.suggested_filename)
    return path


def test_upload_edit_run_and_download(address, browser, tmp_path):
    generators = pd.DataFrame({"name": [ODD_NAME, "gas"], "p_max": [60, 100], "c1": [10, 30]})
    case = dm.Case(generators=generators, loads=pd.DataFrame({"name": ["town"], "p": [100]}), name="two units")
    dm.write_case(case, tmp_path / "mine.xlsx")
    with watched_page(browser) as page:
        page.goto(address)
        expect(page.get_by_role("heading", name="akbar5")).to_be_visible()
        page.locator("input[type=file]").set_input_files(tmp_path / "mine.xlsx")
        expect(page.get_by_role("heading", name="two units")).to_be_visible()
        run(page)
        cost = page.locator('[data-fact="Cost"] .value')
        expect(cost).to_have_text("1,800.00 $")  # 60 × 10 + 40 × 30

        type_into(page, 0, "c1", "20")
        type_into(page, 1, "p_min", "150")
        fault = page.get_by_role("alert").filter(has_text="To be mended here")
        expect(fault).to_contain_text("gas")
        expect(page.get_by_role("button", name="Run", exact=True)).to_be_disabled()

        type_into(page, 1, "p_min", "0")
        choose(page, "Study", "Power flow")
        run(page)
        expect(page.get_by_role("alert").filter(has_text="The study failed")).to_contain_text("needs a network")

        choose(page, "Study", "Optimal dispatch")
        run(page)
        expect(cost).to_have_text("2,400.00 $")  # the edit has outlived the failed run
        expect(page.get_by_role("cell", name=ODD_NAME).first).to_be_visible()
        page.get_by_role("tab", name="Against the last run").click()
        expect(page.get_by_role("row", name="Cost ($)")).to_have_text(re.compile(r"1,800.00\s*2,400.00\s*600.00"))

        report = downloaded(page, "Download the report", tmp_path)
        archive = downloaded(page, "Download the results", tmp_path)
        page.get_by_role("tab", name="Case", exact=True).click()
        workbook = downloaded(page, "Download the case", tmp_path)

    assert dm.read_case(workbook) == case.set("generators", ODD_NAME, c1=20)
    with zipfile.ZipFile(archive) as files:
        files.extractall(tmp_path)
    assert dm.read_result(tmp_path / "result").objective == pytest.approx(2400)
    with watched_page(browser, offline=True) as page:
        page.goto(report.as_uri())
        expect(page.locator('[data-fact="Cost"] .value')).to_have_text("2,400.00 $")
        expect(page.locator(".figure .main-svg").first).to_be_visible()


def test_a_run_shows_progress_and_can_be_cancelled(address, browser, tmp_path):
    dm.write_case(dm.example("case9").with_load_profile([1.0] * 1000), tmp_path / "long.xlsx")
    with watched_page(browser) as page:
        page.goto(address)
        expect(page.get_by_role("heading", name="akbar5")).to_be_visible()
        page.locator("input[type=file]").set_input_files(tmp_path / "long.xlsx")
        expect(page.get_by_text("1,000 periods")).to_be_visible()
        choose(page, "Study", "Classic dispatch with losses")
        choose(page, "Method", "Genetic algorithm")
        run(page)
        expect(page.get_by_text(re.compile(r"classic dispatch, \d+/1000"))).to_be_visible()
        page.get_by_role("button", name="Cancel").click()
        expect(page.get_by_text("The run was cancelled.")).to_be_visible()
        expect(page.get_by_role("button", name="Run", exact=True)).to_be_enabled()
