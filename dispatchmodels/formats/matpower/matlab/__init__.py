"""An interpreter for the subset of MATLAB that case files use. Nothing in a file is ever run as code."""

from dispatchmodels.formats.matpower.matlab.interpreter import ADVICE, Workspace, run
from dispatchmodels.formats.matpower.matlab.values import NotUnderstood, Ragged, Unknown

__all__ = ["ADVICE", "NotUnderstood", "Ragged", "Unknown", "Workspace", "run"]
