"""Run the examples of every page in an empty folder, and check its links and what a worked study says."""

import re

import pytest

from tests import worked_studies
from tests.pages import FENCE, ROOT, quoted_output, run, runnable

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
WITH_EXAMPLES = [page for page in PAGES if runnable(page) and page.name != "cookbook.md"]  # test_cookbook.py runs that


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run(page)
    printed = " ".join(capsys.readouterr().out.split())
    assert [line for line in quoted_output(page) if line not in printed] == []
    if page.name.startswith("study-"):
        worked_studies.check(page, names)


def test_a_stale_or_unchecked_number_in_a_study_is_noticed():
    text = worked_studies.Text("At 35 MW it costs 1,204.5 $, or 7% more.\n\n```python\nreserve = 35\n```\n")
    with pytest.raises(AssertionError):
        text.says("costs {} $", 1204.6)
    text.says("costs {} $", 1204.54)
    assert text.numbers_left() == ["7"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", FENCE.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []
