"""Renew the figures of the worked studies: `python -m scripts.study_figures [docs/study-NAME.md ...]`.

It runs each page in an empty folder. Where the page shows `images/study-NAME-FIGURE.png`, its code must write
`FIGURE.html`, and Chromium takes a picture of that file.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

from tests.browser import chromium
from tests.pages import ROOT, figures, run

WIDTH = 760


def renew(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.chdir(folder):
            run(page)
        with chromium() as browser:
            tab = browser.new_page(viewport={"width": WIDTH, "height": 600}, offline=True)
            for image, html in figures(page).items():
                tab.goto((Path(folder) / html).as_uri())
                tab.wait_for_selector(".gtitle")
                tab.locator(".plotly-graph-div").screenshot(path=image)
                print(f"Wrote {image.relative_to(ROOT)}")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(ROOT.glob("docs/study-*.md")):
        renew(page)
