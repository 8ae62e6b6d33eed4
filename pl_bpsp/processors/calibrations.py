"""Read the calibrations of IBM, Amazon Braket and IonQ as the arguments of `Processor`.

A figure that a vendor does not give, or that is impossible, is left as None.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from pl_bpsp._checks import import_optional, quote
from pl_bpsp.errors import InputError

Figures = dict[str, Any]

DEAD = 0.5
"""A gate or a readout that errs this often is out of order."""
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def read_calibration(source: Any) -> Figures:
    source = getattr(source, "target_device", source)  # PennyLane's facade around an old device.
    if isinstance(source, str) and source.lower().startswith("fake"):
        source = load_fake_backend(source)
    if hasattr(source, "error_mitigation") and hasattr(source, "api_key"):
        source = _fetch_characterisation(source)
    source = getattr(source, "_device", None) or getattr(source, "compile_backend", source)
    if hasattr(source, "target") and hasattr(source, "num_qubits"):
        return _add_directions(read_qiskit_target(source), source)
    if hasattr(properties := getattr(source, "properties", source), "paradigm"):
        return _read_braket(properties) | {"name": getattr(source, "name", "a Braket device")}
    if isinstance(source, Mapping) and {"fidelity", "characterizations"} & set(source):
        return _read_ionq(source)
    raise InputError(
        f"{quote(source)} has no calibration that we can read; give a Qiskit backend, a fake one's "
        "name such as 'fake_fez', a Braket device, or a PennyLane device of IBM, Braket or IonQ"
    )


@cache
def load_fake_backend(name: str, has_fractional_gates: bool = False) -> Any:
    """Return a fake backend that all callers share."""
    return build_fake_backend(name, has_fractional_gates)


def build_fake_backend(name: str, has_fractional_gates: bool) -> Any:
    fakes = import_optional(
        "qiskit_ibm_runtime.fake_provider", "pennylane-qiskit", "a fake backend"
    )
    kinds = {kind.lower().removesuffix("v2"): kind for kind in dir(fakes)}
    if (kind := kinds.get(name.lower().replace("_", "").removesuffix("v2"))) is None:
        raise InputError(f"there is no fake backend {quote(name)}; try fake_guadalupe")
    backend = getattr(fakes, kind)()
    if has_fractional_gates and "rzz" not in backend.target:
        _add_fractional_gates(backend)
    return backend


def _add_fractional_gates(backend: Any) -> None:
    """Offer the gates that a fake Heron has figures for, but leaves out of its target."""
    from qiskit.circuit.library import get_standard_gate_name_mapping
    from qiskit.transpiler import InstructionProperties

    properties = backend.properties()
    for name in ("rzz", "rx"):
        places = [tuple(gate.qubits) for gate in properties.gates if gate.gate == name]
        if not places:
            raise InputError(
                f"{backend.name} has no fractional gates; a Heron such as fake_fez has"
            )
        figures = {
            place: InstructionProperties(
                properties.gate_length(name, place), properties.gate_error(name, place)
            )
            for place in places
        }
        backend.target.add_instruction(get_standard_gate_name_mapping()[name], figures)


def read_qiskit_target(backend: Any) -> Figures:
    """Read what Qiskit's own compiler sees."""
    target, qubits = backend.target, range(backend.num_qubits)
    of_pairs = _read_couplers(target, {"cz", "ecr", "cx"}) or _read_couplers(target, {"rzz"})
    couplers = sorted(of_pairs)
    gates = [of_pairs[pair] for pair in couplers]

    def of_qubits(name: str) -> list[Any]:
        return [target[name].get((q,)) if name in target else None for q in qubits]

    found = {"name": backend.name, "n_qubits": len(qubits), "couplers": couplers or None}
    found["has_zz_gate"] = 2 * len(list_zz_couplers(target)) > len(couplers)
    parts = {"two_qubit": gates, "one_qubit": of_qubits("sx"), "readout": of_qubits("measure")}
    for kind, entries in parts.items():
        found[f"{kind}_error"] = _collect((getattr(e, "error", None) for e in entries), 1)
        found[f"{kind}_duration"] = _collect((getattr(e, "duration", None) for e in entries), 1)
    for name in ("t1", "t2"):
        found[name] = _collect(
            getattr(q, name, None) or None for q in target.qubit_properties or ()
        )
    # IBM leaves a faulty qubit without any gate.
    is_missing = ["sx" in target and not target.instruction_supported("sx", (q,)) for q in qubits]
    if any(is_missing):
        found["one_qubit_error"] = np.where(is_missing, 1, found["one_qubit_error"] or 0)
    return found


