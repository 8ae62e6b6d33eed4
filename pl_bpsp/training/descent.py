"""Run L-BFGS or Optax in a JAX loop that is compiled once for all restarts, and easy to stop."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from numpy.typing import NDArray

from pl_bpsp._run import Run, map_in_threads
from pl_bpsp.analytic.interfaces import precision
from pl_bpsp.ansatz.angles import Angles
from pl_bpsp.errors import InputError
from pl_bpsp.evaluators.evaluator import Evaluator
from pl_bpsp.evaluators.objectives import Function
from pl_bpsp.records.solution import History, Step
from pl_bpsp.training.interface import Trained, TrainingSetup, restart_generator, usable_threads

_STEPS_PER_CALL = 512
_NUMBERS_PER_CALL = 3_000_000  # About 0.2 s, after which Ctrl-C and progress get their turn.


class Point(NamedTuple):
    """Where an optimiser stands. Frozen groups are None in `angles`."""

    angles: Angles
    value: Array
    gradient_norm: Array
    converged: Array
    state: Any


class Optimiser(Protocol):
    """An optimiser that `descend` can run. Compiled code is looked up by its hash."""

    @property
    def steps(self) -> int: ...

    def init(self, function: Function, angles: Angles) -> Point:
        """Evaluate the function at the first angles, and set up the optimiser's state."""

    def step(self, function: Function, point: Point) -> Point:
        """Take one step, and evaluate the function there."""


def descend(
    optimiser: Optimiser, setup: TrainingSetup[Evaluator], run: Run, in_any_layout: bool = False
) -> Iterator[Trained]:
    evaluator, threads = setup.evaluator, min(usable_threads(setup, run), setup.restarts)
    objective = evaluator.objective(in_any_layout)
    is_unwatched = evaluator.is_pure_jax and not setup.callback
    stride = _NUMBERS_PER_CALL // evaluator.work + 1 if is_unwatched else 1
    # Threads do not inherit a `jax.enable_x64` context.
    double = bool(jax.config.read("jax_enable_x64"))

    def train(restart: int) -> Trained:
        start = setup.start(restart_generator(run, restart))
        packed = jax.tree.map(np.float64 if double else np.float32, objective.pack(start))
        free, frozen = _keep_groups(packed, setup.free), _keep_groups(packed, setup.frozen)

        def angles_at(point: Point) -> Angles:
            trained = objective.unpack(jax.tree.map(lambda a: np.array(a, float), point.angles))
            return _join_groups(trained, start)

        rows: list[NDArray[np.float64]] = []
        point = _begin(optimiser, objective.cost, frozen, free)
        new_rows = np.array([[point.value, point.gradient_norm]], float)
        while True:
            rows.extend(new_rows + np.array([objective.offset, 0]))
            taken = len(rows) - 1
            if not np.isfinite(rows[-1]).all():
                raise InputError(f"the training diverged by step {taken}; lower its step size")
            if setup.callback:
                setup.callback(
                    Step(restart, taken, float(rows[-1][0]), float(rows[-1][1]), angles_at(point))
                )
            if taken == optimiser.steps or point.converged:
                run.advance((1 - taken / optimiser.steps) / setup.restarts)
                return Trained(angles_at(point), History(*np.array(rows).T))
            limit = min(stride, _STEPS_PER_CALL, optimiser.steps - taken)
            count, point, log = _advance(optimiser, objective.cost, frozen, point, limit)
            new_rows = np.array(log, float)[: int(count)]
            run.advance(len(new_rows) / optimiser.steps / setup.restarts)

    def train_in_the_callers_precision(restart: int) -> Trained:
        with precision(double):
            return train(restart)

    return map_in_threads(run, train_in_the_callers_precision, range(setup.restarts), threads)


def _keep_groups(angles: Angles, groups: tuple[str, ...]) -> Angles:
    return Angles(*(a if group in groups else None for group, a in angles._asdict().items()))


def _join_groups(first: Angles, second: Angles) -> Angles:
    return Angles(*(b if a is None else a for a, b in zip(first, second, strict=True)))


@partial(jax.jit, static_argnums=0)
def _begin(optimiser: Optimiser, cost: Function, frozen: Angles, free: Angles) -> Point:
    return optimiser.init(lambda angles: cost(_join_groups(angles, frozen)), free)


@partial(jax.jit, static_argnums=0)
def _advance(
    optimiser: Optimiser, cost: Function, frozen: Angles, point: Point, limit: int
) -> tuple[Array, Point, Array]:
    def step(carry: tuple[Array, Point, Array]) -> tuple[Array, Point, Array]:
        count, point, log = carry
        point = optimiser.step(lambda angles: cost(_join_groups(angles, frozen)), point)
        return count + 1, point, log.at[count].set(jnp.stack([point.value, point.gradient_norm]))

    start = jnp.array(0), point, jnp.zeros((_STEPS_PER_CALL, 2), point.value.dtype)
    return jax.lax.while_loop(lambda carry: (carry[0] < limit) & ~carry[1].converged, step, start)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class FlatCost:
    """A cost as a function of one vector, which holds the `free` groups of the angles."""

    cost: Function
    start: Angles
    free: tuple[str, ...] = field(metadata={"static": True})

    def __call__(self, vector: Array) -> Array:
        return self.cost(self.angles(vector))

    def first_vector(self) -> Array:
        return ravel_pytree(_keep_groups(self.start, self.free))[0]

    def angles(self, vector: Array) -> Angles:
        _, unravel = ravel_pytree(_keep_groups(self.start, self.free))
        return _join_groups(unravel(vector), self.start)


evaluate_flat = jax.jit(lambda cost, vector: jax.value_and_grad(cost)(vector))


@partial(jax.jit, static_argnums=(0, 1))
def call_compiled(training: Any, name: str, cost: FlatCost, *arguments: Any) -> Any:
    """Call a method of a jaxopt solver, compiled once for all costs of one shape."""
    return getattr(training.build_solver(cost), name)(*arguments)
