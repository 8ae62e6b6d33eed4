"""Define the hooks through which `solve` uses a method, and describe its settings as data."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from pl_bpsp._checks import hyphenate, quote
from pl_bpsp._run import Run
from pl_bpsp.ansatz.angles import Angles
from pl_bpsp.devices.catalogue import device_name
from pl_bpsp.devices.secrets import HIDDEN, is_secret, scrub
from pl_bpsp.errors import InputError
from pl_bpsp.records.plan import Painting
from pl_bpsp.records.solution import Solution
from pl_bpsp.records.usage import Usage
from pl_bpsp.training.interface import Training

ONLY_IF_SET = {"only_if_set": True}
"""Marks a field that joined a released method, whose digest in stored sweeps must stay the same."""
DESCRIBED_BY = "described_by"
"""The key, in a field's metadata, of a function that turns the field's value into data."""


class Method(Protocol):
    """Anything with this one hook works in `solve`.

    A method that uses a device may have a second hook, ``dry_run(instance, run)``. It returns the
    `Usage` that `colour` would have, for `dry_run` to report and for `Exchange` to budget.

    >>> import numpy as np, pl_bpsp as bpsp
    >>> class CoinFlips:
    ...     def colour(self, instance, run):
    ...         return np.random.default_rng(run.seed).choice([1, -1], instance.n_models)
    >>> bpsp.solve(bpsp.Instance("ABAB"), CoinFlips(), seed=0).method
    'coin-flips'
    """

    def colour(self, instance: Any, run: Run) -> Solution | Painting | ArrayLike:
        """Return n spins of ±1, or a `Solution` that holds them.

        `instance` is whatever `solve` was given. For `Orders`, return a colour for each car.
        """


def plan_usage(method: Method, instance: Any, run: Run) -> Usage:
    """Ask a method what it would send. One without the hook `dry_run` sends nothing."""
    hook = getattr(method, "dry_run", None)
    return hook(instance, run) if callable(hook) else Usage()


def check_method(method: object) -> None:
    if isinstance(method, type):
        raise InputError(f"method must be an object, not a class; write {method.__name__}()")
    if not callable(getattr(method, "colour", None)):
        raise InputError(
            "method must be one such as XQAOA() or Greedy(), or an object with the hook "
            f"colour(instance, run), not {quote(method)}"
        )


def method_name(kind: type) -> str:
    return hyphenate(kind.__name__)


def _describe_object(value: Any) -> Any:
    """Describe a method that is nested in another by its settings, and any other object by name."""
    if callable(getattr(value, "colour", None)) and not isinstance(value, type):
        return {"name": method_name(type(value)), **settings_of(value)}
    return device_name(value) if hasattr(value, "execute") else f"<{type(value).__name__}>"


def settings_of(method: Any, stand_in: Callable[[Any], Any] = _describe_object) -> dict[str, Any]:
    """Return the fields of a dataclass, or else the public attributes, as plain data.

    Credentials are hidden, and `stand_in` names each object that is not data.
    """

    def entry(name: Any, value: Any) -> Any:
        could_be_secret = not isinstance(value, int | float | None)
        return HIDDEN if could_be_secret and is_secret(name) else plain(value)

    def plain(value: Any) -> Any:
        if isinstance(value, Training):
            return {"name": value.name, **settings_of(value, stand_in)}
        if isinstance(value, Angles):
            return plain(value._asdict())
        if isinstance(value, Mapping):
            return {str(k): entry(k, v) for k, v in value.items()}
        if type(value) in (list, tuple):
            return [plain(item) for item in value]
        if hasattr(value, "tolist"):
            return plain(value.tolist())
        if isinstance(value, str):
            return scrub(value)
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        if isinstance(value, int) and not isinstance(value, bool):
            return int(value)
        return value if isinstance(value, bool | float | None) else stand_in(value)

    if dataclasses.is_dataclass(method):
        fields = dict(list_fields(method))
    else:
        fields = getattr(method, "__dict__", {})
    return plain({name: value for name, value in fields.items() if not name.startswith("_")})


def list_fields(settings: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each field of a dataclass, as its metadata asks."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if value is not None or not field.metadata.get("only_if_set"):
            yield field.name, field.metadata.get(DESCRIBED_BY, lambda value: value)(value)


def fingerprint(value: object) -> str:
    """Tell apart objects that are not data, such as two Optax optimisers."""
    from dask.tokenize import tokenize

    return tokenize(value)