def list_zz_couplers(target: Any) -> set[tuple[int, ...]]:
    """Return the pairs on which ``rzz`` works. IBM gives it an error of 1 on many good couplers."""
    return {
        pair for pair, gate in _read_couplers(target, {"rzz"}).items() if _read_error(gate) < DEAD
    }


def _read_couplers(target: Any, names: set[str]) -> dict[tuple[int, ...], Any]:
    """Return the figures of each pair's best gate of these names, in its better direction."""
    of_pairs: dict[tuple[int, ...], list[Any]] = {}
    for name in set(target.operation_names) & names:
        for pair, figures in target[name].items():
            if pair:
                of_pairs.setdefault(tuple(sorted(pair)), []).append(figures)
    return {pair: min(figures, key=_read_error) for pair, figures in of_pairs.items()}


def _read_error(figures: Any) -> float:
    return getattr(figures, "error", None) or 0


def _add_directions(found: Figures, backend: Any) -> Figures:
    """Split each readout error into those of a 0 and of a 1, which only the properties have."""
    properties = backend.properties() if hasattr(backend, "properties") else None
    if properties is None or found["readout_error"] is None:
        return found
    errors = []
    for qubit, mean in enumerate(found["readout_error"]):
        own = properties.qubit_property(qubit)
        up, down = (own.get(name, [0])[0] for name in ("prob_meas1_prep0", "prob_meas0_prep1"))
        tilt = np.clip((down - up) / 2, -min(mean, 1 - mean), min(mean, 1 - mean))
        errors.append([mean - tilt, mean + tilt])
    return found | {"readout_error": errors}


def _collect(figures: Iterable[Any], most: float = np.inf) -> list[float] | None:
    values = [np.nan if f is None or not 0 <= f <= most or f == np.inf else f for f in figures]
    return None if np.isnan(values).all() else values


def _as_errors(fidelities: Iterable[Any]) -> list[float] | None:
    return _collect((None if fidelity is None else 1 - fidelity for fidelity in fidelities), 1)


def _take_single(values: list[float] | None) -> float | None:
    return values[0] if values else None


def _read_ionq(answer: Mapping[str, Any]) -> Figures:
    """Read the newest characterisation. It has medians for the whole device."""
    pages = answer.get("characterizations", [answer]) or ()
    newest: Any = max(pages, key=lambda page: str(page.get("date")), default={})
    if not newest.get("qubits"):
        raise InputError("IonQ's answer has no characterisation with a number of qubits")
    n_qubits, fidelity, timing = (
        newest["qubits"],
        newest.get("fidelity") or {},
        newest.get("timing") or {},
    )
    pairs = {tuple(sorted(pair)) for pair in newest.get("connectivity") or ()}
    found = {"name": newest.get("backend", "IonQ"), "n_qubits": n_qubits, "has_zz_gate": True}
    found["couplers"] = sorted(pairs) if 0 < len(pairs) < n_qubits * (n_qubits - 1) / 2 else None
    for kind, key in {"two_qubit": "2q", "one_qubit": "1q", "readout": "spam"}.items():
        figures = fidelity.get(key) or {}
        known = [figures[name] for name in ("median", "mean") if figures.get(name) is not None]
        found[f"{kind}_error"] = _take_single(_as_errors(known))
        found[f"{kind}_duration"] = timing.get(key.replace("spam", "readout"))
    return found | {name: timing.get(name) or None for name in ("t1", "t2")}


