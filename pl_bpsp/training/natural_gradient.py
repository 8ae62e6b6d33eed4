"""Train by the quantum natural gradient, with the exact sparse metric."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._checks import check_integer, check_real
from pl_bpsp._run import Run
from pl_bpsp.ansatz.angles import Size, groups_of
from pl_bpsp.errors import InputError
from pl_bpsp.evaluators.evaluator import Evaluator
from pl_bpsp.records.solution import History, Step
from pl_bpsp.training.interface import Trained, Training, TrainingSetup, restart_generator

_TOLERANCE, _MOST_ITERATIONS = 1e-11, 3000
_LEAST_SLOPE = 1e-12  # Below this a gradient is rounding, which a singular metric would blow up.


@dataclass(frozen=True)
class NaturalGradient(Training[Evaluator]):
    r"""Train by the quantum natural gradient (Stokes et al., arXiv:1909.02108), in float64.

    .. math:: \theta \leftarrow \theta - \eta \, (g + \lambda)^{-1} \nabla C

    These are the steps of ``qml.QNGOptimizer(η, approx=None, lam=λ)`` on one flat vector. The
    metric g is a cost's ``metric_tensor``. It stays sparse, and conjugate gradients solve with it.

    Args:
        steps: The number of updates.
        step_size: η.
        regularisation: λ. With 0, a metric that is too close to singular is an error.

    >>> import pl_bpsp as bpsp
    >>> method = bpsp.XQAOA(training=bpsp.NaturalGradient(steps=50))
    >>> bpsp.solve(bpsp.Instance.random(200, seed=0), method, seed=0).ratio < 0.45
    True
    """

    steps: int = 100
    step_size: float = 0.1
    regularisation: float = 0.1

    name: ClassVar[str] = "natural-gradient"
    takes_noise: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 1)
        check_real("step_size", self.step_size)
        check_real("regularisation", self.regularisation, zero=True)

    def bytes_needed(self, size: Size, restarts: int, threads: int) -> int:
        return 5000 * sum(size)

    def train(self, setup: TrainingSetup[Evaluator], run: Run) -> Iterator[Trained]:
        from pl_bpsp.analytic.costs import build_cost
        from pl_bpsp.analytic.reshaping import FlatView

        cost = build_cost(setup.evaluator.instance, setup.evaluator.ansatz)
        for restart in range(setup.restarts):
            angles = setup.start(restart_generator(run, restart))
            metric, view = cost.metric_tensor(angles), FlatView(cost, angles)
            is_free = [np.full(a.size, name in setup.free) for name, a in groups_of(angles).items()]
            vector, free, rows = view.x0, np.flatnonzero(np.concatenate(is_free)), []
            for step in range(self.steps + 1):
                gradient = view.gradient(vector)[free]
                rows.append((view(vector), float(np.linalg.norm(gradient))))
                if setup.callback:
                    setup.callback(Step(restart, step, *rows[-1], angles))
                if step < self.steps:
                    metric = cost.metric_tensor(angles) if step else metric
                    vector[free] -= self.step_size * self._solve(metric[free][:, free], gradient)
                    angles = view.angles(vector.copy())
                    run.advance(1 / (self.steps * setup.restarts))
            yield Trained(angles, History(*np.array(rows).T))

    def _solve(self, metric: Any, gradient: NDArray[np.float64]) -> NDArray[np.float64]:
        """Solve for the step. Like the gradient, it has no part in the metric's null space."""
        from scipy import sparse
        from scipy.sparse.linalg import cg

        matrix = metric + self.regularisation * sparse.eye_array(len(gradient))
        with np.errstate(all="ignore"):
            step, failed = cg(
                matrix, gradient, rtol=_TOLERANCE, atol=_LEAST_SLOPE, maxiter=_MOST_ITERATIONS
            )
        if failed or not np.isfinite(step).all():
            raise InputError(
                "the metric is too close to singular for a natural gradient; raise regularisation "
                f"from {self.regularisation:g}"
            )
        return step
