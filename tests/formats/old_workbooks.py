"""Writing .xls and .ods files for the tests. A sheet is a list of rows."""

import datetime as dt
import zipfile
from html import escape
from typing import NamedTuple

import xlwt

ERROR = object()  # a cell that shows #DIV/0!
_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
)


class Percent(NamedTuple):
    share: float


CASE = {
    "case": [["name", "town"], ["step_hours", 0.5]],
    "generators": [
        ["Units of the town"],
        [],
        ["name", "p_max (kW)", "c1", "committable"],
        [7, 80000, 20.5, True],
        ["b", None, 50, False],
    ],
    "loads": [["name", "p"], ["town", 100]],
    "loads.p": [["time", "town"], [dt.datetime(2031, 1, 1, 23, 30), 90], [dt.datetime(2031, 1, 2), 110.25]],
    "storage": [["name", "energy_max", "charge_efficiency"], ["battery", 10, Percent(0.9)]],
}


def write_xls(path, sheets):
    book = xlwt.Workbook()
    styles = {dt.datetime: "yyyy-mm-dd hh:mm", dt.time: "hh:mm", Percent: "0%"}
    styles = {kind: xlwt.easyxf(num_format_str=style) for kind, style in styles.items()}
    for title, rows in sheets.items():
        page = book.add_sheet(title)
        for number, row in enumerate(rows):
            for at, cell in enumerate(row):
                if cell is ERROR:
                    page.row(number).set_cell_error(at, "#DIV/0!")
                elif cell is not None:
                    value = cell.share if isinstance(cell, Percent) else cell
                    page.write(number, at, value, styles.get(type(cell), xlwt.Style.default_style))
    book.save(str(path))


def _ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    if cell is ERROR:  # as LibreOffice writes it
        kind, value, cell = "string", 'string-value="" calcext:value-type="error', "#DIV/0!"
    elif isinstance(cell, bool):
        kind, value = "boolean", f'boolean-value="{str(cell).lower()}'
    elif isinstance(cell, Percent):
        kind, value = "percentage", f'value="{cell.share}'
    elif isinstance(cell, dt.datetime):
        kind, value = "date", f'date-value="{cell.isoformat()}'
    elif isinstance(cell, dt.time):
        kind, value = "time", f'time-value="PT{cell:%HH%MM%SS}'
    elif isinstance(cell, str):
        return f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
    else:
        kind, value = "float", f'value="{cell!r}'
    return f'<table:table-cell office:value-type="{kind}" office:{value}"><text:p>{cell}</text:p></table:table-cell>'


def ods_content(sheets):
    # LibreOffice ends each row and each sheet with empty cells, repeated to the edge.
    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{escape(title)}">'
        + "".join(f"<table:table-row>{''.join(map(_ods_cell, row))}{rest}" for row in rows)
        + f'<table:table-row table:number-rows-repeated="900000">{rest}</table:table>'
        for title, rows in sheets.items()
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><office:document-content {_NAMESPACES} xmlns:calcext="urn:calcext">'
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>"
    )


def write_ods(path, sheets, edit=str):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", '<manifest:manifest xmlns:manifest="urn:manifest"/>')
        archive.writestr("content.xml", edit(ods_content(sheets)))


WRITERS = {".xls": write_xls, ".ods": write_ods}
