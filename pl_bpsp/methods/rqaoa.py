"""Solve a problem by recursive QAOA at depth 1."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._checks import check_integer
from pl_bpsp._run import Run
from pl_bpsp.ansatz.angles import QAOA_ANSATZ, Angles, Size
from pl_bpsp.classical.brute_force import MAX_SPINS, ground_state
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.methods.device_run import DeviceRun, list_gates
from pl_bpsp.methods.shared_settings import DeviceSettings
from pl_bpsp.problem import IsingModel, Problem, Spins, model_of
from pl_bpsp.records.solution import Elimination, Solution
from pl_bpsp.records.usage import Usage

Correlations = NDArray[np.floating]
Measure = Callable[[IsingModel, Angles, list[Elimination]], Correlations]
"""Measures the correlations of the model that is left after the given steps."""

_TIE = 1e-10  # Correlations this close are equal but for rounding, and the first edge wins.


@dataclass(frozen=True, kw_only=True)
class RQAOA(DeviceSettings):
    """Recursive QAOA₁ (Bravyi et al., arXiv:1910.08980). Time grows as n².

    Each step finds QAOA₁'s best angles in closed form and merges the two ends of the edge with
    the strongest correlation. A spin that has a field competes with its ⟨Z⟩, and is then fixed.
    If all correlations are zero, the first edge's coupling gives the sign.
    ``result.eliminations`` records every step.

    Args:
        cutoff: Brute force takes over at this many spins, or as soon as no edge is left.
        device: Measures the correlations, with one circuit a step. None uses the closed form.
        device_options: Keywords for ``qml.device``.
        shots: For each circuit. None asks the device for exact correlations.
        shot_budget: A run that could take more shots than this is refused before it sends any.

    >>> import pl_bpsp as bpsp
    >>> len(bpsp.solve(bpsp.Instance.random(50, seed=0), bpsp.RQAOA()).eliminations)
    42
    """

    cutoff: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("cutoff", self.cutoff, 1)

    def colour(self, instance: Problem, run: Run) -> Solution:
        self._check(model := model_of(instance))
        if self.device is None:
            spins, steps = self._recurse(model, run, None)
            return Solution(spins=spins, eliminations=steps)

        device = DeviceRun(self, instance, run)

        def measure(rest: IsingModel, angles: Angles, steps: list[Elimination]) -> Correlations:
            coupled, core = rest.without_isolated_spins()

            def expand(measured: Spins) -> Spins:
                spins = np.ones(rest.n_spins, dtype=np.int64)
                spins[coupled] = measured
                return _unwind(steps, spins)

            device.keep_angles(angles)
            if not steps:
                device.warn_of_noise(QAOA_ANSATZ, angles, None)
            return device.build_evaluator(core, QAOA_ANSATZ, 1, expand).measure(angles).correlations

        with device.connect(self._count_steps(model)):
            spins, steps = self._recurse(model, run, measure)
        meter = device.meter
        return Solution(spins=spins, eliminations=steps, usage=meter.usage, job_ids=meter.job_ids)

    def dry_run(self, instance: Problem, run: Run) -> Usage:
        self._check(model := model_of(instance))
        if self.device is None:
            return Usage()
        device = DeviceRun(self, instance, run)
        n, m, steps = model.n_spins, len(model.edges), self._count_steps(model)
        # A step that follows a field may leave every edge in place.
        edges = (m if model.fields.any() else m - step for step in range(steps))
        gates = sum(min(left, (n - step) * (n - step - 1) // 2) for step, left in enumerate(edges))
        any_angles = QAOA_ANSATZ.uniform(model, 1, np.random.default_rng(0))
        return device.plan(steps, gates, list_gates(model, QAOA_ANSATZ, any_angles))

    def _check(self, model: IsingModel) -> None:
        if min(self.cutoff, model.n_spins) > MAX_SPINS:
            raise InputError(
                f"brute force stops at {MAX_SPINS} spins; lower the cutoff, or use Exact"
            )
        if self.device is not None and model.n_spins <= self.cutoff:
            notice = (
                "RQAOA sends nothing to its device, because brute force solves up to "
                f"{self.cutoff} spins by itself; lower the cutoff"
            )
            warnings.warn(notice, BPSPWarning, stacklevel=4)

    def _recurse(
        self, model: IsingModel, run: Run, measure: Measure | None
    ) -> tuple[Spins, tuple[Elimination, ...]]:
        from pl_bpsp.analytic.one_layer.best_angles import level_one

        n_steps = self._count_steps(model)
        steps: list[Elimination] = []
        while len(steps) < n_steps and Size.of(model).n_terms:
            qaoa = level_one(model)
            angles = qaoa.best_angles()
            correlations = measure(model, angles, steps) if measure else qaoa.correlations(angles)
            steps.append(_choose_elimination(model, correlations, angles))
            model = model.merged(*steps[-1].pair, steps[-1].sign)
            run.advance(1 / n_steps)
        return _unwind(steps, ground_state(model)), tuple(steps)

    def _count_steps(self, model: IsingModel) -> int:
        """Count the most steps there can be. Each removes a spin, and an edge or a field."""
        return max(0, min(model.n_spins - self.cutoff, Size.of(model).n_terms))


def _choose_elimination(
    model: IsingModel, correlations: Correlations, angles: Angles
) -> Elimination:
    strength = np.abs(correlations)
    term = int(np.argmax(strength >= strength.max() - _TIE))
    if term < len(model.edges):
        (kept, removed), coefficient = model.edges[term].tolist(), model.weights[term]
    else:
        kept, removed = None, int(model.field_spins[term - len(model.edges)])
        coefficient = model.fields[removed]
    sign = int(np.sign(correlations[term] if strength[term] > _TIE else -coefficient))
    return Elimination((kept, removed), sign, float(correlations[term]), angles)


def _unwind(steps: list[Elimination], spins: Spins) -> Spins:
    for (kept, removed), sign, _, _ in reversed(steps):
        spins[removed] = sign if kept is None else sign * spins[kept]
    return spins
