"""A result as versioned JSON. Every released format must keep loading: see tests/stored/."""

from __future__ import annotations

import datetime
import json
import math
from collections.abc import Callable, Hashable
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

import numpy as np

from pl_bpsp._atomic import FilePath
from pl_bpsp._checks import brief
from pl_bpsp.analytic.angles import Angles
from pl_bpsp.devices.records import Samples, Usage
from pl_bpsp.errors import DeviceFailureError, InputError
from pl_bpsp.methods.solution import Elimination
from pl_bpsp.problem import Instance
from pl_bpsp.training.task import History

if TYPE_CHECKING:
    from pl_bpsp.methods.result import Result

FORMAT = 1

Codec = tuple[Callable[[Any], Any], Callable[[Any], Any]]
"""To JSON's types, and back."""


def check_format(document: Any, newest: int, source: object) -> None:
    """Refuse a JSON object that is not ours, or that a later release wrote."""
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{source} was not written by pl_bpsp: it has no format version")
    if version > newest:
        raise InputError(
            f"{source} has format {version}, and this pl_bpsp reads up to {newest}; upgrade pl_bpsp"
        )


def dumps(document: Any) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def encode(result: Result) -> dict[str, Any]:
    instance = result.instance
    labels = [encode_label(label) for label in instance.labels]
    sequence = [labels[model] for model in instance.models.tolist()]
    return {"format": FORMAT, **details(result), "sequence": sequence}


def details(result: Result) -> dict[str, Any]:
    """Everything but the instance."""
    return {**headline_fields(result), **_findings(result)}


def encode_failure(error: DeviceFailureError) -> dict[str, Any]:
    return {"format": FORMAT, "error": str(error), "swaps": error.swaps, **_findings(error)}


def _findings(holder: Result | DeviceFailureError) -> dict[str, Any]:
    codecs = {"colouring": _letters} | {name: to_json for name, (to_json, _) in _DETAILS.items()}
    values = {name: getattr(holder, name, None) for name in codecs}
    return {name: codecs[name](value) for name, value in values.items() if value is not None}


def _letters(colouring: Any) -> Any:
    return np.where(colouring > 0, ord("r"), ord("b")).astype(np.uint8).tobytes().decode()


def headline_fields(result: Result) -> dict[str, Any]:
    """What a stored result and a sweep's row have in common."""
    figures = {"n_models": result.instance.n_models, "swaps": result.swaps, "ratio": result.ratio}
    return {"method": result.method, **figures, **{name: getattr(result, name) for name in _PLAIN}}


def read_fields(path: FilePath) -> dict[str, Any]:
    """The arguments of `Result`."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a stored result: it is not JSON ({error})") from error
    check_format(document, FORMAT, path)
    try:
        instance = Instance(map(decode_label, document["sequence"]))
        fields = {name: document[name] for name in ("method", *_PLAIN)}
        fields |= {
            name: back(document[name]) for name, (_, back) in _DETAILS.items() if name in document
        }
        spins = instance.spins(document["colouring"])
        if instance.swaps(spins) != document["swaps"]:
            raise InputError(
                f"its colouring has {instance.swaps(spins)} swaps, not {document['swaps']}"
            )
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a whole result: {cause}") from error
    return {**fields, "instance": instance, "spins": spins}


def encode_label(label: Hashable) -> Any:
    """JSON's own scalars stand for themselves. Any other label is ``{its type: its content}``."""
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, np.generic):
        return encode_label(label.item())
    if isinstance(label, float) and math.isfinite(label):
        return label
    for kind, (to_json, _) in _LABELS.items():
        if isinstance(label, kind):
            return {kind.__name__: to_json(label)}
    raise InputError(
        f"the label {brief(label)} is a {type(label).__name__}, which JSON cannot hold; "
        "use strings, numbers, dates or tuples of them"
    )


def decode_label(stored: Any) -> Hashable:
    if not isinstance(stored, dict):
        return stored
    ((name, content),) = stored.items()
    return {kind.__name__: back for kind, (_, back) in _LABELS.items()}[name](content)


def _items(kind: type) -> Codec:
    return lambda items: [*map(encode_label, items)], lambda items: kind(map(decode_label, items))


def _arrays(kind: Any) -> Codec:
    """For a named tuple of arrays and Nones."""

    def to_json(value: Any) -> dict[str, Any]:
        return {
            name: np.asarray(a).tolist() for name, a in value._asdict().items() if a is not None
        }

    return to_json, lambda stored: kind(**{name: np.array(a, float) for name, a in stored.items()})


def _elimination(stored: dict[str, Any]) -> Elimination:
    kept, removed = stored["pair"]
    return Elimination(
        (kept, removed), stored["sign"], stored["correlation"], _ANGLES[1](stored["angles"])
    )


_PLAIN = ("seed", "seconds", "settings", "version")
_ANGLES = _arrays(Angles)
_DETAILS: dict[str, Codec] = {
    "expectation": (float, float),
    "lower_bound": (int, int),
    "proven_optimal": (bool, bool),
    "restart_swaps": (lambda swaps: np.asarray(swaps).tolist(), np.array),
    "usage": (asdict, lambda stored: Usage(**stored)),
    "samples": (
        lambda samples: {
            "histogram": [*map(list, samples.histogram.items())],
            "seeded": samples.seeded,
        },
        lambda stored: Samples(dict(stored["histogram"]), stored["seeded"]),
    ),
    "angles": _ANGLES,
    "history": _arrays(History),
    "eliminations": (
        lambda steps: [{**step._asdict(), "angles": _ANGLES[0](step.angles)} for step in steps],
        lambda stored: tuple(map(_elimination, stored)),
    ),
}
_LABELS: dict[type, Codec] = {
    tuple: _items(tuple),
    frozenset: _items(frozenset),
    bytes: (bytes.hex, bytes.fromhex),
    **{kind: (str, kind) for kind in (float, complex, Decimal, Fraction, UUID)},
    **{
        kind: (kind.isoformat, kind.fromisoformat)
        for kind in (datetime.datetime, datetime.date, datetime.time)
    },
}
