"""What QAOA and XQAOA share: train the angles, then read or sample the state."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pl_bpsp._checks import brief, check_choice, check_integer
from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import Angles, Ansatz, Array
from pl_bpsp.devices.catalogue import CLOSED_FORM, LIGHTNING
from pl_bpsp.devices.records import Usage
from pl_bpsp.devices.target import Target
from pl_bpsp.errors import InputError
from pl_bpsp.methods.device_use import DeviceUse
from pl_bpsp.methods.solution import Solution
from pl_bpsp.problem import Instance
from pl_bpsp.training.annealed import Annealed
from pl_bpsp.training.on_device import OnDevice
from pl_bpsp.training.optax_training import Optax, is_optax_optimiser
from pl_bpsp.training.task import Step, Task, Training


@dataclass(frozen=True, kw_only=True)
class AnsatzMethod(DeviceUse):
    """See `XQAOA` for the fields."""

    depth: int = 1
    training: Any = None
    restarts: int | None = None
    start: Angles | None = field(default=None, repr=False, hash=False)
    freeze: tuple[str, ...] = ()
    callback: Callable[[Step], object] | None = field(default=None, repr=False)

    @property
    @abstractmethod
    def _ansatz(self) -> Ansatz: ...

    def _default_start(self, instance: Instance) -> Angles:
        """Groups that are None are drawn by the training."""
        return Angles(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("depth", self.depth, 1, 10_000)
        if self.restarts is not None:
            check_integer("restarts", self.restarts, 1)
        if self.start is not None and not isinstance(self.start, Angles):
            raise InputError(f"start must be Angles, not {brief(self.start)}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {brief(self.callback)}")
        freeze = self.freeze if isinstance(self.freeze, tuple | list | set) else [self.freeze]
        for group in freeze:
            check_choice("each group in freeze", group, self._ansatz.groups)
        if set(freeze) == set(self._ansatz.groups):
            raise InputError("freeze leaves no angle to train")
        object.__setattr__(self, "freeze", tuple(sorted(set(freeze))))
        if self.depth > 1 and self.device is not None and self._target().name == CLOSED_FORM:
            raise InputError(f"{CLOSED_FORM} runs depth 1 only; use a device such as {LIGHTNING}")
        self._check_training()

    def _check_training(self) -> None:
        if is_optax_optimiser(self.training):
            object.__setattr__(self, "training", Optax(self.training))
        if self.training is None:
            if self.freeze or self.callback or (self.restarts or 1) > 1:
                raise InputError("restarts, freeze and callback need a training, such as LBFGS()")
        elif not isinstance(self.training, Training):
            raise InputError(
                "training must be Annealed(), LBFGS(), ParameterShift(), SPSA() or an Optax "
                f"optimiser, not {brief(self.training)}"
            )
        if isinstance(self.training, Annealed) and (self.depth > 1 or self._ansatz.shared):
            raise InputError("Annealed trains XQAOA at depth 1 only; use LBFGS() or Optax")
        if isinstance(self.training, OnDevice) and self.shots is None:
            raise InputError(f"the training {self.training.name} needs a device and shots")

    def colour(self, instance: Instance, run: Run) -> Solution:
        """The hook that `solve` calls."""
        self._check_device(instance)
        from pl_bpsp.analytic.readout import spins_from_correlations
        from pl_bpsp.methods.exact_state import ExactState

        task, model = self._task(instance), instance.ising()
        meter = self._meter(instance, run, self._circuits(task))
        if isinstance(self.training, OnDevice):
            task = replace(task, meter=meter)
        state = ExactState(task, self._simulator())
        best = state.best_of(self.training, run, by_cost=self.shots is not None)
        spins, samples, expectation = best.spins, None, state.expectation(best)
        if meter:
            meter.angles = best.angles
            if self.shots is None:
                zz = meter.correlations(model, self._ansatz, best.angles)
                spins = spins_from_correlations(model, zz)
            else:
                shots = meter.sample(model, self._ansatz.gates(model, best.angles))
                spins, samples = shots.best, shots.samples(self._target().can_be_seeded)
        assert spins is not None  # Whatever has no exact training has a device.
        return Solution(
            spins=spins,
            angles=best.angles,
            expectation=expectation,
            restart_swaps=best.restart_swaps,
            history=best.history,
            samples=samples,
            usage=meter.usage if meter else None,
        )

    def _usage(self, instance: Instance, run: Run) -> Usage:
        from pl_bpsp.devices.meter import circuit_usage, gates_to_send

        task, model = self._task(instance), instance.ising()
        if isinstance(self.training, OnDevice) or self.shots is None:
            circuits = self._circuits(task)
            return Usage(
                circuits, circuits * (self.shots or 0), circuits * self.depth * len(model.edges)
            )
        angles = self._local_angles(instance, run)
        sent = gates_to_send(model, self._ansatz.gates(model, angles), range(model.n_spins))
        return circuit_usage(sent, self.shots)

    def _local_angles(self, instance: Instance, run: Run) -> Angles:
        """The angles that `colour` ends with, found without the device."""
        from pl_bpsp.methods.exact_state import ExactState

        if isinstance(self.training, OnDevice):
            raise InputError(f"the training {self.training.name} has no angles until it has run")
        state = ExactState(self._task(instance), self._simulator())
        return state.best_of(self.training, run, by_cost=self.shots is not None).angles

    def _circuits(self, task: Task) -> int:
        if not isinstance(self.training, OnDevice):
            return 1
        return 1 + task.restarts * self.training.steps * self.training._circuits_per_step(task)

    def _simulator(self) -> Target:
        """Where exact work above depth 1 is done: never on a device that may cost money."""
        if self.device is not None and self.shots is None:
            target = self._target()
            is_pure = target.traits.state_axes < 2
            if is_pure and target.traits.gradient in ("adjoint", "backprop"):
                return target
        return Target(LIGHTNING)

    def _task(self, instance: Instance) -> Task:
        model = instance.ising()
        shapes = self._ansatz.shapes(model.n_spins, len(model.edges), self.depth)
        fixed: dict[str, Array] = {group: np.zeros(shapes[group]) for group in self.freeze}
        for angles in (self._default_start(instance), self.start or Angles(None)):
            fixed |= {g: np.array(a, float) for g, a in angles._asdict().items() if a is not None}
        for group, values in fixed.items():
            if values.shape != shapes.get(group) or not np.isfinite(values).all():
                wanted = f"finite and of shape {shapes[group]}" if group in shapes else "None"
                raise InputError(
                    f"start.{group} must be {wanted} here, not of shape {values.shape}"
                )
        restarts = self.restarts or 1
        return Task(instance, self._ansatz, self.depth, restarts, fixed, self.freeze, self.callback)
