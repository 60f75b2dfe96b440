"""The part of MATLAB that case files use, with our own parser. Nothing in a file is ever run as code."""

from .interpreter import ADVICE, Workspace, run
from .values import NotUnderstood, Ragged, Unknown

__all__ = ["ADVICE", "NotUnderstood", "Ragged", "Unknown", "Workspace", "run"]
