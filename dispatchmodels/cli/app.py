"""The command `app`, which starts the Streamlit server."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from dispatchmodels.cli.answer import Answer
from dispatchmodels.errors import CaseError

_SCRIPT = Path(__file__).parents[1] / "app" / "main.py"
# Streamlit's settings go in environment variables, which override a config.toml and are ignored if they are unknown.
_SETTINGS = {
    "SERVER_ADDRESS": "127.0.0.1",
    "SERVER_ALLOWED_HOSTS": "127.0.0.1 localhost",
    "SERVER_ENABLE_CORS": "true",
    "SERVER_ENABLE_XSRF_PROTECTION": "true",
    "SERVER_SHOW_EMAIL_PROMPT": "false",
    "SERVER_FILE_WATCHER_TYPE": "none",
    "BROWSER_GATHER_USAGE_STATS": "false",
    "BROWSER_SERVER_ADDRESS": "127.0.0.1",
    "CLIENT_TOOLBAR_MODE": "minimal",
    "CLIENT_SHOW_ERROR_LINKS": "false",
    "GLOBAL_DEVELOPMENT_MODE": "false",
    "RUNNER_MAGIC_ENABLED": "false",
    "RUNNER_POST_SCRIPT_GC": "false",  # a full garbage collection after every click makes the page slow
    "THEME_BASE": "light",
    "THEME_PRIMARY_COLOR": "#0072B2",
}


def app(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65535, help="Use this port. By default it is the first free one from 8501."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and do not open a browser.")
    ] = False,
) -> Answer:
    """Edit and solve cases in your browser."""
    if find_spec("streamlit") is None:
        raise CaseError('The app needs Streamlit. Install it with: pip install "dispatchmodels[app]"')
    settings = _SETTINGS | {"SERVER_HEADLESS": str(no_browser).lower()} | ({"SERVER_PORT": str(port)} if port else {})
    os.environ.update({f"STREAMLIT_{name}": value for name, value in settings.items()})
    from streamlit.web.cli import main

    main(["run", str(_SCRIPT)], prog_name="streamlit", standalone_mode=False)
    return Answer({"status": "stopped"})
