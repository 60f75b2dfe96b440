"""Read the manual's pages, and run their examples in the current folder.

Python blocks share one namespace. A `console` block's `$ dispatchmodels` lines must succeed. A block with a title is
written to the file of that name. A `text` block without a title quotes what the examples print.
"""

import re
import shlex
from pathlib import Path

from dispatchmodels import cli

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def runnable(page):
    return [block for block in FENCE.findall(page.read_text("utf-8")) if block[0] in ("python", "console") or block[1]]


def quoted_output(page):
    """Return the lines of output that a page quotes, with single spaces, and each only up to a "..."."""
    blocks = [
        text for language, title, text in FENCE.findall(page.read_text("utf-8")) if (language, title) == ("text", "")
    ]
    return [" ".join(line.partition("...")[0].split()) for line in "".join(blocks).splitlines()]


def run(page):
    """Run a page's examples, and return the names that they define."""
    namespace = {"__name__": "__main__"}
    for language, title, text in runnable(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line in re.findall(r"^\$ dispatchmodels (.*)", text.replace("\\\n", " "), re.MULTILINE):
                assert cli.run(*shlex.split(line, comments=True)) == 0, line
    return namespace


def figures(page):
    """Return each image of a worked study, with the name of the HTML file in which the page's code draws it."""
    found = re.findall(rf"\]\((images/{page.stem}-([\w-]+)\.png)\)", page.read_text("utf-8"))
    return {page.parent / image: f"{name}.html" for image, name in found}
