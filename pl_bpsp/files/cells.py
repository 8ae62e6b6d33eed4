"""One cell of a table: its text, how a spreadsheet shows it, and the guard against formulas."""

import datetime
import re
from decimal import Decimal
from typing import Any, NamedTuple

from pl_bpsp.files.labels import clean, is_number

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet takes a CSV cell that starts like this for a formula."""

ERROR_VALUES = frozenset(
    "#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #BEZUG! #WERT!".split()
)
_NUMBER_FORMAT = re.compile(r"(#,##)?(0+)(?:\.(0+))?( ?%)?")
_DATE_FIELD = re.compile(r"yyyy|yy|mm?|dd?|hh?|ss")
_DATE_FORMAT = re.compile(r"(?:(?:yyyy|yy|mm?|dd?|hh?|ss)(?:[-./: ]+|\Z))+")
_EXCELS_LOCAL_DATE = "mm-dd-yy"  # Shown as the reader's country writes dates.


class Formatted(NamedTuple):
    """An xlsx value with its number format."""

    value: Any
    number_format: str


class Uncalculated(str):
    """A formula that was saved without its value."""


def cell_text(cell: Any) -> str:
    if not isinstance(cell, str):
        cell = cell.value if isinstance(cell, Formatted) else cell
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        cell = "" if cell is None else str(cell)
    text = clean(cell)
    return unguarded(text) if text[:1] == "'" else text


def guarded(text: str) -> str:
    """An apostrophe is how a CSV file keeps text from being a formula."""
    bare = text.lstrip("'")
    is_formula = bare.startswith(FORMULA_STARTS) or bare.lstrip().startswith(FORMULA_STARTS)
    return f"'{text}" if is_formula and not is_number(text.strip()) else text


def unguarded(text: str) -> str:
    is_guard = text[:1] == "'" and guarded(text) != text
    return text[1:] if is_guard else text


def shown(cell: Any) -> Any:
    """For a file without number formats: what the sheet shows, unless that would hide something."""
    if not isinstance(cell, Formatted):
        return cell
    value, pattern = cell.value, cell.number_format.replace("\\", "").removesuffix(";@")
    if isinstance(value, datetime.datetime):
        return _shown_date(value, pattern.lower())
    if type(value) not in (int, float) or not (match := _NUMBER_FORMAT.fullmatch(pattern)):
        return value
    thousands, digits, decimals, percent = match.groups("")
    number = Decimal(f"{value:.15g}") * (100 if percent else 1)
    width = len(digits) + len(decimals) + bool(decimals) + (number < 0)
    text = f"{number:0{width}{',' if thousands else ''}.{len(decimals)}f}"
    return text + percent if Decimal(text.replace(",", "")) == number else value


def _shown_date(moment: datetime.datetime, pattern: str) -> str:
    has_time = moment.time() != datetime.time()
    in_full = str(moment) if has_time else str(moment.date())
    needed = "ymd" + "h:" * has_time + "s" * bool(moment.second) + "?" * bool(moment.microsecond)
    is_plain = pattern != _EXCELS_LOCAL_DATE and _DATE_FORMAT.fullmatch(pattern)
    if not is_plain or not set(needed) <= set(pattern):
        return in_full

    def spelled(field: re.Match[str]) -> str:
        is_minute = pattern[: field.start()].endswith("h:") or pattern[field.end() :][:2] == ":s"
        code = {"y": "Y", "m": "M" if is_minute else "m", "d": "d", "h": "H", "s": "S"}[field[0][0]]
        return str(int(moment.strftime(f"%{code}"))).zfill(len(field[0]))[-max(2, len(field[0])) :]

    return _DATE_FIELD.sub(spelled, pattern)
