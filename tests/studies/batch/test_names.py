import unicodedata
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchmodels.studies.batch.names import folder_names, is_folder_name

AWKWARD = ["..", "../up", "/etc/x", "a\\b", "C:x", "NUL", "com1.txt", "summary.csv", "Batch.JSON", ".batch.lock"]
AWKWARD += [
    "dot.",
    "space ",
    "x" * 300,
    "a\nb",
    "a\n",
    "\0",
    "-rf",
    "Case",
    "case",
    "é",
    "e\u0301",
    "a/b",
    "a_b",
    "\ud800",
]


def test_plain_names_are_their_own_folders():
    names = ["unit-out", "High load 2030", "p=1.05_network=dc", "Zürich", "load+5%"]
    assert folder_names(names) == names


@given(st.lists(st.text(min_size=1) | st.sampled_from(AWKWARD), unique=True))
def test_no_name_leaves_the_folder_or_meets_another(extra):
    names = list(dict.fromkeys(AWKWARD + extra))
    folders = folder_names(names)
    assert len({unicodedata.normalize("NFD", folder).casefold() for folder in folders}) == len(names)
    for folder in folders:
        assert PurePosixPath(folder).parts == PureWindowsPath(folder).parts == (folder,)
        assert not set(folder) & set('<>:"|?*\n\0')
        assert folder[0] not in ".-" and folder[-1] not in ". " and len(folder.encode()) < 255
        assert folder.casefold() not in ("nul", "com1.txt", "summary.csv", "batch.json")
        assert is_folder_name(folder)


@pytest.mark.parametrize("text", ["..", "../x", "/x", "a/../..~0123456789abcdef", "", 7])
def test_a_stored_folder_that_leads_elsewhere_is_not_followed(text):
    assert not is_folder_name(text)
