"""Digest what can change a batch's shots, so that a checkpoint serves no other run."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_bpsp.devices.secrets import is_secret
from pl_bpsp.devices.target import Target
from pl_bpsp.devices.vendors.ibm import is_simulated
from pl_bpsp.devices.vendors.vendor import plugin_of
from pl_bpsp.noise.forms import is_pennylane_model
from pl_bpsp.noise.on_devices import list_transforms

_HARMLESS = {
    *("timeout", "max_retries", "retry_delay", "poll_timeout_seconds", "poll_interval_seconds"),
    *("max_execution_time", "max_connections", "reservation_arn", "s3_destination_folder"),
    *("job_name", "metadata", "tags", "environment", "channel", "url", "quiet"),
    *("shots", "default_shots"),  # The circuits' digest has the shots.
    "id",  # Aer draws one for each error of a noise model.
}
"""Settings that say how to log in, wait or file a job. A run may be resumed with others."""

_OF_OBJECTS = (
    *("wires", "backend", "compile_backend", "_kwargs", "_transpile_args", "run_args"),
    *("target", "gateset", "compilation", "error_mitigation", "sharpen", "noise_seed"),
    *("noise_model", "readout_err", "_noise_model", "_device", "_run_kwargs", "_verbatim"),
    "approximation",
)
"""The attributes in which the plugins' device objects keep their settings."""


def digest_circuits(target: Target, seed: int, first: int, tapes: Sequence[QuantumScript]) -> str:
    """Name a batch, which starts at circuit number `first`. Stored checkpoints go by this name."""
    named = [(target.options or {}).get(key) for key in ("backend", "device_arn")]
    device = ascii([target.name, target.shots, *(getattr(v, "name", v) for v in named)])
    return _digest_gates(f"{device} {seed} {first}", tapes)


def digest_settings(target: Target) -> dict[str, str]:
    """Digest each of a device's settings that can change its shots, secrets aside."""
    if target.is_named:
        settings = dict(target.options or {})
    else:
        plugin = plugin_of(target.device)
        settings = {name.lstrip("_"): getattr(plugin, name, None) for name in _OF_OBJECTS}
        settings["noise_model"] = settings["noise_model"] or getattr(plugin, "noise_model", None)
    settings.pop("name", None)  # That of an IBM account.
    described = _describe(settings)
    return {name: _digest(json.dumps(value, sort_keys=True)) for name, value in described.items()}


def digest_noise(target: Target, tapes: Sequence[QuantumScript]) -> dict[str, str]:
    """Digest what PennyLane's noise models and a device's transforms make of these circuits.

    They are functions, which cannot be compared in any other way.
    """
    pipeline = target.build_noise_pipeline()
    for transform, arguments, keywords in list_transforms(target.device):
        pipeline = transform(pipeline, *arguments, **keywords)
    return {"noise": _digest_gates("", pipeline(tapes)[0])[:8]} if len(pipeline) else {}


def _digest_gates(start: str, tapes: Sequence[QuantumScript]) -> str:
    content = hashlib.sha256(start.encode())
    for operation in (operation for tape in tapes for operation in tape.operations):
        angles = [np.round(angle, 6).tolist() for angle in operation.data]
        content.update(ascii((operation.name, operation.wires.tolist(), angles)).encode())
    return content.hexdigest()[:24]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _describe(value: Any) -> Any:
    """Turn a setting into plain data that is the same in every process."""
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return dict(_describe_items(value))
    if hasattr(value, "tolist"):
        return _describe(value.tolist())
    if isinstance(value, list | tuple | range):
        return [*map(_describe, value)]
    if hasattr(value, "to_dict"):  # The noise models of Aer and Braket.
        return _describe(value.to_dict())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _describe(vars(value))
    if name := getattr(value, "arn", None) or getattr(value, "name", None):
        # A processor's calibration changes every day, so only a simulator's own options count.
        own = getattr(value, "options", {}) if is_simulated(value) else {}
        return [str(name), _describe({key: own[key] for key in own if key != "seed_simulator"})]
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _describe_items(settings: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        is_absent = value is None or (isinstance(value, Mapping) and not value)
        if not (is_absent or name in _HARMLESS or is_secret(name) or is_pennylane_model(value)):
            yield str(name), _describe(value)
