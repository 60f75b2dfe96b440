"""Short ways to write the usual kinds of column."""

from __future__ import annotations

from typing import Any

from dispatchmodels.registry.columns import Column


def number(name: str, unit: str, default: float | None, meaning: str, **more: Any) -> Column:
    """Return a numeric column."""
    return Column(name, meaning, unit=unit, default=default, **more)


def lower(name: str, unit: str, default: float | None, meaning: str, **more: Any) -> Column:
    """Return a numeric column that is a lower limit, and so may be minus infinity."""
    return number(name, unit, default, meaning, limit="lower", **more)


def upper(name: str, unit: str, default: float | None, meaning: str, **more: Any) -> Column:
    """Return a numeric column that is an upper limit, and so may be infinite."""
    return number(name, unit, default, meaning, limit="upper", **more)


def cap(name: str, unit: str, meaning: str, **more: Any) -> Column:
    """Return an upper limit that may not be negative, and in which a blank means no limit."""
    return upper(name, unit, None, meaning, domain="nonnegative", **more)


def flag(name: str, default: bool | None, meaning: str, **more: Any) -> Column:
    """Return a column of true or false."""
    return Column(name, meaning, type="flag", default=default, **more)


def text(name: str, meaning: str, **more: Any) -> Column:
    """Return a column of text."""
    return Column(name, meaning, type="text", **more)


def reference(name: str, table: str, meaning: str) -> Column:
    """Return a required column that names an element of another table."""
    return text(name, meaning, required=True, refers_to=table)


def element_of(tables: tuple[str, ...], meaning: str) -> tuple[Column, Column]:
    """Return the columns `table` and `element`, which together name one element of one of these tables."""
    return (
        text("table", "The table that has the element", required=True, choices=tables),
        text("element", meaning, required=True, table_column="table"),
    )
