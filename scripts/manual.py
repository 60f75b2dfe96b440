"""MkDocs hooks. They add the top-level pages to the manual, typeset its equations, and make its search work offline.

Equations are written as GitHub shows them, in a `math` block or as $`...`$. They become MathML, which browsers draw
without scripts or downloaded fonts, so the built manual works offline.
"""

import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    "README.md": "index.md",
    "solvers.md": "solvers.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "LICENSE",
}
_EQUATION = re.compile(r"^```math\n(?P<block>.*?)^```$|\$`(?P<inline>[^`]+)`\$", re.MULTILINE | re.DOTALL)
_WORKER_ADDRESS = 'joinUrl(base_url, "search/worker.js")'


def on_files(files: Any, config: Any) -> Any:
    for source, name in PAGES.items():
        files.append(File.generated(config, name, content=(ROOT / source).read_text("utf-8")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"\]\((?:docs|\.\.)/", "](", markdown)
    for source, name in PAGES.items():
        markdown = markdown.replace(f"]({source}", f"]({name}")
    markdown = _EQUATION.sub(_typeset, markdown)
    # Plain Markdown has no titles on code blocks.
    return re.sub(r'^```(\w*) title="([^"]+)"$', r"`\2`:\n\n```\1", markdown, flags=re.MULTILINE)


def on_post_build(config: Any) -> None:
    """Put the search's worker and index inside its script, since a page opened from a folder may not fetch files."""
    folder = Path(config.site_dir) / "search"
    script, lunr, worker, index = (
        (folder / name).read_text("utf-8") for name in ("main.js", "lunr.js", "worker.js", "search_index.json")
    )
    if f"new Worker({_WORKER_ADDRESS})" not in script or "function onScriptsLoaded" not in worker:
        raise PluginError("MkDocs has changed its search scripts, so on_post_build must follow.")
    source = f"{lunr}\n{worker}\ninit = function () {{ data = {index}; onScriptsLoaded(); }};"
    embedded = f"new Worker(URL.createObjectURL(new Blob([{json.dumps(source)}])))"
    (folder / "main.js").write_text(script.replace(f"new Worker({_WORKER_ADDRESS})", embedded), "utf-8")


def _typeset(found: re.Match[str]) -> str:
    """Return an equation as MathML. The build fails if the converter leaves any LaTeX in it."""
    latex = found["block"] or found["inline"]
    mathml = convert(latex, display="block" if found["block"] else "inline")
    if "\\" in mathml or "<mi>&</mi>" in mathml:
        raise PluginError(f"This equation cannot be typeset (for several lines, use the environment array): {latex}")
    mathml = re.sub(r"[_*\[\]|]", lambda mark: f"&#{ord(mark[0])};", mathml)  # Markdown must not read these
    return f'<div class="equation">{mathml}</div>' if found["block"] else mathml
