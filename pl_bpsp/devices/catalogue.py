"""What is known about each PennyLane device, without importing or opening any."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Literal

from pl_bpsp._checks import brief, import_optional
from pl_bpsp.errors import InputError, MissingDependencyError

CLOSED_FORM = "bpsp.closedform"
LIGHTNING = "lightning.qubit"

Seeding = Callable[[int, Mapping[str, Any]], dict[str, Any]]
"""From a seed and the user's options to the options that seed the device; empty if none do."""


@dataclass(frozen=True)
class Traits:
    """What a device can do.

    Attributes:
        summary: One phrase for people.
        shots: Whether it takes shots: "optional", "required" or "never".
        gradient: Its best differentiation method without shots.
        state_axes: It stores 2^(n · state_axes) amplitudes on this machine; 0 if it stores none.
        seeding: How it is seeded, if it can be.
        repeats: A seeded device returns the same samples on every call, so each needs a new one.
        ordered_wires: It returns wrong bits unless its wires are 0, 1, 2, … in order.
        taking: The options that it uses, if it would pass over others without a word.
        resolving: Replaces options that are given as names by the objects that it needs.
    """

    summary: str = "not tested with pl_bpsp"
    shots: Literal["optional", "required", "never"] = "optional"
    gradient: str = "parameter-shift"
    state_axes: int = 0
    seeding: Seeding | None = None
    repeats: bool = False
    ordered_wires: bool = False
    taking: Callable[[], Collection[str]] | None = None
    resolving: Callable[[Mapping[str, Any]], dict[str, Any]] | None = None


def _keyword(name: str) -> Seeding:
    return lambda seed, _: {name: seed}


def _seed_cirq(seed: int, _: Mapping[str, Any]) -> dict[str, Any]:
    return {"simulator": import_optional("cirq", "pennylane-cirq", "Cirq").Simulator(seed=seed)}


def _find_qiskit_backend(options: Mapping[str, Any]) -> dict[str, Any]:
    """The plugin wants a backend object, and a command line can give only its name."""
    name = options.get("backend")
    if not isinstance(name, str):
        return {}
    runtime = import_optional("qiskit_ibm_runtime", "pennylane-qiskit", "an IBM backend")
    if not name.lower().startswith("fake"):
        return {"backend": runtime.QiskitRuntimeService().backend(name)}
    from qiskit_ibm_runtime import fake_provider

    fakes = {kind.lower().removesuffix("v2"): kind for kind in dir(fake_provider)}
    kind = fakes.get(name.lower().replace("_", "").removesuffix("v2"))
    if kind is None:
        raise InputError(f"there is no fake backend {brief(name)}; try fake_guadalupe")
    return {"backend": getattr(fake_provider, kind)()}


def _seed_qiskit_backend(seed: int, options: Mapping[str, Any]) -> dict[str, Any]:
    backend = options.get("backend")
    origin = backend if isinstance(backend, str) else type(backend).__module__
    if "fake" in origin.lower() or origin.startswith("qiskit_aer"):
        return {"simulator": {"seed_simulator": seed}, "seed_transpiler": seed}
    return {}


def _aer_options() -> set[str]:
    from qiskit import transpile
    from qiskit_aer import AerSimulator

    own = {"wires", "backend", "compile_backend"}
    return {*own, *AerSimulator().options, *inspect.signature(transpile).parameters}


_SEED = _keyword("seed")
_STATE_VECTOR = Traits("state vector", gradient="adjoint", state_axes=1, seeding=_SEED)
_TRAITS = {
    CLOSED_FORM: Traits("exact depth-1 expectations at any size", "never", "device"),
    LIGHTNING: _STATE_VECTOR,
    "lightning.kokkos": _STATE_VECTOR,
    "lightning.gpu": Traits("state vector on a GPU", gradient="adjoint"),
    "default.qubit": Traits("state vector", gradient="backprop", state_axes=1, seeding=_SEED),
    "default.mixed": Traits(
        "density matrix, noise", gradient="backprop", state_axes=2, seeding=_SEED
    ),
    "default.tensor": Traits("tensor network; needs quimb", "never"),
    "qiskit.aer": Traits(
        "Qiskit Aer, noise",
        "required",
        state_axes=1,
        seeding=_keyword("seed_simulator"),
        taking=_aer_options,
        repeats=True,
    ),
    "qiskit.remote": Traits(
        "IBM hardware, or a fake backend with its noise and routing",
        "required",
        seeding=_seed_qiskit_backend,
        repeats=True,
        ordered_wires=True,
        resolving=_find_qiskit_backend,
    ),
    "cirq.simulator": Traits("Cirq state vector", state_axes=1, seeding=_seed_cirq),
    "braket.local.qubit": Traits("Braket's local simulator", state_axes=1),
    "braket.aws.qubit": Traits("Amazon Braket hardware and cloud simulators"),
    "ionq.simulator": Traits("IonQ's cloud simulator", "required"),
    "ionq.qpu": Traits("IonQ hardware", "required"),
}
_PACKAGES = {
    "braket": "amazon-braket-pennylane-plugin",
    "cirq": "pennylane-cirq",
    "ionq": "pennylane-ionq",
    "qiskit": "pennylane-qiskit",
    "lightning.gpu": "pennylane-lightning-gpu",
    "lightning.kokkos": "pennylane-lightning-kokkos",
}


def traits(name: str) -> Traits:
    return _TRAITS.get(name, Traits())


@cache
def installed_devices() -> dict[str, str]:
    """The name of each installed device, and the class that implements it."""
    plugins = entry_points(group="pennylane.plugins")
    return dict(sorted((plugin.name, plugin.attr) for plugin in plugins))


def device_name(device: Any) -> str:
    """The PennyLane name of a device that is given by name or as an object."""
    if isinstance(device, str):
        return device
    by_class = {implementation: name for name, implementation in installed_devices().items()}
    implementation = type(getattr(device, "target_device", device)).__name__
    return by_class.get(implementation) or str(getattr(device, "name", implementation))


def check_installed(name: str) -> None:
    if name in installed_devices():
        return
    family = name.partition(".")[0]
    has_family = any(known.startswith(f"{family}.") for known in installed_devices())
    if package := _PACKAGES.get(name) or (None if has_family else _PACKAGES.get(family)):
        raise MissingDependencyError(
            f"the device {name} needs a plugin; install it with: pip install {package}"
        )
    close = get_close_matches(name, installed_devices(), n=1)
    hint = f"did you mean {close[0]}? " if close else "install its plugin; "
    raise InputError(f"no device is named {brief(name)}; {hint}`pl-bpsp devices` lists them")


def describe_devices() -> list[tuple[str, ...]]:
    """A table with its heading: the installed devices, then the known ones that are not."""
    rows: list[tuple[str, ...]] = [
        ("device", "installed", "shots", "gradient", "seeded", "what it is")
    ]
    for name in {**installed_devices(), **_TRAITS}:
        present = "yes" if name in installed_devices() else "no"
        if known := _TRAITS.get(name):
            seeded = "yes" if known.seeding else "-" if known.shots == "never" else "no"
            seeded = "simulators" if known.seeding is _seed_qiskit_backend else seeded
            rows.append((name, present, known.shots, known.gradient, seeded, known.summary))
        else:
            rows.append((name, present, "?", "?", "no", Traits.summary))
    return rows
