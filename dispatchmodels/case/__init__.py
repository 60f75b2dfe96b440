"""The immutable Case: its schema, validation, edits and cost curves."""

from dispatchmodels.case.case import Case

__all__ = ["Case"]
