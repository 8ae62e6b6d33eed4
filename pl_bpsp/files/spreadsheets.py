"""Write rows so that a spreadsheet shows text as text, and numbers as numbers."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pl_bpsp._checks import brief
from pl_bpsp.errors import InputError
from pl_bpsp.files.grids import FORMULA_STARTS
from pl_bpsp.files.labels import is_number

XLSX_ROWS = 1_048_576
_XLSX_CELL_LENGTH = 32_767
_XLSX_DIGITS = 15
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Rows = Iterable[Sequence[Any]]


def csv_bytes(rows: Rows, delimiter: str = ",") -> bytes:
    def guarded(cell: Any) -> Any:
        text = "" if cell is None else str(cell)
        is_formula = text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS)
        return f"'{text}" if is_formula and not is_number(text.strip()) else text

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(map(guarded, row) for row in rows)
    text = buffer.getvalue()
    # Excel takes a file without a byte-order mark for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def xlsx_bytes(rows: Rows) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    page = book.create_sheet("plan")
    page.freeze_panes = "A2"

    def stored(cell: Any) -> Any:
        if cell is None or _is_native(cell):
            return cell
        text = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", str(cell))
        if len(text) > _XLSX_CELL_LENGTH:
            raise InputError(f"{brief(text)} is too long for an xlsx cell; write CSV or JSON")
        as_text = WriteOnlyCell(page, text)
        as_text.data_type = "s"  # Otherwise a leading = makes a formula, and #N/A an error.
        if text.startswith(FORMULA_STARTS):
            as_text.quotePrefix = True  # It stays text when someone edits the cell.
        return as_text

    buffer = io.BytesIO()
    try:
        for row in rows:
            page.append([stored(cell) for cell in row])
    finally:
        book.save(buffer)  # Also removes openpyxl's temporary file.
    return buffer.getvalue()


def _is_native(cell: Any) -> bool:
    if isinstance(cell, int):
        return abs(cell) < 10**_XLSX_DIGITS
    if isinstance(cell, float):
        return math.isfinite(cell)
    is_time = isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    return is_time and getattr(cell, "tzinfo", None) is None


def as_number(text: str) -> Any:
    """The number that a CSV cell plainly spells, or else the text. 007 and long codes stay text."""
    match = re.fullmatch(r"-?(?:0|[1-9][0-9]*)(\.[0-9]+)?", text)
    if not match or sum(map(str.isdigit, text)) > _XLSX_DIGITS:
        return text
    return float(text) if match[1] else int(text)
