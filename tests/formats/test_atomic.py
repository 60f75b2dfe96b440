from pathlib import Path

import pytest

import dispatchmodels as dm
from dispatchmodels.formats.atomic import whole_file, whole_folder


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_case_replaces_a_case_and_leaves_none_of_its_files(tmp_path):
    dm.write_case(dm.example("akbar5"), tmp_path / "new" / "case")
    dm.write_case(dm.example("case9"), tmp_path / "new" / "case")
    assert dm.read_case(tmp_path / "new" / "case") == dm.example("case9")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["case"]


@pytest.mark.parametrize("mine", ["thesis.docx", "day.csv", "old/loads.csv"])
@pytest.mark.parametrize("beside_a_case", [False, True])
def test_a_folder_with_other_files_is_left_alone(mine, beside_a_case, tmp_path):
    if beside_a_case:
        dm.write_case(dm.example("saadat5"), tmp_path)
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("precious")
    before = snapshot(tmp_path)
    with pytest.raises(dm.CaseError, match="holds something else"):
        dm.write_case(dm.example("case9"), tmp_path)
    assert snapshot(tmp_path) == before


def test_the_working_folder_stays_the_same_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("akbar5", "case9"):
        dm.write_case(dm.example(name), ".")
        assert dm.read_case(".") == dm.example(name)


def test_an_interrupted_write_changes_nothing(tmp_path):
    dm.write_case(dm.example("saadat5"), tmp_path / "case")
    (tmp_path / "file").write_text("old")
    before = snapshot(tmp_path)
    with pytest.raises(KeyboardInterrupt), whole_folder(tmp_path / "case", marker="case.toml", owned=bool) as draft:
        (draft / "half.csv").write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(dm.CaseError, match="cannot be written: No space"), whole_file(tmp_path / "file") as draft:
        draft.write_text("half")
        raise OSError(28, "No space left")
    assert snapshot(tmp_path) == before


def test_the_old_folder_returns_if_the_new_one_cannot_take_its_place(tmp_path, monkeypatch):
    dm.write_case(dm.example("saadat5"), tmp_path / "case")
    before, rename = snapshot(tmp_path), Path.rename

    def refuse_drafts(source, target):
        if source.name.startswith(".new"):
            raise PermissionError(13, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refuse_drafts)
    with pytest.raises(dm.CaseError, match="open in another program"):
        dm.write_case(dm.example("case9"), tmp_path / "case")
    assert snapshot(tmp_path) == before
