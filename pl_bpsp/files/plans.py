"""Write a paint plan, and recount one that was made elsewhere."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pl_bpsp._atomic import FilePath, check_writable, write_atomically
from pl_bpsp._checks import brief, check_kind, check_path
from pl_bpsp.errors import InputError
from pl_bpsp.files import spreadsheets
from pl_bpsp.files.reading import PLAN_FORMAT, Document, read_document
from pl_bpsp.files.tables import Choice, Column, Table, check_column, column_index
from pl_bpsp.problem import Instance, Problem, line_of
from pl_bpsp.records import storage
from pl_bpsp.records.labels import encode_label
from pl_bpsp.records.result import Result, check_result

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")
_COLUMNS = ("position", "model", "colour", "swap")
_COLOUR_COLUMN = re.compile(r"(paint[ _-]?)?colou?r|paint|farbe|couleur", re.IGNORECASE)
COLOURS = ("red", "blue")


def write_plan(
    result: Result,
    path: FilePath,
    *,
    colours: Sequence[str] = COLOURS,
    table: FilePath | None = None,
    column: Column = None,
) -> None:
    """Write a row for each car: its position from 1, model, colour, and whether it needs a swap.

    Args:
        result: What `solve` returned.
        path: A ``.csv``, ``.tsv``, ``.xlsx`` or ``.json`` file, which is written atomically.
        colours: The first car's colour, and the other one.
        table: The file that the instance came from, to keep its other columns.
        column: As for `read_instance`, in `table`.
    """
    check_result(result)
    check_column("column", column)
    check_plan_destination(path, result.instance, colours)
    document = Document(result.instance) if table is None else read_document(table, Choice(column))
    if document.instance != result.instance:
        raise InputError(f"{table} holds another line of cars than the result")
    check_not_the_input(path, table)
    write_plan_of(document, result, path, colours)


def check_plan_destination(path: FilePath, instance: Problem, colours: Sequence[str]) -> None:
    n_cars = line_of(instance, "a paint plan").n_cars
    check_path("path", path)
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"a plan's file must end in {', '.join(_SUFFIXES)}, unlike {path}")
    if suffix == ".xlsx" and n_cars >= spreadsheets.XLSX_ROWS:
        raise InputError(f"xlsx holds at most {spreadsheets.XLSX_ROWS:,} rows; write CSV instead")
    check_colours(colours)
    check_writable(path)


def check_colours(colours: Sequence[str]) -> None:
    check_kind("colours", colours, Collection, "two different names")
    names = {str(colour).strip().casefold() for colour in colours} - {""}
    if isinstance(colours, str) or len(colours) != 2 or len(names) != 2:
        raise InputError(f"colours must be two different names, not {brief(colours)}")


def check_not_the_input(path: FilePath, source: FilePath | None) -> None:
    if source and Path(source).exists() and Path(path).exists() and Path(path).samefile(source):
        raise InputError(f"{path} is the input, which is never overwritten; choose another name")


def write_plan_of(
    document: Document, result: Result, path: FilePath, colours: Sequence[str]
) -> None:
    suffix = Path(path).suffix.lower()
    table = None if document.is_result else document.table
    rows = _rows(result, table, colours, typed=suffix in (".xlsx", ".json"))
    content: str | bytes
    if suffix == ".json":
        names = next(rows)
        cars = [dict(zip(names, _json_row(row), strict=True)) for row in rows]
        content = storage.dumps({"format": PLAN_FORMAT, "swaps": result.swaps, "cars": cars})
    elif suffix == ".xlsx":
        content = spreadsheets.xlsx_bytes(rows)
    else:
        content = spreadsheets.csv_bytes(rows, "\t" if suffix == ".tsv" else ",")
    write_atomically(path, content)


def _rows(
    result: Result, table: Table | None, colours: Sequence[str], typed: bool
) -> Iterator[list[Any]]:
    """The header, then the cars. Where the output has types, a CSV's numbers become numbers."""
    kept = _kept_columns(table) if table else {}
    yield [*_COLUMNS, *kept.values()]
    convert = typed and table is not None and table.cars.unit == "line"
    previous = 1
    labels = line_of(result.instance, "a paint plan").sequence
    for car, (label, colour) in enumerate(zip(labels, result.colouring.tolist(), strict=True)):
        source = table.cars.rows[car] if table else ()
        others = [source[index] if index < len(source) else None for index in kept]
        if convert:
            others = [spreadsheets.as_number(cell) if cell else None for cell in others]
        yield [car + 1, label, colours[colour < 0], int(colour != previous), *others]
        previous = colour


