"""Parse the rows of a model's file: two nodes each, and perhaps a weight."""

import re
import unicodedata
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._checks import quote
from pl_bpsp.errors import InputError
from pl_bpsp.files.decoding import check_spins
from pl_bpsp.files.label_spelling import clean, is_count, is_number, parse_integers

Row = tuple[int, list[str]]
"""A line's number, and its words."""

_MOST_WORDS = 16  # More than any row has. A whole line of cars is not worth splitting.
_COMMENT = re.compile(r"[#%].*|^\s*//.*")
_WHOLE_AS_REAL = re.compile(r"\d+\.0+|\d(?:\.\d+)?[eE]\+\d\d?")
_SEPARATORS = re.compile(r"\s*[,;]\s*")
_ATTRIBUTES = re.compile(r"\{(?:.*['\"]weight['\"]: *(?:np\.\w+\()?([^,})]+))?.*\}\s*$")


class Entries(NamedTuple):
    """A file's rows. `pairs` has indices into `labels`."""

    labels: Sequence[Hashable]
    pairs: NDArray[np.int64]
    weights: NDArray[np.float64]


def split_rows(text: str) -> Iterator[Row]:
    """Split the lines at spaces, commas or semicolons, and skip comments and empty lines."""
    for number, match in enumerate(re.finditer(r"(?m)^.*$", text), start=1):
        line = _COMMENT.sub("", match[0])
        if "{" in line:  # As NetworkX writes an edge's attributes.
            line = _ATTRIBUTES.sub(lambda found: found[1] or "1", line)
        words = line.split(None, _MOST_WORDS)
        if ";" in line or ("," in line and (len(words) < 3 or words[0].endswith(","))):
            cells = _SEPARATORS.split(line.strip(), _MOST_WORDS)
            words = [cell.strip('"') for cell in cells if cell.strip(",; ")]
        if words:
            yield number, words


def read_numbered(rows: Iterable[Row], first: int, n_nodes: int) -> Entries:
    """Read rows whose nodes are the numbers from `first` on."""
    check_spins(n_nodes)

    def find_node(word: str) -> int:
        whole = word if is_count(word) else f"{float(word):.17g}" if _is_real(word) else ""
        if not (is_count(whole) and 0 <= int(whole) - first < n_nodes):
            last = first + n_nodes - 1
            raise InputError(f"has the node {quote(word)}, and nodes run from {first} to {last}")
        return int(whole) - first

    return Entries(range(first, first + n_nodes), *_read_rows(rows, find_node))


def read_labelled(rows: Iterable[Row]) -> Entries:
    """Read rows whose nodes are any words. If all are whole numbers, they are put in order."""
    numbers: dict[str, int] = {}
    pairs, weights = _read_rows(rows, lambda word: numbers.setdefault(word, len(numbers)))
    check_spins(len(numbers))
    if not numbers:
        raise InputError("it has no rows of two nodes")
    words = [_spell_whole(clean(word)) for word in numbers]
    labels = parse_integers(list(dict.fromkeys(words)))
    places = dict(zip(dict.fromkeys(words), range(len(labels)), strict=True))
    pairs = np.array([places[word] for word in words])[pairs]
    if isinstance(labels[0], str):
        return Entries(labels, pairs, weights)
    order = sorted(range(len(labels)), key=labels.__getitem__)
    return Entries([labels[k] for k in order], np.argsort(order)[pairs], weights)


def _is_real(word: str) -> bool:
    return is_number(word) and "," not in word


def _spell_whole(word: str) -> str:
    """Spell a node's number plainly, whether ``np.savetxt``, pandas or a Japanese tool wrote it."""
    if word.isdecimal():
        return unicodedata.normalize("NFKC", word)
    return f"{float(word):.17g}" if _WHOLE_AS_REAL.fullmatch(word) else word


def _read_rows(
    rows: Iterable[Row], find_node: Callable[[str], int]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    nodes, weights, width = array("q"), array("d"), 0
    for number, words in rows:
        try:
            width = width or len(words)
            if len(words) != width or width not in (2, 3) or not all(words):
                raise ValueError
            weights.append(float(words[2].replace("−", "-").replace("_", " ")) if width == 3 else 1)
            nodes.extend(map(find_node, words[:2]))
        except InputError as error:
            raise InputError(f"as an edge list, line {number} {error}") from None
        except ValueError:
            wanted = "two nodes" if width == 2 else "two nodes and a weight such as 1 or -0.5"
            found = quote(" ".join(words))
            raise InputError(
                f"as an edge list, line {number} must be {wanted}, not {found}"
            ) from None
    return np.array(nodes, np.int64).reshape(-1, 2), np.array(weights)
