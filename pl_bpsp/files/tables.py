"""Find the column of models in a table that has a row for each car."""

from itertools import compress
from numbers import Integral
from typing import NamedTuple

from pl_bpsp._checks import brief, check_kind
from pl_bpsp.errors import InputError
from pl_bpsp.files.grids import Grid, cell_text
from pl_bpsp.files.headers import Top, find_top
from pl_bpsp.files.labels import Reading, clean, first_valid
from pl_bpsp.files.limits import MAX_COLUMNS, MAX_PREAMBLE, check_cells
from pl_bpsp.problem.pairing import paired_cars

_COLUMNS_NAMED = 12


Column = str | int | None


def check_column(name: str, column: object) -> None:
    check_kind(name, column, str | Integral | None, "a column's name or number")


class Choice(NamedTuple):
    """The column that the user chose, or else the name of one to take if several are valid."""

    column: Column = None
    favourite: str | None = None


class Table(NamedTuple):
    """A row for each car, a name for each column, and which column holds the models."""

    cars: Grid
    names: list[str]
    model_column: int


class AmbiguousError(InputError):
    """The file holds several valid sequences."""


def read_table(grid: Grid, choice: Choice) -> tuple[Reading, Table]:
    """The valid sequence in the chosen column, or in the only column that has one."""
    if grid.width > MAX_COLUMNS:
        raise InputError(f"as a table, it is over the limit of {MAX_COLUMNS:,} columns")
    check_cells(grid.width * len(grid.rows))
    try:
        return _read(grid, choice)
    except AmbiguousError:
        raise
    except InputError as error:
        # A leading # can be a label's or a header's, so comments are only the second guess.
        kept = [not cell_text(row[0]).startswith("#") for row in grid.rows]
        if all(kept) or not any(kept):
            raise
        try:
            rows, places = list(compress(grid.rows, kept)), list(compress(grid.places, kept))
            return _read(Grid(rows, places, grid.unit), choice)
        except InputError:
            raise error from None


def column_index(names: list[str], column: str | int) -> int | None:
    """By name, in any letter case if need be, or else by number from 1."""
    wanted = clean(str(column))
    for spell in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise AmbiguousError(
                f"{len(found)} columns are named {brief(wanted)}; give one's number"
            )
        if found:
            return found[0]
    return int(wanted) - 1 if wanted.isdecimal() and 1 <= int(wanted) <= len(names) else None


def _read(grid: Grid, choice: Choice) -> tuple[Reading, Table]:
    column, favourite = choice
    if not grid.rows:
        raise InputError("it is empty")
    likeliest, top = _locate(grid, column)
    names = _names(grid, top)
    cars = grid.part(top.size)
    notices = []
    if not top.certain:
        place = f"{grid.unit} {grid.places[top.size - 1]}"
        notices.append(f"took {place} for a header, and {brief(names[likeliest])} for no model")
    labels = cars.column(likeliest)
    end = len(labels) - next((k for k, label in enumerate(reversed(labels)) if label), 0)
    if end < len(labels):
        notices.append(
            f"left out the rows from {grid.unit} {cars.places[end]} on, which have no model"
        )
        cars = cars.part(0, end)

    others = [] if column is not None else [k for k in range(len(names)) if k != likeliest]
    readings = {}
    for index in (likeliest, *others):
        reading = Reading(cars.column(index), cars.places, cars.unit, tuple(notices))
        if index == likeliest or (reading.labels and "" not in reading.counts):
            readings[index] = reading
    if "" in readings[likeliest].counts:
        problem = f"{cars.unit} {cars.places[labels.index('')]} has no model"
        del readings[likeliest]
    else:
        problem = readings[likeliest].problem()

    valid = {index: reading for index, reading in readings.items() if reading.is_valid}
    valid = valid or {
        k: merged for k, reading in readings.items() if (merged := first_valid([reading]))
    }
    if len(valid) > 1 and favourite:
        valid = {
            k: reading for k, reading in valid.items() if names[k].casefold() == favourite
        } or valid
    if len(valid) == 1:
        ((index, reading),) = valid.items()
        return reading, Table(cars, names, index)
    if valid:
        listed = _listed([names[index] for index in sorted(valid)])
        raise AmbiguousError(
            f"the columns {listed} are each a valid sequence; choose with --column"
        )
    if others:
        raise InputError(
            f"none of the columns {_listed(names)} is a valid sequence; in the likeliest, "
            f"{brief(names[likeliest])}, {problem}"
        )
    raise InputError(
        f"in the column {brief(names[likeliest])}, {problem}" if top.header is not None else problem
    )


def _locate(grid: Grid, column: Column) -> tuple[int, Top]:
    """The column to judge the table by, and the rows above its cars."""
    if isinstance(column, str) and not column.isdecimal():
        top_rows = [[cell_text(cell) for cell in row] for row in grid.rows[:MAX_PREAMBLE]]
        for number, row in enumerate(top_rows):
            if (index := column_index(row, column)) is not None:
                return index, Top(number + 1, number)

    def reading(index: int) -> Reading:
        return Reading(grid.column(index))

    index = max(range(grid.width), key=lambda index: _likeness(reading(index)))
    top = find_top(grid, reading(index))
    if column is None:
        return index, top
    names = _names(grid, top)
    if (chosen := column_index(names, column)) is not None:
        return chosen, top
    raise InputError(f"it has no column {brief(column)}; its columns are {_listed(names)}")


def _likeness(column: Reading) -> float:
    """Paired cells count most. Among the rest, a few repeats beat both a constant and a serial."""
    counts = [count for label, count in column.counts.items() if label]
    repeated = sum(count > 1 for count in counts)
    return paired_cars(counts) + repeated + bool(counts) / 2


def _names(grid: Grid, top: Top) -> list[str]:
    header = [] if top.header is None else [cell_text(cell) for cell in grid.rows[top.header]]
    width = max(len(header), grid.width)
    header += [""] * (width - len(header))
    return [name or f"column {number}" for number, name in enumerate(header, start=1)]


def _listed(names: list[str]) -> str:
    return ", ".join(map(brief, names[:_COLUMNS_NAMED])) + (", …" * (len(names) > _COLUMNS_NAMED))
