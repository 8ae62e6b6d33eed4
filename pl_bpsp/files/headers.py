"""Tell a table's titles and header from its first cars."""

import re
from itertools import takewhile
from typing import NamedTuple

from pl_bpsp.files.grids import Grid, cell_text
from pl_bpsp.files.labels import Reading, is_number
from pl_bpsp.files.limits import MAX_PREAMBLE
from pl_bpsp.problem.pairing import is_paired

_HEADER_WORD = re.compile(
    r"(?<![^\W_])(?:mod[eè]l\w{0,3}|cars?|labels?|seq(?:uence)?|type?|vehicle|variante?|fahrzeug|"
    r"pos(?:ition)?|order|name|id|sku|product|модель|μοντέλο)(?![^\W_])|車種|车型|型号|モデル|모델",
    re.IGNORECASE,
)
_ROWS_COMPARED = 500


class Top(NamedTuple):
    """The rows above the cars.

    Attributes:
        size: How many there are.
        header: Which of them names the columns, if any does.
        certain: False if only its spelling sets it apart from a car.
    """

    size: int
    header: int | None
    certain: bool = True


def find_top(grid: Grid, models: Reading) -> Top:
    """`models` is the likeliest column. Only rows whose cell there has no partner can be on top."""
    unpaired = takewhile(
        lambda cell: not cell or not is_paired(models.counts[cell]), models.labels[:MAX_PREAMBLE]
    )
    doubtful = min(len(list(unpaired)), len(grid.rows) - 1)
    if doubtful == min(MAX_PREAMBLE, len(grid.rows) - 1):
        doubtful = min(doubtful, 3)  # Nothing is paired, so the rest says little.
    rows = [[cell_text(cell) for cell in row] for row in grid.rows[:doubtful]]
    below = grid.part(doubtful, doubtful + _ROWS_COMPARED)
    columns = [[*filter(None, below.column(index))] for index in range(below.width)]
    is_wide = sum(2 * len(cells) > len(below.rows) for cells in columns) > 1

    def is_title(row: list[str]) -> bool:
        return is_wide and sum(map(bool, row)) == 1 and bool(row[0])

    evidence = [0 if is_title(row) else _header_evidence(row, columns) for row in rows]
    if any(evidence):
        last = max(range(doubtful), key=lambda index: (evidence[index], index))
        units = takewhile(lambda strength: strength > 1, evidence[last + 1 :])
        return Top(last + 1 + len(list(units)), last, evidence[last] > 1)
    return Top(len(list(takewhile(is_title, rows))), None)


def _header_evidence(row: list[str], columns: list[list[str]]) -> int:
    """3 for a known word, 2 for text above numbers, 1 for other spelling, 0 for a row of cars."""
    pairs = [(cell, cells) for cell, cells in zip(row, columns, strict=False) if cell and cells]
    above_numbers = [cell for cell, cells in pairs if all(map(is_number, cells))]
    if any(map(is_number, above_numbers)):
        return 0
    for cell, cells in pairs:
        word = _HEADER_WORD.search(cell)
        # “Model S” above “Model X” is a car, but “model” alone is a header.
        if word and (word[0] == cell or word[0].casefold() not in " ".join(cells).casefold()):
            return 3
    if above_numbers:
        return 2
    return int(any(_spelling(cell) not in set(map(_spelling, cells)) for cell, cells in pairs))


def _spelling(text: str) -> str:
    """Letters and digits by their kind: C5 and c12 are spelled alike, and unlike Golf or A."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]{2,}", "ww", re.sub(r"[^\W\d_]", "w", text)))
