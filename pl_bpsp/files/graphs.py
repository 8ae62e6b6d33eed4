"""Recognise and parse the files of graphs and QUBOs, and write our own edge list."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pl_bpsp._checks import quote
from pl_bpsp.errors import InputError
from pl_bpsp.files.conventions import Content, build_model
from pl_bpsp.files.decoding import check_spins
from pl_bpsp.files.edge_rows import Entries, read_labelled, read_numbered, split_rows
from pl_bpsp.files.grids import Grid, csv_grid
from pl_bpsp.files.label_spelling import is_count, is_number
from pl_bpsp.files.spreadsheets import cell_text
from pl_bpsp.files.tables import Document
from pl_bpsp.problem import Instance, IsingModel, Problem, model_of, terms
from pl_bpsp.problem.ising import term_coefficients, term_pairs

_HEAD = 2**16
_SUFFIXES = (".qubo", ".coo", ".qs", ".dimacs", ".col", ".clq", ".mtx", ".edgelist", ".edges")
_CONSTANT = re.compile(r"^# (?:swaps|energy) = (\S+) - cut weight\s*$", re.MULTILINE)
_HELD_NODE = "# the last node is held at +1, and its edges stand for fields"
_OFFSET = re.compile(r"^[^\S\n]*#[^\S\n]*ObjectiveOffset[^\S\n]+(\S+)", re.MULTILINE)
_VARTYPE = re.compile(r"^[^\S\n]*#.*vartype *[=:] *(\w+)", re.MULTILINE | re.IGNORECASE)
_PROBLEM = re.compile(r"^[^\S\n]*p[^\S\n]+(qubo|edges?|col)[^\S\n]+\S+[^\S\n]+\d", re.MULTILINE)
_ENDS = ("source target", "from to", "src dst", "u v", "i j", "node1 node2", "head tail")
_WEIGHTS = ("weight", "w", "value", "bias", "coefficient")


def edge_list_text(instance: Problem) -> str:
    model = model_of(instance)
    pairs, weights = term_pairs(model) + 1, terms.round_if_whole(2 * term_coefficients(model))
    has_fields = len(pairs) > len(model.edges)
    constant = terms.round_if_whole(np.array(model.offset + weights.sum() / 2)).item()
    lines = [
        f"{model.n_spins + has_fields} {len(pairs)}",
        *(f"{u} {v} {w}" for (u, v), w in zip(pairs.tolist(), weights.tolist(), strict=True)),
        *[_HELD_NODE] * has_fields,
        f"# {'swaps' if isinstance(instance, Instance) else 'energy'} = {constant} - cut weight",
    ]
    return "\n".join(lines) + "\n"


def names_its_format(text: str, suffix: str) -> bool:
    """Tell whether a file says that it holds a model, by its extension or by a line of its own."""
    head = text[:_HEAD]
    has_heading = any(pattern.search(head) for pattern in (_OFFSET, _VARTYPE, _PROBLEM))
    is_ours = has_counts(text) and _CONSTANT.search(text)
    return bool(
        suffix in _SUFFIXES
        or has_heading
        or is_ours
        or _is_matrix_market(text)
        or _has_header(head)
    )


def has_counts(text: str) -> bool:
    """Tell whether the text starts with the numbers of its nodes and of its edges."""
    rows = [words for _, words in islice(split_rows(text), 3)]
    if not rows or len(rows[0]) != 2 or not all(map(is_count, rows[0])):
        return False
    (n_nodes, n_edges), widths = map(int, rows[0]), {len(row) for row in rows[1:]}
    if not n_nodes or bool(widths) != (n_edges > 0) or not all(map(is_number, chain(*rows))):
        return False
    if widths != {2}:
        return widths <= {3}
    # Without weights, the counts look like one more edge, so they must also be right.
    nodes = [word for _, words in islice(split_rows(text), 1, None) for word in words]
    return len(nodes) == 2 * n_edges and all(is_count(w) and int(w) <= n_nodes for w in nodes)


def looks_like_edges(text: str, of_numbers: bool) -> bool:
    """Tell whether the text starts with at least three different rows of two nodes and a weight."""
    rows = [words for _, words in islice(split_rows(text), 1000)]
    if len(rows) < 3 or {len(row) for row in rows} not in ({2}, {3}):
        return False
    words = chain.from_iterable(row if of_numbers else row[2:] for row in rows)
    return all(map(is_number, words)) and len({tuple(row[:2]) for row in rows}) == len(rows)


def find_edge_columns(grid: Grid) -> tuple[int, list[int]] | None:
    """Return the row of a header such as ``source,target,weight``, and those columns."""
    for number, row in enumerate(grid.rows[:5]):
        names = [re.sub(r"[\s_#]", "", cell_text(cell)).casefold() for cell in row]
        for ends in map(str.split, _ENDS):
            columns = [*ends, *[name for name in _WEIGHTS if name in names][:1]]
            is_table_of_edges = len(columns) == sum(map(bool, names)) or ends[0] == "source"
            if set(ends) <= set(names) and is_table_of_edges and "model" not in names:
                return number, [names.index(name) for name in columns]
    return None


def read_graph(text: str, suffix: str, format: str | None) -> Document:
    head = text[:_HEAD]
    if _is_matrix_market(text):
        content = _read_matrix_market(text)
    elif _PROBLEM.search(head):
        content = _read_with_problem_line(text)
    elif _has_header(head):
        content = _read_table(
            csv_grid(text if re.search("[,;\t]", head) else re.sub(" +", ",", text))
        )
    elif has_counts(text) and not _VARTYPE.search(head):
        return _read_with_counts(text, suffix, format)
    else:
        content = _read_bare_rows(text, suffix, format)
    return build_model(content, format)


def read_graph_table(grid: Grid, format: str | None) -> Document:
    return build_model(_read_table(grid), format)


def _is_matrix_market(text: str) -> bool:
    return text[:_HEAD].lstrip().casefold().startswith("%%matrixmarket")


def _has_header(head: str) -> bool:
    """Tell whether a header names the two ends of an edge. Its words must not be labels too."""
    rows: list[Sequence[str]] = [
        re.split(r"[\s,;]+", line.replace('"', "").strip()) for line in head.split("\n", 50)[:50]
    ]
    if (found := find_edge_columns(Grid(rows, [], "line"))) is None:
        return False
    name = rows[found[0]][found[1][0]]
    return sum(row.count(name) for row in rows) == 1


def _read_table(grid: Grid) -> Content:
    if (found := find_edge_columns(grid)) is None:
        raise InputError("it needs a header such as source,target,weight")
    body = grid.part(found[0] + 1)
    columns = [body.column(index) for index in found[1]]
    if len(columns) == 3 and not any("." in weight for weight in columns[2]):
        columns[2] = [weight.replace(",", ".") for weight in columns[2]]
    rows = zip(body.places, map(list, zip(*columns, strict=True)), strict=True)
    return Content(read_labelled(row for row in rows if not row[1][0].startswith("# ")))


def _read_bare_rows(text: str, suffix: str, format: str | None) -> Content:
    """Read rows without counts, which are a graph's edges or dimod's COO."""
    entries, vartype = read_labelled(split_rows(text)), _VARTYPE.search(text[:_HEAD])
    if vartype and vartype[1].upper() not in ("SPIN", "BINARY"):
        raise InputError(f"its vartype must be SPIN or BINARY, not {quote(vartype[1])}")
    if vartype:
        return Content(entries, "ising" if vartype[1].upper() == "SPIN" else "qubo")
    if suffix in (".qs", ".mtx", ".dimacs") or _OFFSET.search(text[:_HEAD]):
        raise InputError("it lacks the line that its format starts with, which counts its rows")
    if suffix in (".coo", ".qubo") and format is None:
        notice = "it has no header, and was read as a QUBO; for spins, add '# vartype=SPIN'"
        return Content(entries, "qubo", notices=(notice,))
    return Content(entries)


def _read_with_counts(text: str, suffix: str, format: str | None) -> Document:
    """Read the layout of Gset, BiqMac, MQLib and QOBLIB, which is also that of our export."""
    rows = split_rows(text)
    n_nodes, n_edges = map(int, next(rows)[1])
    is_from_zero = (
        re.search(r"(?m)^[^\S\n]*(?:0[\s,;]+\d+|\d+[^\S\n]+0)[^\S\n]*$", text) and n_edges
    )
    entries = read_numbered(rows, 0 if is_from_zero else 1, n_nodes)
    _check_count(n_edges, entries, "edges")
    offset, constant = _OFFSET.search(text[:_HEAD]), _CONSTANT.search(text)
    if constant and format not in (None, "maxcut"):
        raise InputError("its comment says that it is MaxCut; leave out --format")
    kind = "qubo" if offset or (suffix in (".qs", ".qubo") and not constant) else "graph"
    stated = offset or constant
    if stated and not (is_number(stated[1]) and "," not in stated[1]):
        raise InputError(f"the constant in its comment is no number: {quote(stated[1])}")
    content = Content(entries, kind, float(stated[1]) if stated else 0, True, True)
    document = build_model(content, format)
    if (model := model_of(document.instance)).is_binary:
        return document
    # Programs rely on this layout's spins being labelled from 0, so only answers use its numbers.
    model = replace(model, labels=(), first_number=0 if constant or is_from_zero else 1)
    if _HELD_NODE in text:
        held = model.merged(None, n_nodes - 1, 1)
        model = IsingModel.from_terms(
            n_nodes - 1, held.edges, held.weights, held.offset, held.fields[:-1]
        )
    return document._replace(instance=model)


def _read_with_problem_line(text: str) -> Content:
    """Read DIMACS, or qbsolv's format. Both have comments after c, and their counts after p."""
    rows = (row for row in split_rows(text) if not row[1][0].startswith("c"))
    number, words = next(rows)
    is_qubo = words[1:2] == ["qubo"]
    counts = words[2 + is_qubo :]
    if words[0] != "p" or len(counts) != 2 + is_qubo or not all(map(is_count, counts)):
        raise InputError(
            f"line {number} must be 'p edge NODES EDGES' or 'p qubo 0 N DIAGONAL REST'"
        )
    n_nodes, *sizes = map(int, counts)
    if is_qubo:
        _check_count(sum(sizes), entries := read_numbered(rows, 0, n_nodes), "entries")
        return Content(entries, "qubo")
    edges = ((n, words[words[0] == "e" :]) for n, words in rows if words[0] != "n")
    entries = read_numbered(edges, 1, n_nodes)
    # Some files list each edge in both directions, and some count it so.
    if len(entries.pairs) not in (2 * sizes[0], sizes[0] / 2):
        _check_count(sizes[0], entries, "edges")
    return Content(entries, is_half=True)


def _read_matrix_market(text: str) -> Content:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    lines = (line.strip() for line in text.split("\n"))
    data = "".join(" ".join(line.split()) + "\n" for line in lines if line).encode()
    try:
        rows, columns, size, layout, field, _ = mminfo(io.BytesIO(data))
        check_spins(rows)
        if rows != columns or field == "complex":
            raise InputError(
                f"its matrix must be square and real, not {field} and {rows} × {columns}"
            )
        if size > data.count(b"\n") * (1 if layout == "coordinate" else 4):
            raise InputError(f"it announces {size:,} entries, and has fewer")
        matrix = coo_array(mmread(io.BytesIO(data)))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"as Matrix Market, {error}") from None
    pairs = np.column_stack(matrix.coords).astype(np.int64)
    return Content(Entries(range(1, rows + 1), pairs, matrix.data.astype(float)))


def _check_count(announced: int, entries: Entries, what: str) -> None:
    if (found := len(entries.pairs)) != announced:
        raise InputError(f"as an edge list, it announces {announced:,} {what} and has {found:,}")
