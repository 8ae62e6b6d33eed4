"""What a training is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import Angles, Ansatz, Array
from pl_bpsp.problem import Instance

if TYPE_CHECKING:
    from pl_bpsp.devices.meter import Meter


class History(NamedTuple):
    """The course of one restart. Entry k describes the angles after k steps.

    Attributes:
        cost: The expected swap count.
        gradient_norm: The norm of the gradient that the training followed.
    """

    cost: NDArray[np.float64]
    gradient_norm: NDArray[np.float64]


class Step(NamedTuple):
    """What a training's callback is told: one entry of a restart's `History`, with its angles."""

    restart: int
    step: int
    cost: float
    gradient_norm: float
    angles: Angles


class Trained(NamedTuple):
    """The end of one restart. `correlations` is set if the training has them at no extra cost."""

    angles: Angles
    history: History
    correlations: Array = None


@dataclass(frozen=True)
class Task:
    """A circuit to train.

    Attributes:
        fixed_start: The groups of angles that are not drawn at random: given ones and frozen ones.
        qnode: The exact cost where there is no closed form.
        meter: The device, for trainings that run on it.
    """

    instance: Instance
    ansatz: Ansatz
    depth: int
    restarts: int
    fixed_start: dict[str, Array]
    frozen: tuple[str, ...]
    callback: Callable[[Step], object] | None
    qnode: Callable[[Angles], Array] | None = None
    meter: Meter | None = None

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(group for group in self.ansatz.groups if group not in self.frozen)

    def start(self, rng: np.random.Generator) -> Angles:
        drawn = self.ansatz.uniform(self.instance.ising(), self.depth, rng)
        return drawn._replace(**self.fixed_start)

    def threads(self, run: Run) -> int:
        # Neither a user's callback nor a PennyLane device expects to be entered twice at once.
        return 1 if self.callback or self.qnode else run.threads


def restart_generator(run: Run, index: int) -> np.random.Generator:
    """Each restart has its own stream, so its result does not depend on which others run."""
    return np.random.default_rng([run.seed, 2, index])


class Training(ABC):
    """A way to find angles."""

    name: ClassVar[str]
    default_restarts: ClassVar[int] = 1

    @abstractmethod
    def _train(self, task: Task, run: Run) -> Iterator[Trained]:
        """Yield every restart, in order."""
