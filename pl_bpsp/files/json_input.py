"""Read a sequence from JSON: a list, an object that holds one, or a file of our own."""

import json
import re
from itertools import accumulate
from typing import Any

from pl_bpsp._checks import brief
from pl_bpsp.errors import InputError
from pl_bpsp.files.labels import clean
from pl_bpsp.files.limits import MAX_JSON_DEPTH, LimitError, check_cars

_KEYS = ("sequence", "car_sequence")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])')


class Spelled(str):
    """A number as the file spells it, so that 7 and 7.0 stay apart until they have to merge."""


class MalformedJSONError(InputError):
    """The text is not JSON, though it may still be a pasted Python list."""


def parse_json(text: str, keep_spelling: bool = True) -> Any:
    # An object may hold other numbers beside its sequence, such as a result's angles.
    check_cars(text.count(",") // (1 if text[:4096].lstrip()[:1] == "[" else 4))
    steps = (bool(m[1]) - bool(m[2]) for m in _STRING_OR_BRACKET.finditer(text))
    if text.count("[") + text.count("{") > MAX_JSON_DEPTH and any(
        d > MAX_JSON_DEPTH for d in accumulate(steps)
    ):
        raise LimitError(f"its JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text, parse_float=Spelled if keep_spelling else None)
    except ValueError as error:
        raise MalformedJSONError(f"it is not valid JSON: {error}") from None


def json_labels(document: Any) -> tuple[list[Any], bool]:
    """The labels, and whether they are numbers that are still spelled as text."""
    sequence = _sequence_in(document)
    if isinstance(sequence, str):
        words = sequence.replace(",", " ").split()
        sequence = words if len(words) > 1 else list(clean(sequence))
    if not isinstance(sequence, list):
        raise InputError(f"its sequence must be a list of labels, not {brief(sequence)}")
    check_cars(len(sequence))
    kinds = set(map(type, sequence))
    if not kinds <= {int, str, Spelled}:
        position, item = next(
            (k, v) for k, v in enumerate(sequence, 1) if type(v) not in (int, str, Spelled)
        )
        raise InputError(
            f"labels must be strings or numbers, and position {position} has {brief(item)}"
        )
    if kinds == {int}:
        return sequence, False
    if str not in kinds:
        return [*map(str, sequence)], True
    return [clean(str(label)) if isinstance(label, str) else label for label in sequence], False


def _sequence_in(document: Any) -> Any:
    if not isinstance(document, dict):
        return document
    # OpenQAOA's results keep the instance one level down.
    for holder in (document, document.get("problem_instance")):
        found = [holder[key] for key in _KEYS if isinstance(holder, dict) and key in holder]
        if len(found) > 1 and found[0] != found[1]:
            raise InputError("its 'sequence' and its 'car_sequence' differ; keep one")
        if found:
            return found[0]
    raise InputError(f"its JSON has no 'sequence' or 'car_sequence', only {brief(list(document))}")
