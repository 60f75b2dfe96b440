"""The app's uploads, downloads, requests and studies, without a browser."""

import io
import multiprocessing
import pickle
import re
import zipfile
from types import SimpleNamespace

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.app import downloads
from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.grid.requests import GridState, handle_requests
from dispatchmodels.app.grid.view import view
from dispatchmodels.app.job import Job, StudyCall
from dispatchmodels.app.run import Run
from dispatchmodels.app.studies import STUDIES
from dispatchmodels.app.uploads import open_uploads, with_load_file
from dispatchmodels.app.wording import on_screen
from dispatchmodels.app.workspace import Workspace
from tests.every_table import every_table


def upload(name, content):
    file = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    file.name = name
    return file


def typing(number, version, text, row=0):
    return {
        "action": "type",
        "number": number,
        "version": version,
        "key": "generators",
        "row": row,
        "header": "c1",
        "text": text,
    }


@pytest.fixture
def workspace():
    return Workspace(Draft.of(dm.example("case9")))


def test_a_request_that_is_repeated_is_done_once(workspace):
    grid, delete = GridState(), {"action": "deleteRows", "number": 2, "version": 0, "key": "generators", "rows": [0]}
    handle_requests(workspace, grid, "page", [typing(1, 0, "7", row=1), delete])
    handle_requests(workspace, grid, "page", [delete, typing(3, 0, "8", row=1)])
    assert workspace.draft.checked.case.generators.c1.tolist() == [7, 8]
    for _ in range(3):
        workspace.undo()
    assert not workspace.has_unsaved_edits and not workspace.can_undo
    workspace.redo()
    assert workspace.draft.checked.case.generators.c1.tolist() == [5, 7, 1]


def test_a_page_that_has_missed_a_change_cannot_edit_the_wrong_row(workspace):
    other = GridState()
    handle_requests(
        workspace,
        GridState(),
        "one",
        [{"action": "deleteRows", "number": 1, "version": 0, "key": "generators", "rows": [0]}],
    )
    handle_requests(workspace, other, "two", [typing(1, 0, "99")])
    assert workspace.draft.checked.case.generators.c1.tolist() == [1.2, 1]
    assert "on another page" in view(workspace, other)["refusals"][0]


def test_every_table_can_be_shown(workspace):
    workspace.change(Draft.of(dm.example("microgrid-siting")))
    for tab in view(workspace, GridState())["tabs"]:
        table = view(workspace, GridState(tab["key"], every_column=True))["table"]
        assert table["key"] == tab["key"] and table["columns"]


def test_an_edit_that_can_never_work_is_warned_of(workspace):
    request = typing(1, 0, "0") | {"key": "branches", "header": "rating"}
    handle_requests(workspace, grid := GridState(), "page", [request])
    assert "can never carry power" in view(workspace, grid)["warnings"][0]


def test_a_case_with_faults_is_downloaded_and_opens_again_with_them(workspace):
    workspace.change(Draft.of(dm.example("akbar5")))
    handle_requests(workspace, grid := GridState(), "page", [typing(1, 1, "much"), typing(2, 1, "8", row=1)])
    workspace.open(*open_uploads([upload(*downloads.case_file(workspace.draft))]))
    assert workspace.draft.checked.faults == ["Generators, row 1 (gen1), column c1: 'much' is not a number"]
    handle_requests(workspace, grid, "page", [typing(3, workspace.version, "7")])
    assert workspace.draft.checked.case == dm.example("akbar5").set("generators", "gen2", c1=8)


def test_a_number_that_the_file_leaves_unclear_stays_a_fault():
    files = [upload("generators.csv", "name;p_max;c1\ng;1.234;6\n"), upload("loads.csv", "name;p\nl;3\n")]
    assert "could be 1234" in open_uploads(files).draft.checked.faults[0]


def test_csv_files_upload_as_a_folder_whatever_their_paths():
    files = [upload(r"C:\mine\generators.csv", "name,p_max\ng,5\n"), upload("../loads.csv", "name,p\nl,3\n")]
    assert open_uploads(files).draft.checked.case.loads["p"].tolist() == [3]


def test_a_zip_of_a_folder_opens():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mine/case/generators.csv", "name,p_max\ng,5\n")
        archive.writestr("mine/case/loads.csv", "name,p\nl,3\n")
    assert open_uploads([upload("mine.zip", content.getvalue())]).draft.checked.case.loads["p"].tolist() == [3]


