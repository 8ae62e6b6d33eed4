"""Adapt ``qiskit.remote``, which cannot log in to IBM and sends a job for each circuit."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

import numpy as np

from pl_bpsp._checks import import_optional
from pl_bpsp.devices.jobs import Job, Jobs, Status
from pl_bpsp.devices.vendors.simulators import aer_state_axes
from pl_bpsp.devices.vendors.vendor import (
    DeviceUse,
    NoBackendError,
    Options,
    Plugin,
    Vendor,
    check_option_names,
    check_shots,
)
from pl_bpsp.errors import InputError
from pl_bpsp.processors.calibrations import load_fake_backend

if TYPE_CHECKING:
    from pennylane.operation import Operator
    from pennylane.tape import QuantumScript

    from pl_bpsp.devices.compiled import Compiled

_LOGIN = ("token", "instance", "channel", "url", "name")
_OF_THE_PLUGIN = ("wires", "backend", "compile_backend", "session", "noise_model", "options")
_MOST_SHOTS_IN_A_JOB = 10_000_000
_PRIMITIVES = {
    "Sampler": "takes the shots of solve, and of a QNode that returns counts or samples",
    "Estimator": "runs a QNode that returns the expectation",
}


class IBM(Vendor):
    names_jobs = True

    def check(self, use: DeviceUse) -> None:
        _check_primitives_options(use)
        if use.device is None and "backend" not in use.options:
            raise NoBackendError(f"{use.name} needs the option backend, such as fake_fez")
        backend = _find_offline_backend(use.options, use.device)
        if use.wants_outcomes and not is_simulated(backend):
            check_shots(use, 1, _MOST_SHOTS_IN_A_JOB)
        if backend is None:
            return
        if unused := [name for name in _LOGIN if name in use.options]:
            raise InputError(
                f"the option {unused[0]} is for a login, which this backend does not use"
            )
        if use.n_wires > (width := backend.num_qubits or use.n_wires):
            raise InputError(
                f"the backend {backend.name} has {width} qubits, and this needs {use.n_wires}"
            )

    def opens_offline(self, options: Options) -> bool:
        return False  # `check` knows all that opening would find.

    def state_axes(self, options: Options, device: Plugin | None) -> int:
        backend = _find_offline_backend(options, device)
        if not is_simulated(backend):
            return 0
        return aer_state_axes(str(getattr(backend.options, "method", "")))

    def resolve_options(self, options: Options) -> Options:
        """Log in here, since the plugin wants a backend object and would pass a login on."""
        backend = options["backend"]
        if isinstance(backend, str) and is_simulated(backend):
            # The plugin writes a noise model into the backend, which then cannot be shared.
            backend = load_fake_backend(backend)
            backend = type(backend)() if "noise_model" in options else backend
        elif isinstance(backend, str):
            login = {name: options[name] for name in _LOGIN if name in options}
            backend = _import_ibm().QiskitRuntimeService(**login).backend(backend)
        copied = {"options": dict(options["options"])} if "options" in options else {}
        return _omit(options, _LOGIN) | copied | {"backend": backend}

    def circuits_per_job(self, device: Plugin, shots: int, gates: int) -> int:
        return sys.maxsize if is_simulated(device.backend) else _MOST_SHOTS_IN_A_JOB // shots

    def overrides(self, device: Plugin, jobs: Jobs) -> dict[str, Any]:
        return {"execute": partial(_execute, device, device.execute, jobs)}

    def find_calibration(self, use: DeviceUse) -> Any:
        backend = _find_offline_backend(use.options, use.device)
        return use.device or (backend and (use.options.get("compile_backend") or backend))

    def compile_circuit(self, use: DeviceUse, gates: Sequence[Operator]) -> Compiled | None:
        if (backend := _find_offline_backend(use.options, use.device)) is None:
            return None
        from pl_bpsp.devices.vendors.qiskit_routing import compile_circuits, describe_circuit

        if use.device is None:
            backend = use.options.get("compile_backend") or backend
            settings = _pick_transpile_args(use.options)
        else:
            backend, settings = use.device.compile_backend, use.device._transpile_args
        return describe_circuit(*compile_circuits([gates], use.n_wires, backend, settings))


def is_simulated(backend: object) -> bool:
    origin = backend if isinstance(backend, str) else type(backend).__module__
    return "fake" in origin.lower() or origin.startswith("qiskit_aer")


def _import_ibm() -> Any:
    return import_optional("qiskit_ibm_runtime", "pennylane-qiskit", "an IBM backend")


def _omit(options: Options, names: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def _list_transpile_args() -> set[str]:
    from qiskit import transpile

    return set(inspect.signature(transpile).parameters) - {"backend", "circuits"}


def _pick_transpile_args(options: Options) -> dict[str, Any]:
    options = {**options, **options.get("options", {})}
    return _omit(options, set(options) - _list_transpile_args())


def _find_offline_backend(options: Options, device: Plugin | None) -> Any:
    """Return the backend, or None if only a login could find it."""
    backend = options.get("backend") if device is None else device.backend
    if not isinstance(backend, str):
        return backend
    return load_fake_backend(backend) if is_simulated(backend) else None


def _check_primitives_options(use: DeviceUse) -> None:
    """Refuse an option that the primitive in use does not take, or a wrong value for one."""
    own, other = _PRIMITIVES if use.wants_outcomes else reversed(_PRIMITIVES)
    kinds = {name: getattr(_import_ibm(), f"{name}Options") for name in _PRIMITIVES}
    names = {name: {field.name for field in fields(kind)} for name, kind in kinds.items()}
    given = use.options if use.device is None else use.device._kwargs
    given = {**given, **given.get("options", {})}
    for name in sorted(set(given) & names[other] - names[own]):
        raise InputError(
            f"{name} is an option of IBM's {other}, which {_PRIMITIVES[other]}. The {own} "
            f"{_PRIMITIVES[own]}, and suppresses errors by dynamical_decoupling and twirling"
        )
    known = {*names[own], *_LOGIN, *_OF_THE_PLUGIN, *_list_transpile_args()}
    check_option_names(use._replace(options=given), known)
    for name in names[own] & set(given):
        try:
            kinds[own]().update(**{name: given[name]})
        except (ValueError, TypeError) as error:
            cause = " ".join(str(error).split("For further information")[0].split())
            raise InputError(f"IBM's {own} refuses the option {name}: {cause}") from None


def _execute(
    device: Plugin,
    plugins_own: Any,
    jobs: Jobs,
    tapes: Sequence[QuantumScript],
    *config: Any,
    **named: Any,
) -> Any:
    """Run all tapes as one job if they ask only for bits, and otherwise as the plugin does."""
    has_same_shots = {tape.shots.shot_vector for tape in tapes} == {
        ((tapes[0].shots.total_shots, 1),)
    }
    if not has_same_shots or any(m.obs is not None for tape in tapes for m in tape.measurements):
        return plugins_own(tapes, *config, **named)
    jobs.start(job := _SamplerJob(device, tapes))
    results = []
    for tape, outcome in zip(tapes, jobs.wait(job), strict=True):
        samples = outcome.join_data().to_bool_array(order="little").astype(np.int64)
        # The plugin expects a tuple even for one measurement.
        results.append(tuple(m.process_samples(samples, device.wires) for m in tape.measurements))
    return results


class _SamplerJob(Job):
    def __init__(self, device: Plugin, tapes: Sequence[QuantumScript]) -> None:
        self._device, self._tapes = device, tapes
        self.circuits, self.is_local = len(tapes), is_simulated(device.backend)
        self._own: Any = None

    def prepare(self) -> None:
        from pennylane_qiskit import qiskit_device

        from pl_bpsp.devices.vendors.qiskit_routing import compile_circuits, count_circuits

        device, gates = self._device, [tape.operations for tape in self._tapes]
        self._compiled = compile_circuits(
            gates, device.num_wires, device.compile_backend, device._transpile_args
        )
        self.routing = count_circuits(self._compiled)
        self._sampler = qiskit_device.Sampler(mode=device.session or device.backend)
        self._sampler.options.update(**device._kwargs)

    def submit(self) -> str:
        with _forbid_repeated_posts(self._device.service):
            self._own = self._sampler.run(self._compiled, shots=self._tapes[0].shots.total_shots)
        return str(self._own.job_id())

    def ask(self) -> Status:
        if self.is_local:
            return Status("done")  # Its result is waited for.
        self._own = self._own or self._device.service.job(self.id)
        match self._own.status():
            case "DONE":
                return Status("done")
            case "CANCELLED":
                return Status("cancelled")
            case "ERROR":  # This includes a job that has run out of time.
                return Status("failed", str(self._own.error_message()))
        return Status("waiting")

    def download(self) -> Any:
        return self._own.result()

    def cancel(self) -> None:
        # A job that was asked to cancel calls itself cancelled, so `ask` must fetch it afresh.
        own, self._own = self._own or self._device.service.job(self.id), None
        own.cancel()


@contextmanager
def _forbid_repeated_posts(service: Any) -> Iterator[None]:
    """Keep IBM's client from repeating a submission after a server's error, which may pay twice."""
    session = getattr(getattr(service, "_active_api_client", None), "_session", None)
    with ExitStack() as stack:
        for adapter in set(session.adapters.values()) if session else ():
            careful = adapter.max_retries.new(status_forcelist=())
            stack.enter_context(patch.object(adapter, "max_retries", careful))
        yield
