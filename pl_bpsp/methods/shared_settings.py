"""Hold and check the settings that several methods share: those of a device, and of a circuit."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import Field, dataclass, field, fields, is_dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from pl_bpsp._checks import check_callable, check_choice, check_integer, quote
from pl_bpsp.analytic.deep import Approximation, check_approximation
from pl_bpsp.ansatz.angles import Ansatz
from pl_bpsp.devices.target import Device, Target
from pl_bpsp.errors import InputError
from pl_bpsp.evaluators.evaluator import Evaluator
from pl_bpsp.methods.preparing import Start, as_start
from pl_bpsp.methods.protocol import (
    DESCRIBED_BY,
    ONLY_IF_SET,
    fingerprint,
    list_fields,
    settings_of,
)
from pl_bpsp.problem import Instance, Problem, model_of
from pl_bpsp.processors.processor import Processor, identify_processor
from pl_bpsp.records.solution import Step
from pl_bpsp.training.interface import Training
from pl_bpsp.training.optimisers import as_training, find_objection

if TYPE_CHECKING:
    from optax import GradientTransformation

    from pl_bpsp.analytic.deep.circuit import GivenNoise


@dataclass(frozen=True, kw_only=True)
class DeviceSettings:
    """A device, its options, the shots for each circuit, and the most shots for a whole run."""

    device: Device | None = None
    device_options: Mapping[str, Any] | None = field(default=None, repr=False, hash=False)
    shots: int | None = None
    shot_budget: int | None = None

    def __post_init__(self) -> None:
        if self.device is not None:
            target_of(self)  # Building it checks the device, its options and the shots.
        for name in ("device_options", "shots", "shot_budget"):
            if self.device is None and getattr(self, name) is not None:
                raise InputError(
                    f"{name} needs a device, such as device='lightning.qubit'; without one, "
                    f"give {name}=None"
                )
        if self.shot_budget is not None:
            check_integer("shot_budget", self.shot_budget, 0)


def target_of(settings: DeviceSettings) -> Target:
    return Target(settings.device, copy(settings.device_options), settings.shots)


def _describe_noise(noise: Any) -> object:
    """Return a `Noise` as its rates, and a `Processor` as its name and digest."""
    if isinstance(noise, Processor):
        return identify_processor(noise)
    if not hasattr(noise, "depolarising"):
        return noise
    rates = {name: rate for name, rate in noise._asdict().items() if rate is not None}
    if "kraus" in rates:  # JSON has no complex numbers.
        rates["kraus"] = {"real": np.real(noise.kraus), "imaginary": np.imag(noise.kraus)}
    return rates


@dataclass(frozen=True, kw_only=True)
class CircuitSettings(DeviceSettings, ABC):
    """The settings of a circuit and of its training. `XQAOA` describes the fields."""

    depth: int = 1
    training: Training[Evaluator] | GradientTransformation | None = None
    restarts: int | None = None
    start: Start = field(default=None, repr=False, hash=False)
    freeze: tuple[str, ...] = ()
    callback: Callable[[Step], object] | None = field(default=None, repr=False)
    approximation: Approximation = field(default=None, metadata=ONLY_IF_SET)
    noise: GivenNoise = field(
        default=None, hash=False, metadata=ONLY_IF_SET | {DESCRIBED_BY: _describe_noise}
    )

    @property
    @abstractmethod
    def ansatz(self) -> Ansatz:
        """Which groups of angles the circuit has."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("depth", self.depth, 1, 10_000)
        if self.restarts is not None:
            check_integer("restarts", self.restarts, 1)
        if self.callback is not None:
            check_callable("callback", self.callback)
        check_approximation(self.approximation)
        if self.noise is not None and not _is_noise(self.noise):
            raise InputError(f"noise must be a Noise or a Processor, not {quote(self.noise)}")
        # Each field is kept in one spelling, so that equal settings compare and are stored alike.
        vars(self).update(
            start=as_start(self.start, self.ansatz),
            freeze=_as_groups(self.freeze, self.ansatz),
            training=None if self.training is None else as_training(self.training),
        )
        training = self.training
        if training is None:
            return
        circuit = self.ansatz, self.depth, self.freeze, self.start, self.noise is not None
        if objection := find_objection(training, *circuit):
            raise InputError(objection)
        if training.uses_shots and self.shots is None:
            raise InputError(f"the training {training.name} needs a device and shots")


def _is_noise(value: object) -> bool:
    return any(hasattr(value, name) for name in ("depolarising", "two_qubit_error", "model_map"))


def _as_groups(freeze: Any, ansatz: Ansatz) -> tuple[str, ...]:
    groups = freeze if isinstance(freeze, tuple | list | set) else [freeze]
    for group in groups:
        check_choice("each group in freeze", group, ansatz.groups)
    if set(groups) == set(ansatz.groups):
        raise InputError("freeze leaves no angle to train")
    return tuple(sorted(set(groups)))


def digest_training(method: CircuitSettings, problem: Problem, seed: int) -> str:
    """Name a local training by its problem, its seed and what the user chose.

    Defaults are left out, so that a release which changes them still finds the stored angles.
    """
    choices = _describe_choices(method, {"callback", *(f.name for f in fields(DeviceSettings))})
    if "training" in choices and is_dataclass(method.training):
        choices["training"] = [choices["training"]["name"], _describe_choices(method.training)]
    model = model_of(problem)
    terms = [model.edges.tolist(), model.couplings.tolist(), model.fields.tolist(), model.offset]
    identity = [method.ansatz.name, choices, isinstance(problem, Instance), terms, seed]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:24]


def is_default(settings: Any, name: str) -> bool:
    """Tell whether a method filled this field in, because the user left it out."""
    return any(getattr(settings, name) is default for default in getattr(settings, "_defaults", ()))


def _describe_choices(settings: Any, left_out: Collection[str] = ()) -> dict[str, Any]:
    def is_chosen(own: Field[Any]) -> bool:
        value = getattr(settings, own.name)
        is_usual = type(value) is type(own.default) and value == own.default
        return not (own.name in left_out or is_usual or is_default(settings, own.name))

    chosen = {own.name for own in fields(settings) if is_chosen(own)}
    described = {name: value for name, value in list_fields(settings) if name in chosen}
    return settings_of(SimpleNamespace(**described), fingerprint)
