"""A sweep's tasks, each named by what it computes."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pl_bpsp._atomic import FilePath
from pl_bpsp._checks import check_integer
from pl_bpsp.devices.secrets import scrub
from pl_bpsp.errors import InputError
from pl_bpsp.files.reading import read_instance
from pl_bpsp.methods.ansatz_method import AnsatzMethod
from pl_bpsp.methods.registry import METHODS
from pl_bpsp.methods.settings import method_name, settings_of
from pl_bpsp.methods.solution import Method
from pl_bpsp.methods.solving import solve
from pl_bpsp.methods.storage import headline_fields
from pl_bpsp.problem import MAX_MODELS, Instance
from pl_bpsp.sweeps.log import FORMAT, Row


class Case(NamedTuple):
    """An instance, what people call it, and the seed of every method that runs on it."""

    instance: Instance
    name: str
    seed: int


class Entry(NamedTuple):
    """A method, what people call it, and the digest of its settings."""

    method: Method
    label: str
    digest: str


class Task(NamedTuple):
    key: str
    case: Case
    instance_digest: str
    entry: Entry


def random_cases(sizes: Sequence[int], count: int, seed: int) -> Iterator[Case]:
    """Sizes take turns, so that a sweep's pace is even and a partial log covers them all."""
    for index in range(count):
        for size in dict.fromkeys(sizes):
            own_seed = _seed_from(seed, size, index)
            yield Case(Instance.random(size, own_seed), f"random {size} #{index}", own_seed)


def check_sizes(sizes: Sequence[int], count: int) -> None:
    check_integer("instances", count, 1, 10**6)
    for size in sizes:
        check_integer("each size", size, 1, MAX_MODELS)


def folder_cases(folder: FilePath, seed: int, log: FilePath) -> list[Case]:
    """Every file is read now, so that a bad one stops the sweep before it starts."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder of instance files")
    paths = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.is_file()
        and not path.name.startswith((".", "README", "LICENSE"))
        and path.suffix not in (".jsonl", ".lock")
        and path.resolve() != Path(log).resolve()
    ]
    if not paths:
        raise InputError(f"the folder {folder} has no instance files")
    instances = {path.name: read_instance(path) for path in paths}
    return [
        Case(instance, name, _seed_from(seed, int(_instance_digest(instance), 16)))
        for name, instance in instances.items()
    ]


def entry_for(method: Method) -> Entry:
    name = method_name(type(method))
    identity = json.dumps([name, settings_of(method, _fingerprint)], sort_keys=True)
    return Entry(method, _label(method, name), _digest(identity.encode()))


def tasks_of(case: Case, entries: Sequence[Entry]) -> Iterator[Task]:
    content = _instance_digest(case.instance)
    for entry in entries:
        yield Task(_digest(f"{content} {entry.digest} {case.seed}".encode()), case, content, entry)


def run_task(task: Task) -> Row | str:
    """On a worker: the task's row, or else its error as text, so that Dask logs nothing."""
    method = task.entry.method
    try:
        with warnings.catch_warnings(action="ignore"):  # They would repeat for every task.
            result = solve(task.case.instance, method, seed=task.case.seed, threads=1)
    except Exception as error:
        return scrub(f"{type(error).__name__}: {error}", method)
    extras = {
        "expectation": result.expectation,
        "lower_bound": result.lower_bound,
        "proven_optimal": result.proven_optimal,
        "restart_swaps": None if result.restart_swaps is None else result.restart_swaps.tolist(),
    }
    return {
        "format": FORMAT,
        "task": task.key,
        "label": task.entry.label,
        "instance": task.case.name,
        "instance_digest": task.instance_digest,
        **headline_fields(result),
        **{name: value for name, value in extras.items() if value is not None},
    }


def _label(method: Method, name: str) -> str:
    """The name, then each setting that is not the default: ``xqaoa training=lbfgs``."""
    describe = partial(settings_of, stand_in=lambda value: f"<{_fingerprint(value)[:6]}>")
    own = describe(method)
    usual = describe(type(method)()) if type(method) in METHODS.values() else {}
    if isinstance(method, AnsatzMethod) and method.training:
        # The training's fields stand beside the method's, as they do on the command line.
        details = own.pop("training")
        own = {"training": details.pop("name"), **details, **own}
        usual |= {field.name: field.default for field in fields(method.training)}
        usual |= {"training": (usual.get("training") or {}).get("name")}
        usual |= {"restarts": replace(method, restarts=None).restarts}
    texts = {key: _brief_setting(value) for key, value in own.items()}
    changed = (key for key, text in texts.items() if text != _brief_setting(usual.get(key)))
    return " ".join([name, *(f"{key}={texts[key]}" for key in changed)])


def _brief_setting(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text if len(text) <= 40 else f"<{_digest(text.encode())[:6]}>"


def _fingerprint(value: Any) -> str:
    """Tells apart objects that are not data, such as two Optax optimisers."""
    from dask.tokenize import tokenize

    return tokenize(value)


def _instance_digest(instance: Instance) -> str:
    return _digest(instance.models.astype("<i4").tobytes() + ascii(instance.labels).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _seed_from(*entropy: int) -> int:
    return int(np.random.SeedSequence(entropy).generate_state(1)[0])