def _fetch_characterisation(device: Any) -> Any:
    from pennylane_ionq.api_client import APIClient

    try:
        client = APIClient(api_key=device.api_key, max_retries=device.max_retries)
        reply = client.get(f"backends/{device.target}/characterizations")
        if reply.ok:
            return reply.json()
        cause = f"it answered {reply.status_code}"
    except (OSError, ValueError) as error:
        cause = type(error).__name__  # Its text may hold the key.
    raise InputError(f"IonQ gave no characterisation of {device.target}: {cause}")


def _read_braket(properties: Any) -> Figures:
    data = properties.dict()
    standard, provider = data.get("standardized") or {}, data.get("provider") or {}
    graph = (data["paradigm"].get("connectivity") or {}).get("connectivityGraph") or {}
    pairs = sorted({tuple(sorted((int(a), int(b)))) for a in graph for b in graph[a]})
    # Some vendors number their qubits from 1, or with gaps. A number that is no qubit is dead.
    present = {q for pair in pairs for q in pair} or set(range(data["paradigm"]["qubitCount"]))
    found: Figures = {"n_qubits": max(present) + 1, "couplers": pairs or None}
    if "fidelity" in provider:
        timing = {key.lower(): value for key, value in (provider.get("timing") or {}).items()}
        fidelity = {key.lower(): value for key, value in provider["fidelity"].items()}
        found |= _read_ionq({"qubits": found["n_qubits"], "fidelity": fidelity, "timing": timing})
    elif standard.get("twoQubitProperties"):
        found |= _read_braket_qubits(standard, found["n_qubits"], pairs)
    elif standard:
        found |= _read_braket_device(standard)
    is_missing = [qubit not in present for qubit in range(found["n_qubits"])]
    if any(is_missing):
        found["one_qubit_error"] = np.where(is_missing, 1, found.get("one_qubit_error") or 0)
    return found


def _read_braket_qubits(standard: Any, n_qubits: int, pairs: list[Any]) -> Figures:
    """Read version 1 of Braket's figures: fidelities for each qubit and pair, without durations."""
    of_pairs = {
        tuple(sorted(map(int, key.split("-")))): own["twoQubitGateFidelity"]
        for key, own in standard["twoQubitProperties"].items()
    }
    pairs = pairs or sorted(of_pairs)
    best = (max((f["fidelity"] for f in of_pairs.get(pair, ())), default=None) for pair in pairs)
    qubits = [standard["oneQubitProperties"].get(str(q), {}) for q in range(n_qubits)]

    def read_errors(*kinds: str) -> list[float] | None:
        return _as_errors(_pick_fidelity(q.get("oneQubitFidelity"), *kinds) for q in qubits)

    return {
        "couplers": pairs,
        "two_qubit_error": _as_errors(best),
        "one_qubit_error": read_errors(
            "SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING"
        ),
        "readout_error": read_errors("READOUT"),
        **{
            name.lower(): _collect(_as_seconds(q.get(name)) for q in qubits)
            for name in ("T1", "T2")
        },
    }


def _read_braket_device(standard: Any) -> Figures:
    """Read version 3 of Braket's figures, which are for the whole device."""
    found = {name.lower(): _as_seconds(standard.get(name)) for name in ("T1", "T2")}
    for kind, key in {
        "two_qubit": "twoQubitGate",
        "one_qubit": "singleQubit",
        "readout": "readout",
    }.items():
        fidelities = (
            f.get("median") or f["fidelity"] for f in standard.get(f"{key}Fidelity") or ()
        )
        found[f"{kind}_error"] = _take_single(_as_errors(fidelities))
        duration = standard.get(f"{key}Duration") or standard.get(f"{key}GateDuration")
        found[f"{kind}_duration"] = _as_seconds(duration)
    return found


def _pick_fidelity(entries: Any, *kinds: str) -> float | None:
    by_kind = {entry["fidelityType"]["name"]: entry["fidelity"] for entry in entries or ()}
    return next((by_kind[kind] for kind in kinds if kind in by_kind), None)


def _as_seconds(time: Any) -> float | None:
    if not time or not time["value"]:
        return None
    return float(
        time["value"] * _SECONDS[str(getattr(time["unit"], "value", time["unit"])).lower()]
    )
