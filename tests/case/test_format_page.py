"""The column tables of docs/case-format.md come from the schema. Run this file to write them again."""

import re
from pathlib import Path

from dispatchmodels.case.period_setup import MAX_PERIOD_ELEMENTS
from dispatchmodels.case.schema import BUILT_IN_TABLES, SETTINGS, Column, unit_label
from dispatchmodels.formats import limits

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "case-format.md"
MARK = "<!-- Generated from the schema: python tests/case/test_format_page.py -->\n"


def default(column: Column) -> str:
    if column.default is None:
        return "required" if column.required else "no limit" if column.limit and "Blank" not in column.meaning else ""
    return f"{column.default:g}" if column.type == "number" else f"`{str(column.default).lower()}`"


def row(column: Column) -> str:
    unit = unit_label(column.unit, "MW", "$").replace("^2", "²").replace("^3", "³")
    kind = ", ".join(f"`{choice}`" for choice in column.choices) or (unit if column.type == "number" else column.type)
    return f"| `{column.name}`{' ↻' * column.varies} | {kind} | {default(column)} | {column.meaning} |\n"


def generated() -> str:
    head = "| Column | Unit or type | Default | Meaning |\n|---|---|---|---|\n"
    schemas = BUILT_IN_TABLES.values()
    tables = (f"\n### `{t.name}`\n\n{t.meaning}.\n\n{head}{''.join(map(row, t.fields))}" for t in schemas)
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "".join(tables)


def test_the_page_has_every_column_and_setting():
    page = PAGE.read_text("utf-8")
    assert page == generated(), "the schema has changed: run python tests/case/test_format_page.py"
    assert [setting for setting in SETTINGS if f"| `{setting}` |" not in page] == []


def test_every_limit_is_stated():
    stated = re.findall(r"\| ([\d,]+)( MB)? \|", (DOCS / "files.md").read_text("utf-8"))
    values = [int(number.replace(",", "")) * (2**20 if in_mb else 1) for number, in_mb in stated]
    of_files = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert sorted(values) == sorted([*of_files, MAX_PERIOD_ELEMENTS])


if __name__ == "__main__":
    PAGE.write_text(generated(), "utf-8", newline="\n")