def _kept_columns(table: Table) -> dict[int, str]:
    """The other columns, renamed where a name is taken."""
    taken, kept = set(_COLUMNS), {}
    for index, name in enumerate(table.names):
        is_padding = name == f"column {index + 1}" and not any(table.cars.column(index))
        if index != table.model_column and not is_padding:
            while name.casefold() in taken:
                name += " (input)"
            taken.add(name.casefold())
            kept[index] = name
    return kept


def _json_row(row: list[Any]) -> list[Any]:
    def plain(cell: Any) -> Any:
        is_finite = isinstance(cell, float) and math.isfinite(cell)
        return cell if cell is None or is_finite or isinstance(cell, int | str) else str(cell)

    position, label, colour, swap, *others = row
    return [position, encode_label(label), colour, bool(swap), *map(plain, others)]


def check_plan(path: FilePath, *, column: Column = None, colour_column: Column = None) -> int:
    """Recount a plan's swaps. Raises if a model is painted twice in one colour.

    Args:
        path: A table with a row for each car, a JSON plan, or a stored result.
        column: The column of models; by default ``model``, or else the one valid sequence.
        colour_column: The column of colours; by default the one named ``colour``, ``color`` or
            ``paint``.
    """
    check_column("colour_column", colour_column)
    swaps = recount(read_document(path, plan_choice(column)), path, colour_column)
    if swaps is None:
        raise InputError(f"{path}: it has no column of colours; name one with --colour-column")
    return swaps


def check_same_line(planned: Instance, ordered: Instance) -> None:
    pairs = zip_longest(map(str, planned.sequence), map(str, ordered.sequence))
    for position, (in_plan, in_line) in enumerate(pairs, start=1):
        if in_plan != in_line:
            raise InputError(
                f"at position {position} the plan has {brief(in_plan)}, "
                f"and the line {brief(in_line)}"
            )


def plan_choice(column: Column) -> Choice:
    """With two models, a plan's colours happen to be a valid sequence too."""
    return Choice(column, favourite="model")


def recount(document: Document, path: FilePath, colour_column: Column) -> int | None:
    """The swaps of the document's plan, or None if it has no colours."""
    names = document.table.names if document.table else []
    if colour_column is None:
        index = next((k for k, name in enumerate(names) if _COLOUR_COLUMN.fullmatch(name)), None)
    else:
        index = column_index(names, colour_column)
        if index is None:
            raise InputError(
                f"{path}: it has no column {brief(colour_column)}, only {brief(names)}"
            )
    if index is None or document.table is None:
        return None
    cars = document.table.cars
    painted = [colour.casefold() for colour in cars.column(index)]
    if "" in painted:
        raise InputError(f"{path}: {cars.unit} {cars.places[painted.index('')]} has no colour")
    if len(used := list(dict.fromkeys(painted))) > 2:
        place = cars.places[painted.index(used[2])]
        raise InputError(
            f"{path}: a plan has two colours, and {cars.unit} {place} brings a third: {brief(used)}"
        )
    line = line_of(document.instance, "a paint plan")
    try:
        spins = line.spins([1 if colour == used[0] else -1 for colour in painted])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return line.swaps(spins)
