"""Give each method of a sweep a digest by which it resumes, and a label for people."""

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any, NamedTuple

from pl_bpsp._checks import quote
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.methods.naming import build_named_method
from pl_bpsp.methods.protocol import Method, check_method
from pl_bpsp.methods.registry import METHODS
from pl_bpsp.methods.shared_settings import CircuitSettings
from pl_bpsp.methods.variational import XQAOA
from pl_bpsp.settings import Fingerprint, identify, is_left_out, method_name
from pl_bpsp.sweeps.log import Row, describe_row

Methods = Sequence[Method | str] | Mapping[str, Method | str]

_LONGEST_VALUE = 40


class Entry(NamedTuple):
    """A method, what people call it, and the digest of its settings.

    Attributes:
        older_digest: Its digest in older logs, which left out every field that might be a secret.
            It is None if that makes no difference, or would fit another method of the sweep too.
        own_label: What the user calls it, if anything.
    """

    method: Method
    label: str
    digest: str
    older_digest: str | None
    own_label: str | None = None

    @property
    def runs_own_code(self) -> bool:
        """Whether the method, its training or its rule is the user's, and may have been edited."""
        if callable(getattr(self.method, "rule", None)):
            return True
        parts = [self.method, getattr(self.method, "training", None)]
        packages = {type(part).__module__.partition(".")[0] for part in parts if part is not None}
        return packages != {"pl_bpsp"}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def make_entries(methods: Methods) -> list[Entry]:
    """Return an entry for each method, and warn of any that the log could not tell apart."""
    entries: dict[str, Entry] = {}
    for label, method in _list_methods(methods):
        own, older = (_digest_method(method, is_cautious) for is_cautious in (False, True))
        entry = entries.setdefault(own, Entry(method, method_label(method), own, older, label))
        if entry.own_label != label:
            raise InputError(
                f"{quote(entry.own_label)} and {quote(label)} are both {entry.label}; give each "
                "method one label"
            )
        if entry.method is not method and entry.runs_own_code:
            notice = (
                f"two methods are both {entry.label}, so only the first runs; a sweep tells "
                "methods apart by their class's name and public fields, other than credentials"
            )
            warnings.warn(notice, BPSPWarning, stacklevel=3)
    claims = Counter(entry.older_digest for entry in entries.values())
    return [
        entry._replace(older_digest=None)
        if entry.older_digest == entry.digest or claims[entry.older_digest] > 1
        else entry
        for entry in entries.values()
    ]


def _list_methods(given: Methods) -> Iterator[tuple[str | None, Method]]:
    if not isinstance(given, Sequence | Mapping) or isinstance(given, str) or not given:
        raise InputError(
            "methods must be a list such as [XQAOA(), 'greedy'], or a dict of them by label"
        )
    labelled = given.items() if isinstance(given, Mapping) else [(None, own) for own in given]
    for label, own in labelled:
        if isinstance(given, Mapping) and not (isinstance(label, str) and label.strip()):
            raise InputError(f"a method's label must be some text, not {quote(label)}")
        method = build_named_method(own, {})[0] if isinstance(own, str) else own
        check_method(method)
        yield label, method


def check_labels(entries: Sequence[Entry], logged: set[tuple[str, str]], log: object) -> None:
    """Compare labels with the log's, each of which comes with the description of its method."""
    for entry in entries:
        label = entry.own_label or entry.label
        if others := {method for own, method in logged if own == label} - {entry.label}:
            raise InputError(
                f"in {log}, the label {quote(label)} stands for {min(others)}, and a report would "
                "pool the two; use another label or another log"
            )
        if entry.own_label and (
            old := {own for own, method in logged if method == entry.label} - {label}
        ):
            notice = (
                f"{log} has rows of {quote(label)} as {quote(min(old))}. They keep that label, but "
                "a report takes the one of the method's latest row"
            )
            warnings.warn(notice, BPSPWarning, stacklevel=3)


def _digest_method(method: Method, is_cautious: bool) -> str:
    identity: list[Any] = [method_name(type(method)), identify(method, is_cautious)]
    if caps := _list_caps_at_defaults(method):
        identity.append(caps)
    return digest(json.dumps(identity, sort_keys=True).encode())


def _list_caps_at_defaults(method: Method) -> list[str]:
    """Name the counts that read like their defaults, but were given and so cap a time limit."""
    if not isinstance(method, XQAOA) or method.time_limit is None:
        return []
    usual = _list_usual_settings(method)
    counts = {"steps": getattr(method.training, "steps", None), "restarts": method.restarts}
    return [name for name, n in counts.items() if not is_left_out(n) and n == usual[name]]


def method_label(method: Method) -> str:
    """Write the name and each setting that is not the default: ``xqaoa training=lbfgs``."""
    usual, caps = _list_usual_settings(method), _list_caps_at_defaults(method)
    exact, words = _list_settings(method, is_cautious=False), [method_name(type(method))]
    for name, value in _list_settings(method, is_cautious=True).items():
        # A value that might be a secret is not shown, but must still keep two labels apart.
        text = _as_text(value) if value == exact[name] else _abbreviate(str(exact[name]))
        if text != _as_text(usual.get(name)) or name in caps:
            words.append(f"{name}={text}")
    return " ".join(words)


def current_label(row: Row) -> str:
    """Return `method_label` of a stored row. In older logs, XQAOA's default training is unnamed."""
    name, *settings = describe_row(row).split(" ")
    training = row["settings"].get("training")
    if name == "xqaoa" and training and not any(s.startswith("training=") for s in settings):
        settings.insert(0, f"training={training['name']}")
    return " ".join([name, *settings])


def _list_settings(method: object, is_cautious: bool) -> dict[str, Any]:
    """List a method's settings beside those of its training, as the command line does."""
    settings = _shorten_fingerprints(identify(method, is_cautious))
    if isinstance(method, CircuitSettings) and method.training:
        training = settings.pop("training")
        return {"training": training.pop("name"), **training, **settings}
    return settings


def _shorten_fingerprints(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _shorten_fingerprints(item) for name, item in value.items()}
    if isinstance(value, list):
        return [*map(_shorten_fingerprints, value)]
    return f"<{value[:6]}>" if isinstance(value, Fingerprint) else value


def _list_usual_settings(method: Method) -> dict[str, Any]:
    """Return the defaults of a built-in method, given the training that it has."""
    is_built_in = type(method) in METHODS.values()
    usual = _list_settings(type(method)(), is_cautious=True) if is_built_in else {}
    if isinstance(method, CircuitSettings) and method.training:
        if is_dataclass(method.training):
            for field in fields(method.training):
                usual[field.name] = None if field.default is MISSING else field.default
        usual["training"] = None  # Defaults change between releases, so it is always named.
        usual["restarts"] = replace(method, restarts=None).restarts
    return usual


def _as_text(value: object) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text if len(text) <= _LONGEST_VALUE else _abbreviate(text)


def _abbreviate(text: str) -> str:
    return f"<{digest(text.encode())[:6]}>"