@pytest.mark.parametrize("name", ["notes.xlsx", "notes.zip"])
def test_an_upload_is_blamed_by_its_own_name(name):
    with pytest.raises(dm.CaseError, match=f"^{name}"):
        open_uploads([upload(name, "not a workbook")])
    with pytest.raises(dm.CaseError, match="Upload it alone"):
        open_uploads([upload(name, ""), upload("loads.csv", "")])


def test_messages_use_the_words_on_the_screen():
    said = on_screen("Use network='dc', or method='de'. Raise time_limit. Call dm.plan for storage_candidates.")
    assert said == (
        "Use “Network” set to dc, or the method Differential evolution. Raise “Time limit”. "
        "Call the study “Investment planning” for Storage candidates."
    )
    assert on_screen("unknown bus 'time_limit'") == "unknown bus 'time_limit'"


def test_the_librarys_own_advice_names_no_keyword_or_flag():
    case = dm.example("case9")
    with pytest.raises(dm.CaseError) as several_columns:
        with_load_file(case, upload("load.csv", "hour,east (MW),west (MW)\n1,5,6\n2,5,7\n"))
    with pytest.raises(dm.CaseError) as open_sizes:
        dm.solve(every_table().set("investments", "*", in_service=True))
    for error, words in ((several_columns, "Load column"), (open_sizes, "Investment planning")):
        said = on_screen(str(error.value))
        assert words in said and not re.search(r"\w=|--|dm\.|case\.", said)


@pytest.mark.parametrize("key", STUDIES)
def test_each_study_runs_with_its_first_settings_and_has_a_page_and_a_download(key):
    case = dm.example("saadat5").with_load_profile([0.8, 1.0])
    battery = {"name": ["new"], "bus": "4;5", "energy_max": 5, "annual_cost": 1}
    case = {
        "site_storage": case.replace(storage_candidates=battery, network="dc"),
        "plan": case.replace(
            investments={
                "name": ["more"],
                "table": "generators",
                "element": "gen1",
                "max": 2,
                "whole": True,
                "annual_cost": 9,
            }
        ),
    }.get(key, case)
    chosen = {}
    for setting in (*STUDIES[key].settings, *STUDIES[key].advanced):
        value = next(iter(setting.options().values())) if setting.options else setting.default
        chosen |= {} if value is None else {setting.keyword: value / 100 if setting.percent else value}
    answer = pickle.loads(pickle.dumps(STUDIES[key].run(case, **chosen)))  # as it comes from the study's process
    assert Run.of(SimpleNamespace(case=case, outcome=answer, warnings=[]), None).page.cards
    assert any(
        name.endswith(".csv") for name in zipfile.ZipFile(io.BytesIO(downloads.result_archive(answer))).namelist()
    )


def test_the_repair_of_a_random_scenario_is_not_offered_for_the_users_case():
    case = dm.Case(generators={"name": ["g"], "p_max": [5]}, loads={"name": ["l"], "p": [8]})

    def repaired(key, **keywords):
        with pytest.raises(dm.InfeasibleError) as caught:
            STUDIES[key].run(case, **keywords)
        return Run.of(SimpleNamespace(case=case, outcome=caught.value, warnings=[]), None).repaired

    assert repaired("solve").generators.p_max.tolist() == [pytest.approx(8)]
    assert repaired("stochastic", count=2, load_error=0.05) is None


def test_a_job_hands_back_its_error_whole():
    case = dm.Case(
        generators=pd.DataFrame({"name": ["g"], "p_max": [5]}), loads=pd.DataFrame({"name": ["l"], "p": [8]})
    )
    job = Job(StudyCall("solve", {}), case)
    assert job.poll(wait=120)
    assert isinstance(job.outcome, dm.InfeasibleError)
    assert job.outcome._repaired_case.generators.p_max.tolist() == [pytest.approx(8)]


def test_a_cancelled_job_leaves_no_process():
    before = set(multiprocessing.active_children())
    job = Job(StudyCall("power_flow", {}), dm.example("case9"))
    assert set(multiprocessing.active_children()) > before
    job.cancel()
    assert set(multiprocessing.active_children()) == before
