"""The immutable Case: its schema, validation, edits and cost curves."""

from .case import Case

__all__ = ["Case"]
