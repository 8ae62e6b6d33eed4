"""The JAX loop behind L-BFGS and Optax: compiled once for all restarts, and easy to interrupt."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from pl_bpsp._checks import check_memory
from pl_bpsp._run import Run, in_threads
from pl_bpsp.analytic.angles import Angles, Array
from pl_bpsp.analytic.costs import closed_form_cost
from pl_bpsp.analytic.gradient import line_energy
from pl_bpsp.analytic.line import edge_gaps, line_layout, with_common_shapes
from pl_bpsp.errors import InputError
from pl_bpsp.training.task import History, Step, Task, Trained, restart_generator

_STEPS_PER_CALL = 512
_MODELS_PER_CALL = 1_000_000  # About 0.2 s, after which Ctrl-C and progress get their turn.
_BYTES_PER_MODEL = 1500

Function = Callable[[Angles], Array]


class Point(NamedTuple):
    """Where an optimiser stands. Frozen groups are None in `angles`."""

    angles: Angles
    value: Array
    gradient_norm: Array
    converged: Array
    state: Any


class Optimiser(Protocol):
    """Hashable, since compiled code is looked up by it."""

    @property
    def steps(self) -> int: ...

    def _begin(self, function: Function, angles: Angles) -> Point: ...

    def _step(self, function: Function, point: Point) -> Point: ...


class Landscape:
    """The cost, as a pytree of its data, on angles of their ordinary shapes."""

    def __init__(self, task: Task) -> None:
        self.cost = Partial(task.qnode or closed_form_cost(task.instance, task.ansatz))
        self.offset = 0.0

    def pack(self, angles: Angles) -> Angles:
        return angles

    def unpack(self, angles: Angles) -> Angles:
        return angles


class LineLandscape(Landscape):
    """XQAOA₁ with γ in the line's gaps. All shapes then follow from n, and nothing recompiles."""

    def __init__(self, task: Task) -> None:
        line = jax.tree.map(jnp.asarray, with_common_shapes(line_layout(task.instance)))
        self.cost = Partial(_line_energy_for(task.ansatz.mixer), line)
        self.offset = task.instance.ising().offset
        self._gaps, self._n_gaps = edge_gaps(task.instance), len(line.couplings)

    def pack(self, angles: Angles) -> Angles:
        gamma = np.zeros(self._n_gaps)
        gamma[self._gaps] = angles.gamma
        return angles._replace(gamma=gamma)

    def unpack(self, angles: Angles) -> Angles:
        return angles if angles.gamma is None else angles._replace(gamma=angles.gamma[self._gaps])


@cache
def _line_energy_for(mixer: str) -> Callable[..., Array]:
    """The same object every time, because JAX finds compiled code by identity."""
    return partial(line_energy, mixer)


def descend(optimiser: Optimiser, landscape: Landscape, task: Task, run: Run) -> Iterator[Trained]:
    n_models, threads = task.instance.n_models, min(task.threads(run), task.restarts)
    needed = threads * _BYTES_PER_MODEL * n_models
    check_memory(f"training {n_models:,} models", needed, "use a classical method")
    stride = 1 if task.callback or task.qnode else _MODELS_PER_CALL // n_models + 1
    # Threads do not inherit a `jax.enable_x64` context.
    double = bool(jax.config.read("jax_enable_x64"))

    def train(restart: int) -> Trained:
        start = task.start(restart_generator(run, restart))
        packed = jax.tree.map(np.float64 if double else np.float32, landscape.pack(start))
        free, frozen = _only(packed, task.free), _only(packed, task.frozen)

        def angles_at(point: Point) -> Angles:
            trained = landscape.unpack(jax.tree.map(lambda a: np.array(a, float), point.angles))
            return _joined(trained, start)

        rows: list[Array] = []
        point = _begin(optimiser, landscape.cost, frozen, free)
        new_rows = np.array([[point.value, point.gradient_norm]], float)
        while True:
            rows.extend(new_rows + np.array([landscape.offset, 0]))
            taken = len(rows) - 1
            if not np.isfinite(rows[-1]).all():
                raise InputError(f"the training diverged by step {taken}; lower its step size")
            if task.callback:
                task.callback(
                    Step(restart, taken, float(rows[-1][0]), float(rows[-1][1]), angles_at(point))
                )
            if taken == optimiser.steps or point.converged:
                run.advance((1 - taken / optimiser.steps) / task.restarts)
                return Trained(angles_at(point), History(*np.array(rows).T))
            limit = min(stride, _STEPS_PER_CALL, optimiser.steps - taken)
            count, point, log = _advance(optimiser, landscape.cost, frozen, point, limit)
            new_rows = np.array(log, float)[: int(count)]
            run.advance(len(new_rows) / optimiser.steps / task.restarts)

    def train_in_the_callers_precision(restart: int) -> Trained:
        with jax.enable_x64(double):
            return train(restart)

    return in_threads(run, train_in_the_callers_precision, range(task.restarts), threads)


def _only(angles: Angles, groups: tuple[str, ...]) -> Angles:
    return Angles(*(a if group in groups else None for group, a in angles._asdict().items()))


def _joined(first: Angles, second: Angles) -> Angles:
    return Angles(*(b if a is None else a for a, b in zip(first, second, strict=True)))


@partial(jax.jit, static_argnums=0)
def _begin(optimiser: Optimiser, cost: Function, frozen: Angles, free: Angles) -> Point:
    return optimiser._begin(lambda angles: cost(_joined(angles, frozen)), free)


@partial(jax.jit, static_argnums=0)
def _advance(
    optimiser: Optimiser, cost: Function, frozen: Angles, point: Point, limit: int
) -> tuple[Array, Point, Array]:
    def step(carry: tuple[Array, Point, Array]) -> tuple[Array, Point, Array]:
        count, point, log = carry
        point = optimiser._step(lambda angles: cost(_joined(angles, frozen)), point)
        return count + 1, point, log.at[count].set(jnp.stack([point.value, point.gradient_norm]))

    start = jnp.array(0), point, jnp.zeros((_STEPS_PER_CALL, 2), point.value.dtype)
    return jax.lax.while_loop(lambda carry: (carry[0] < limit) & ~carry[1].converged, step, start)
