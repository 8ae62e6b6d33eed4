"""Read a line or an Ising model from whatever kind of file holds it."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pl_bpsp._atomic import FilePath
from pl_bpsp._checks import brief, check_kind
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.files import graphs, grids
from pl_bpsp.files.decoding import STANDARD_INPUT, decode, read_bytes
from pl_bpsp.files.json_input import MalformedJSONError, json_labels, parse_json
from pl_bpsp.files.labels import Reading, first_valid
from pl_bpsp.files.limits import LimitError
from pl_bpsp.files.lists import list_readings
from pl_bpsp.files.tables import AmbiguousError, Choice, Column, Table, check_column, read_table
from pl_bpsp.problem import Instance, IsingModel, Problem, model_of
from pl_bpsp.records import storage
from pl_bpsp.records.labels import decode_label

PLAN_FORMAT = 1
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_ZIP = b"PK\x03\x04"
# With more of its cars paired than this, a list has a mistake, and is no table in disguise.
_NEARLY_VALID = 0.6
_ALSO_AN_EDGE_LIST = (
    "read it as a line of cars; if it is an edge list, add the line '# energy = 0 - cut weight'"
)


class Document(NamedTuple):
    """What a file holds: the problem, the table around it if any, and what to tell the user."""

    instance: Problem
    table: Table | None = None
    notices: tuple[str, ...] = ()
    is_result: bool = False


def read_instance(
    path: FilePath, column: Column = None, *, sheet: str | None = None, encoding: str | None = None
) -> Instance:
    """Read a line of cars from text, CSV, TSV, xlsx or JSON.

    Args:
        path: The file, or ``"-"`` for standard input.
        column: A table's column of models, by name or by number from 1. By default it is the one
            column that is a valid sequence.
        sheet: The sheet of a workbook, needed only if several hold a sequence.
        encoding: Overrides the detected text encoding.

    Raises:
        InputError: With the file's name, the cause, and the lines concerned.
    """
    instance = read_document(path, Choice(column), sheet, encoding).instance
    if isinstance(instance, IsingModel):
        raise InputError(f"{path}: it holds an Ising model, not a line of cars; use read_model")
    return instance


def read_model(path: FilePath) -> IsingModel:
    """Read an Ising model from a Gset edge list, dimod's JSON, a stored result, or a line of cars.

    An edge list is read as MaxCut, so the energy is minus the weight of the cut.
    """
    return model_of(read_document(path, Choice(), prefers_model=True).instance)


def read_document(
    path: FilePath,
    choice: Choice,
    sheet: str | None = None,
    encoding: str | None = None,
    prefers_model: bool = False,
) -> Document:
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, not {brief(path)}; for a list use Instance(...)")
    check_column("column", choice.column)
    check_kind("sheet", sheet, str | None, "a sheet's name")
    check_kind("encoding", encoding, str | None, "a name such as 'cp1252'")
    name = "standard input" if path == STANDARD_INPUT else str(path)
    notices: list[str] = []
    try:
        data = read_bytes(path)
        if data.startswith(_ZIP):
            document = _from_workbook(grids.xlsx_grids(data, sheet), choice)
        elif sheet is not None:
            raise InputError("it is not an xlsx file, so it has no sheets")
        else:
            text, notices = decode(data, encoding)
            del data
            suffix = Path(path).suffix.lower()
            if choice.column is None and graphs.starts_like_edge_list(text):
                document = _from_edge_list(text, suffix, choice, prefers_model)
            else:
                document = _from_text(text, suffix, choice)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for notice in (*notices, *document.notices):
        warnings.warn(f"{name}: {notice}", BPSPWarning, stacklevel=3)
    return document


def _from_edge_list(text: str, suffix: str, choice: Choice, prefers_model: bool) -> Document:
    """A few short lines of cars look just like one, and those stay lines unless they say so."""
    if not (prefers_model or graphs.says_it_is_an_edge_list(text)):
        with suppress(InputError):
            line = _from_text(text, suffix, choice)
            return line._replace(notices=(*line.notices, _ALSO_AN_EDGE_LIST))
    return Document(graphs.read_edge_list(text))


def _from_text(text: str, suffix: str, choice: Choice) -> Document:
    start = text[:4096].lstrip()[:1]
    if start in ("[", "{") and suffix not in _TABLE_SUFFIXES:
        try:
            return _from_json(text, choice.column)
        except MalformedJSONError as error:
            if start == "{" or suffix == ".json":
                return _first_success(error, _from_list, text)
    if choice.column is not None:
        return _from_grid(grids.csv_grid(text), choice)
    if suffix in _TABLE_SUFFIXES and "\n" in text.strip():
        try:
            return _from_grid(grids.csv_grid(text), choice)
        except (AmbiguousError, LimitError):
            raise
        except InputError as error:
            return _first_success(error, _from_list, text)
    return _from_list_or_table(text, choice)


def _first_success(error: InputError, other_way: Callable[..., Document], *source: Any) -> Document:
    """Try the less likely way, and keep the likelier one's error."""
    try:
        return other_way(*source)
    except InputError:
        raise error from None


