"""Evaluate a circuit exactly on this machine, and pick the best of its trainings."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import Angles, Ansatz, Array
from pl_bpsp.analytic.formula import EdgeFormula
from pl_bpsp.analytic.readout import spins_from_correlations
from pl_bpsp.devices.target import Target
from pl_bpsp.methods.solution import Solution
from pl_bpsp.problem import Instance
from pl_bpsp.training.task import Task, Training

# Beyond this, a state vector is too dear to compute merely to show beside a device's shots.
_MOST_WIRES_FOR_REFERENCE = 26


class ExactState:
    """The closed form at depth 1, and a simulator above it."""

    def __init__(self, instance: Instance, ansatz: Ansatz, depth: int, simulator: Target) -> None:
        self._instance, self._model = instance, instance.ising()
        self._ansatz, self._depth, self._simulator = ansatz, depth, simulator

    def correlations(self, angles: Angles) -> Array:
        if self._depth == 1:
            return self._formula.correlations(self._ansatz.gates(self._model, angles))
        return self._meter.correlations(self._model, self._ansatz, angles)

    def expectation(self, angles: Angles) -> float:
        return float(self._model.offset + self.correlations(angles) @ self._model.couplings)

    @cached_property
    def _formula(self) -> EdgeFormula:
        return EdgeFormula(self._model)

    @cached_property
    def _meter(self) -> Any:
        from pl_bpsp.devices.meter import Meter

        return Meter(self._instance, self._simulator, seed=0, budget=None)

    def best_of(self, training: Training | None, task: Task, run: Run, by_cost: bool) -> Solution:
        """The best restart: by its colouring, or by its cost if it is going to be sampled."""
        if training is None or task.meter:
            return self._without_readout(training, task, run)
        if self._depth > 1:
            from pl_bpsp.devices.qnodes import expectation_qnode

            task = replace(
                task, qnode=expectation_qnode(self._instance, self._ansatz, self._simulator)
            )
        restart_swaps, best = [], None
        for trained in training._train(task, run):
            zz = trained.correlations
            spins = spins_from_correlations(
                self._model, self.correlations(trained.angles) if zz is None else zz
            )
            restart_swaps.append(self._instance.swaps(spins))
            rank = (0 if by_cost else restart_swaps[-1], trained.history.cost[-1])
            if best is None or rank < best[0]:
                best = rank, spins, trained.angles, trained.history
        assert best is not None
        _, spins, angles, history = best
        return Solution(
            spins=spins,
            angles=angles,
            expectation=self.expectation(angles),
            restart_swaps=np.array(restart_swaps),
            history=history,
        )

    def _without_readout(self, training: Training | None, task: Task, run: Run) -> Solution:
        """Angles whose spins are left for the device to give."""
        angles, history = Angles(None)._replace(**task.fixed_start), None
        if training:
            angles, history, _ = min(training._train(task, run), key=lambda t: t.history.cost[-1])
        affordable = self._depth == 1 or self._model.n_spins <= _MOST_WIRES_FOR_REFERENCE
        expectation = self.expectation(angles) if affordable else None
        return Solution(
            spins=np.zeros(0, int), angles=angles, expectation=expectation, history=history
        )
