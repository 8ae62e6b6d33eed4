"""Evaluate a circuit exactly on this machine, and pick the best of its trainings."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import Angles, Array
from pl_bpsp.analytic.formula import EdgeFormula
from pl_bpsp.analytic.readout import spins_from_correlations
from pl_bpsp.devices.target import Target
from pl_bpsp.problem import Spins
from pl_bpsp.training.task import History, Task, Training

# Beyond this, a state vector is too dear to compute merely to show beside a device's shots.
_MOST_WIRES_FOR_REFERENCE = 26


class Best(NamedTuple):
    """The angles to keep. Only exact training also reads colourings from its restarts."""

    angles: Angles
    history: History | None = None
    spins: Spins | None = None
    restart_swaps: Array = None


class ExactState:
    """The closed form at depth 1, and a simulator above it."""

    def __init__(self, task: Task, simulator: Target) -> None:
        self._task, self._model, self._simulator = task, task.instance.ising(), simulator

    def best_of(self, training: Training | None, run: Run, by_cost: bool) -> Best:
        """The best restart: by its colouring, or by its cost if it is going to be sampled."""
        task = self._task
        if training is None:
            return Best(Angles(**task.fixed_start))
        if task.meter:
            trained = min(training._train(task, run), key=lambda one: one.history.cost[-1])
            return Best(trained.angles, trained.history)
        if task.depth > 1:
            from pl_bpsp.devices.qnodes import expectation_qnode

            task = replace(
                task, qnode=expectation_qnode(task.instance, task.ansatz, self._simulator)
            )
        restart_swaps, lowest = [], (np.inf, np.inf)
        for angles, history, zz in training._train(task, run):
            zz = self._correlations(angles) if zz is None else zz
            spins = spins_from_correlations(self._model, zz)
            restart_swaps.append(task.instance.swaps(spins))
            rank = 0 if by_cost else restart_swaps[-1], history.cost[-1]
            if rank < lowest:
                lowest, best = rank, Best(angles, history, spins)
        return best._replace(restart_swaps=np.array(restart_swaps))

    def expectation(self, best: Best) -> float | None:
        was_simulated = self._task.depth == 1 or best.spins is not None
        if not was_simulated and self._model.n_spins > _MOST_WIRES_FOR_REFERENCE:
            return None
        return float(self._model.offset + self._correlations(best.angles) @ self._model.couplings)

    def _correlations(self, angles: Angles) -> Array:
        if self._task.depth == 1:
            return self._formula.correlations(self._task.ansatz.gates(self._model, angles))
        return self._meter.correlations(self._model, self._task.ansatz, angles)

    @cached_property
    def _formula(self) -> EdgeFormula:
        return EdgeFormula(self._model)

    @cached_property
    def _meter(self) -> Any:
        from pl_bpsp.devices.meter import Meter

        return Meter(self._task.instance, self._simulator, seed=0, budget=None)
