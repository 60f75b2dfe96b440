"""MkDocs hooks. They bring the pages at the top of the repository into the manual, so that each is written once."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    "README.md": "index.md",
    "solvers.md": "solvers.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "LICENSE",
}


def on_files(files: Any, config: Any) -> Any:
    for source, name in PAGES.items():
        files.append(File.generated(config, name, content=(ROOT / source).read_text("utf-8")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"\]\((?:docs|\.\.)/", "](", markdown)
    for source, name in PAGES.items():
        markdown = markdown.replace(f"]({source}", f"]({name}")
    # Plain Markdown has no titles on code blocks.
    return re.sub(r'^```(\w*) title="([^"]+)"$', r"`\2`:\n\n```\1", markdown, flags=re.MULTILINE)
