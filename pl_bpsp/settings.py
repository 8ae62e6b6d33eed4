"""Describe and identify the settings of a method or a training, and mark those left out.

`describe` is for people, and hides whatever might be a credential. `identify` is for digests, by
which stored sweeps and checkpoints resume, so what it returns for given settings must not change.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from types import SimpleNamespace
from typing import Any, ClassVar, TypeVar, cast

from pl_bpsp._checks import hyphenate
from pl_bpsp.ansatz.angles import Angles
from pl_bpsp.devices.catalogue import device_name
from pl_bpsp.devices.secrets import HIDDEN, is_credential, is_secret, scrub

_Value = TypeVar("_Value")
_Init = TypeVar("_Init", bound=Callable[..., None])

ONLY_IF_SET = {"only_if_set": True}
"""Marks a field that joined a released method, whose digest in stored sweeps must stay the same."""
DESCRIBED_BY = "described_by"
"""The key, in a field's metadata, of a function that turns the field's value into data."""

_LEFT_OUT = "_is_left_out"


class NamedSettings:
    """Settings that stand inside a method's own, under their `name`. A training is such."""

    name: ClassVar[str]


class _Count(int):
    """A whole number that can carry a mark."""


def left_out(default: _Value) -> _Value:
    """Return an equal count or training, marked as a default that the user did not choose."""
    marked = _Count(default) if isinstance(default, int) else copy(default)
    vars(marked)[_LEFT_OUT] = True
    return cast(_Value, marked)


def is_left_out(value: object) -> bool:
    return value is None or getattr(value, _LEFT_OUT, False) is True


def only_copies_keep_marks(init: _Init) -> _Init:
    """Make a method take a default that it is handed as chosen, unless it is handed every field.

    That is what ``dataclasses.replace`` does, and a copy should choose its defaults anew.
    """

    @functools.wraps(init)
    def call(self: Any, *arguments: Any, **given: Any) -> None:
        if len(given) < len(dataclasses.fields(self)):
            given = {name: _remove_mark(value) for name, value in given.items()}
        init(self, *arguments, **given)

    return cast(_Init, call)


def _remove_mark(value: Any) -> Any:
    if value is None or not is_left_out(value):
        return value
    if isinstance(value, int):
        return int(value)
    del vars(unmarked := copy(value))[_LEFT_OUT]
    return unmarked


def method_name(kind: type) -> str:
    return hyphenate(kind.__name__)


def describe(settings: Any) -> dict[str, Any]:
    """Return a dataclass's fields, or else the public attributes, as plain data for people."""
    return _as_data(settings, _name_object, is_cautious=True)


def identify(settings: Any, is_cautious: bool = False) -> dict[str, Any]:
    """Return plain data that differ whenever the settings do, credentials aside.

    If it `is_cautious`, it hides all that `describe` hides, such as a ``sort_key``. Older
    sweep logs have digests of that kind.
    """
    return _as_data(settings, fingerprint, is_cautious)


def identify_choices(settings: Any, ignored: set[str]) -> dict[str, Any]:
    """Identify only the fields that are not at a default, which a later release may change."""

    def is_chosen(field: dataclasses.Field[Any]) -> bool:
        value, default = getattr(settings, field.name), field.default
        if default is None:
            return not is_left_out(value)
        is_alike = type(_remove_mark(value)) is type(_remove_mark(default))
        return not (is_alike and value == default)

    chosen = {field.name for field in dataclasses.fields(settings) if is_chosen(field)} - ignored
    return identify(SimpleNamespace(**{k: v for k, v in _list_fields(settings) if k in chosen}))


class Fingerprint(str):
    """A digest that stands for an object which is not data, such as an Optax optimiser."""


def fingerprint(value: Any) -> Fingerprint:
    from dask.tokenize import normalize_token, tokenize

    if not hasattr(value, "_choose_training"):
        return Fingerprint(tokenize(value))
    # Stored digests of an XQAOA inside a user's method end with a list of its defaults.
    *about_class, fields = normalize_token(value)
    defaults = tuple(filter(is_left_out, (value.training, value.restarts)))
    token = *about_class, [*fields, ("_defaults", normalize_token(defaults))]
    return Fingerprint(tokenize(SimpleNamespace(__dask_tokenize__=lambda: token)))


def tokenise_as_released(settings: Any) -> Any:
    """Return Dask's token for a dataclass, without the fields that are `ONLY_IF_SET` and unset.

    A method that stands inside a user's own is known to stored sweeps by that token.
    """
    from dask.tokenize import normalize_object, normalize_token

    rules = settings.__dataclass_params__
    values = {field: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    return (
        normalize_object(type(settings)),
        [(name, getattr(rules, name)) for name in rules.__slots__],
        [(f.name, normalize_token(v)) for f, v in values.items() if not _is_new_and_unset(f, v)],
    )


def _name_object(value: Any) -> Any:
    """Describe a method that is nested in another by its settings, and any other object by name."""
    if callable(getattr(value, "colour", None)) and not isinstance(value, type):
        return {"name": method_name(type(value)), **describe(value)}
    return device_name(value) if hasattr(value, "execute") else f"<{type(value).__name__}>"


def _as_data(settings: Any, stand_in: Callable[[Any], Any], is_cautious: bool) -> dict[str, Any]:
    """Return the settings as plain data, in which `stand_in` names each other object."""

    def convert_entry(name: Any, value: Any, is_cautious: bool) -> Any:
        is_hidden = is_secret(name) if is_cautious else is_credential(name)
        if is_hidden and not isinstance(value, int | float | None):
            return HIDDEN
        # A plugin's options hold its login under all kinds of names.
        return convert(value, is_cautious or name == "device_options")

    def convert(value: Any, is_cautious: bool) -> Any:
        if isinstance(value, NamedSettings):
            return {"name": value.name, **_as_data(value, stand_in, is_cautious)}
        if isinstance(value, Angles):
            return convert(value._asdict(), is_cautious)
        if isinstance(value, Mapping):
            return {str(k): convert_entry(k, v, is_cautious) for k, v in value.items()}
        if type(value) in (list, tuple):
            return [convert(item, is_cautious) for item in value]
        if hasattr(value, "tolist"):
            return convert(value.tolist(), is_cautious)
        if isinstance(value, str):
            return scrub(value) if is_cautious else value
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        if isinstance(value, int) and not isinstance(value, bool):
            return int(value)
        return value if isinstance(value, bool | float | None) else stand_in(value)

    if dataclasses.is_dataclass(settings):
        fields = dict(_list_fields(settings))
    else:
        fields = getattr(settings, "__dict__", {})
    return convert({k: v for k, v in fields.items() if not k.startswith("_")}, is_cautious)


def _list_fields(settings: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each field of a dataclass, as its metadata asks."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if not _is_new_and_unset(field, value):
            yield field.name, field.metadata.get(DESCRIBED_BY, lambda value: value)(value)


def _is_new_and_unset(field: dataclasses.Field[Any], value: Any) -> bool:
    is_default = value is None or (isinstance(value, str) and value == field.default)
    return is_default and bool(field.metadata.get("only_if_set"))
