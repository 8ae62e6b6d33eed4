"""Check the lines of a checkpoint, so that damage shows before anything is sent or written."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from pl_bpsp._limits import MOST_COUNTED_SHOTS
from pl_bpsp.records.usage import Usage

if TYPE_CHECKING:
    from pennylane.tape import QuantumScript

_FIGURES = {field.name for field in fields(Usage)}


def read_entry(line: bytes) -> dict[str, Any] | None:
    """Return a line after the heading, or None if it is not one that a run could have written."""
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(entry, dict) or not entry.keys() <= _CHECKS.keys():
        return None
    is_known = set(entry) in _WHOLE or _OF_A_JOB <= set(entry) <= _OF_A_JOB | _OF_SOME_JOBS
    return entry if is_known and all(_CHECKS[key](value) for key, value in entry.items()) else None


def is_count(value: object) -> bool:
    return type(value) is int and value >= 0


def fit_circuits(results: list[Any], tapes: Sequence["QuantumScript"]) -> bool:
    """Tell whether these could be the circuits' counts or expectations."""

    def fits(result: Any, tape: "QuantumScript") -> bool:
        if not tape.shots:
            return isinstance(result, list) and len(result) == len(tape.measurements)
        width = len(tape.measurements[0].wires)
        return isinstance(result, dict) and all(len(bits) == width for bits in result)

    return len(results) == len(tapes) and all(map(fits, results, tapes))


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_result(result: object) -> bool:
    if isinstance(result, list):
        return all(type(value) is float and math.isfinite(value) for value in result)
    if not isinstance(result, dict) or any(bits.strip("01") for bits in result):
        return False
    return all(map(is_count, result.values())) and 0 < sum(result.values()) <= MOST_COUNTED_SHOTS


def _is_routing(figures: object) -> bool:
    def is_figure(name: str, value: object) -> bool:
        if name.endswith("qubits"):
            return isinstance(value, list) and all(map(is_count, value))
        return name in _FIGURES and is_count(value)

    if not isinstance(figures, dict) or not figures.keys() <= _FIGURES:
        return False
    is_paired = ("routed_gates" in figures) == ("routed_depth" in figures)
    return is_paired and all(is_figure(name, value) for name, value in figures.items())


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "training": _is_text,
    "found": lambda found: isinstance(found, dict),
    "batch": _is_text,
    "device": lambda device: isinstance(device, dict) and all(map(_is_text, device.values())),
    "results": lambda results: isinstance(results, list) and all(map(_is_result, results)),
    "slot": is_count,
    "job": lambda job: job is None or _is_text(job),
    "routed": _is_routing,
    "sending": _is_text,
    "missing": lambda missing: isinstance(missing, bool),
}
_WHOLE = [{"training", "found"}, {"batch", "device"}, {"batch", "results"}]
_OF_A_JOB, _OF_SOME_JOBS = {"batch", "slot", "job"}, {"routed", "sending", "missing"}
