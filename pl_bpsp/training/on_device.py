"""Train on the device itself, from shots."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pl_bpsp._checks import check_integer, check_real
from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import MIXERS, Angles, Array, GateAngles
from pl_bpsp.training.task import History, Step, Task, Trained, Training, restart_generator

Measure = Callable[[GateAngles], float]
Estimate = tuple[float, dict[str, Array]]
"""The cost, and its gradient for each free group."""


@dataclass(frozen=True)
class OnDevice(Training):
    """Adam on gradients that are estimated from a device's shots."""

    steps: int
    step_size: float

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 1)
        check_real("step_size", self.step_size)

    @abstractmethod
    def _circuits_per_step(self, task: Task) -> int: ...

    @abstractmethod
    def _estimate(
        self, task: Task, measure: Measure, angles: Angles, rng: np.random.Generator
    ) -> Estimate: ...

    def _train(self, task: Task, run: Run) -> Iterator[Trained]:
        import optax

        meter, model = task.meter, task.instance.ising()
        assert meter is not None
        share = 1 / (task.restarts * self.steps * self._circuits_per_step(task))

        def measure(gates: GateAngles) -> float:
            mean = meter.sample(model, gates).mean
            run.advance(share)
            return mean

        adam = optax.adam(self.step_size)
        for restart in range(task.restarts):
            rng = restart_generator(run, restart)
            meter.angles = angles = task.start(rng)
            state, rows = adam.init({group: getattr(angles, group) for group in task.free}), []
            for step in range(self.steps):
                cost, gradient = self._estimate(task, measure, angles, rng)
                rows.append((cost, float(np.sqrt(sum(np.sum(g**2) for g in gradient.values())))))
                if task.callback:
                    task.callback(Step(restart, step, *rows[-1], angles))
                moves: Any
                moves, state = adam.update(gradient, state)
                meter.angles = angles = _moved(angles, moves, 1)
            yield Trained(angles, History(*np.array(rows).T))


@dataclass(frozen=True)
class ParameterShift(OnDevice):
    """Train on the device by the parameter-shift rule: two circuits a gate, and one more, a step.

    Args:
        steps: The number of Adam updates.
        step_size: Adam's learning rate.
    """

    steps: int = 30
    step_size: float = 0.1

    name: ClassVar[str] = "parameter-shift"

    def _circuits_per_step(self, task: Task) -> int:
        model = task.instance.ising()
        sizes = len(model.edges), model.n_spins, model.n_spins
        return 1 + 2 * task.depth * sum(sizes[kind] for kind in _free_gates(task))

    def _estimate(
        self, task: Task, measure: Measure, angles: Angles, rng: np.random.Generator
    ) -> Estimate:
        model = task.instance.ising()
        gates = task.ansatz.gates(model, angles)

        def shifted(kind: int, index: tuple[int, ...], shift: float) -> float:
            turns = gates[kind].copy()
            turns[index] += shift
            return measure(gates._replace(**{GateAngles._fields[kind]: turns}))

        cost = measure(gates)
        gradient = {group: np.zeros_like(getattr(angles, group)) for group in task.free}
        for kind, group in _free_gates(task).items():
            slopes = np.zeros_like(gates[kind])
            for index in np.ndindex(slopes.shape):
                slopes[index] = (
                    shifted(kind, index, np.pi / 2) - shifted(kind, index, -np.pi / 2)
                ) / 2
            slopes *= model.weights if group == "gamma" else 2
            gradient[group] += (
                slopes.sum(axis=1) if task.ansatz.shared else slopes.reshape(gradient[group].shape)
            )
        return cost, gradient


@dataclass(frozen=True)
class SPSA(OnDevice):
    """Train on the device by simultaneous perturbation: two circuits a step, at any size.

    The history's cost is the mean of those two circuits. See Spall, IEEE TAC 37, 332 (1992).

    Args:
        steps: The number of Adam updates.
        step_size: Adam's learning rate.
        perturbation: How far every angle is moved, up or down, to estimate the gradient.
    """

    steps: int = 200
    step_size: float = 0.05
    perturbation: float = 0.1

    name: ClassVar[str] = "spsa"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_real("perturbation", self.perturbation)

    def _circuits_per_step(self, task: Task) -> int:
        return 2

    def _estimate(
        self, task: Task, measure: Measure, angles: Angles, rng: np.random.Generator
    ) -> Estimate:
        signs = {
            group: rng.choice([-1.0, 1.0], getattr(angles, group).shape) for group in task.free
        }
        up, down = (
            measure(task.ansatz.gates(task.instance.ising(), _moved(angles, signs, distance)))
            for distance in (self.perturbation, -self.perturbation)
        )
        slope = (up - down) / (2 * self.perturbation)
        return (up + down) / 2, {group: slope * sign for group, sign in signs.items()}


def _free_gates(task: Task) -> dict[int, str]:
    """The fields of `GateAngles` that are trained, each with the group that drives it."""
    drivers = ("gamma", *MIXERS[task.ansatz.mixer])
    return {kind: group for kind, group in enumerate(drivers) if group and group in task.free}


def _moved(angles: Angles, moves: dict[str, Array], distance: float) -> Angles:
    return angles._replace(
        **{g: getattr(angles, g) + distance * np.asarray(move) for g, move in moves.items()}
    )