def _from_list(text: str) -> Document:
    return _from_readings(list_readings(text))


def _from_list_or_table(text: str, choice: Choice) -> Document:
    """Text with no telling suffix is a list unless it is plainly a table."""
    readings = list_readings(text)
    if reading := first_valid(readings):
        return Document(reading.instance(), notices=reading.notices)
    error = _invalid(readings)
    if "\n" not in text.strip():
        raise error
    grid = grids.csv_grid(text)
    if grid.width > 1 and len(grid.rows) > 2:
        first_row = [*map(grids.cell_text, grid.rows[0])]
        has_names = all(
            readings[-1].counts[cell] <= 1 and not cell[-1:].isdigit() for cell in first_row
        )
        if has_names or readings[0].paired_share <= _NEARLY_VALID:
            return _from_grid(grid, choice)
    if grid.width == 1:
        return _first_success(error, _from_grid, grid, choice)
    raise error


def _from_readings(readings: list[Reading], numbers_are_text: bool = True) -> Document:
    if reading := first_valid(readings):
        return Document(reading.instance(numbers_are_text), notices=reading.notices)
    raise _invalid(readings)


def _invalid(readings: list[Reading]) -> InputError:
    closest = max(readings, key=lambda reading: reading.paired_share)
    if closest.counts["..."] == 1:
        return InputError("it has '...' where NumPy left labels out; paste array.tolist() instead")
    return InputError(closest.problem())


def _from_grid(grid: grids.Grid, choice: Choice) -> Document:
    if len(grid.rows) == 1 and choice.column is None:
        cells = [*filter(None, map(grids.cell_text, grid.rows[0]))]
        return _from_list(cells[0]) if len(cells) == 1 else _from_readings([Reading(cells)])
    reading, table = read_table(grid, choice)
    return Document(reading.instance(), table, reading.notices)


def _from_workbook(sheets: dict[str, grids.Grid], choice: Choice) -> Document:
    found, errors = {}, []
    for title, grid in sorted(sheets.items(), key=lambda sheet: -len(sheet[1].rows)):
        try:
            found[title] = _from_grid(grid, choice)
        except InputError as error:
            errors.append(
                InputError(f"sheet {brief(title)}: {error}") if len(sheets) > 1 else error
            )
    if len(found) > 1:
        raise InputError(
            f"the sheets {brief(list(found))} each hold a sequence; choose with --sheet"
        )
    if not found:
        raise errors[0]
    ((title, document),) = found.items()
    if errors:
        return document._replace(notices=(*document.notices, f"read the sheet {brief(title)}"))
    return document


def _from_json(text: str, column: Column) -> Document:
    document = parse_json(text)
    keys = set(document) if isinstance(document, dict) else set()
    if "format" in keys and {"cars", "colouring"} & keys:
        return _from_our_json(parse_json(text, keep_spelling=False))
    if column is not None:
        raise InputError("it is JSON, so it has no columns")
    if {"format", "model", "spins"} <= keys:
        fields = storage.decode(parse_json(text, keep_spelling=False), "it")
        return Document(fields["instance"], is_result=True)
    if graphs.is_dimod_json(document):
        return Document(graphs.read_dimod_json(parse_json(text, keep_spelling=False)))
    labels, numbers_are_text = json_labels(document)
    return _from_readings([Reading(labels)], numbers_are_text)


def _from_our_json(document: dict[str, Any]) -> Document:
    """A plan or a stored result, as a table of models and colours."""
    is_plan = "cars" in document
    storage.check_format(document, PLAN_FORMAT if is_plan else storage.FORMAT, "it")
    try:
        if is_plan:
            names = list(document["cars"][0])
            rows: list[Any] = [[car[name] for name in names] for car in document["cars"]]
        else:
            names = ["model", "colour"]
            rows = list(zip(document["sequence"], document["colouring"], strict=True))
        at = names.index("model")
        instance = Instance(decode_label(row[at]) for row in rows)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"it is not a whole plan or result ({brief(error)})") from None
    table = Table(grids.Grid(rows, list(range(1, len(rows) + 1)), "position"), names, at)
    return Document(instance, table, is_result=not is_plan)
