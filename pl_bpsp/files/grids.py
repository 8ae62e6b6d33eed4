"""Read CSV, TSV and xlsx into rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pl_bpsp._checks import brief
from pl_bpsp.errors import InputError
from pl_bpsp.files.labels import clean
from pl_bpsp.files.limits import MAX_UNPACKED_BYTES, check_bytes, check_cars, check_cells

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet takes a CSV cell that starts like this for a formula."""

_DELIMITERS = "\t;,|"
_NO_DELIMITER = "\x01"  # Text with control characters has been refused as binary.
_DECLARED = re.compile(r'"?sep=(.)"?\n')
_SAMPLE = 2**16


class Grid(NamedTuple):
    """The rows that are not empty, and the number that each has in the file, in `unit`s."""

    rows: list[Sequence[Any]]
    places: list[int]
    unit: str

    def column(self, index: int) -> list[str]:
        return [cell_text(row[index]) if index < len(row) else "" for row in self.rows]

    def part(self, start: int, stop: int | None = None) -> "Grid":
        return Grid(self.rows[start:stop], self.places[start:stop], self.unit)

    @property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)


def cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else clean(str(cell))
    # An apostrophe is how a CSV file, ours included, keeps such text from being a formula.
    return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text


def delimiter_of(text: str) -> str | None:
    """The mark that splits most lines into the same number of cells, if one does."""
    if declared := _DECLARED.match(text):
        return declared[1]
    best, best_share = None, 0.4
    for delimiter in _DELIMITERS:
        lines = (line for line in io.StringIO(text[:_SAMPLE]) if line.strip()[:1] not in ("", "#"))
        widths = Counter(len(row) for row in islice(_reader(lines, delimiter), 200))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        # The margin lets a semicolon win over decimal commas, which agree on all but the header.
        if agreeing > 1.01 * best_share * widths.total():
            best, best_share = delimiter, agreeing / widths.total()
    return best


def csv_grid(text: str) -> Grid:
    delimiter = delimiter_of(text) or _NO_DELIMITER
    check_cars(text.count("\n") - text.count("\n\n"))
    check_cells(text.count(delimiter))
    reader = _reader(
        io.StringIO("\n" + text[m.end() :] if (m := _DECLARED.match(text)) else text), delimiter
    )
    grid, line = Grid([], [], "line"), 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                grid.rows.append(tuple(row))
                grid.places.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} is not CSV, perhaps for an unclosed quote ({error})"
        ) from None
    return grid


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    try:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    except ValueError:
        raise InputError(f"{brief(delimiter)} cannot separate the cells of a table") from None


def xlsx_grids(data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The named sheet, or else every visible sheet that has cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_bytes(unpacked, MAX_UNPACKED_BYTES, "once unpacked, it")
        with warnings.catch_warnings(action="ignore"):  # About styles and other things unused here.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [
                p
                for p in book.worksheets
                if p.title == sheet or (not sheet and p.sheet_state == "visible")
            ]
            if sheet and not pages:
                raise InputError(f"it has no sheet {brief(sheet)}, only {brief(book.sheetnames)}")
            grids = {page.title: _sheet_grid(page) for page in pages}
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl itself.
        raise InputError(
            f"it is a damaged xlsx file, or another kind of archive ({brief(error)})"
        ) from None
    if not any(grid.rows for grid in grids.values()):
        raise InputError("it is empty")
    return {title: grid for title, grid in grids.items() if grid.rows}


def _sheet_grid(page: Any) -> Grid:
    page.reset_dimensions()  # The size that a sheet states is often wrong.
    grid, cells = Grid([], [], "row"), 0
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        cells += len(row)
        check_cars(number)
        check_cells(cells)
        if any(map(cell_text, row)):
            grid.rows.append(row)
            grid.places.append(number)
    return grid
