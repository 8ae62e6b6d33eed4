"""Recursive QAOA at depth 1."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pl_bpsp._checks import check_integer
from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import QAOA_ANSATZ
from pl_bpsp.classical.brute_force import MAX_SPINS, ground_state
from pl_bpsp.devices.records import Usage
from pl_bpsp.errors import InputError
from pl_bpsp.methods.device_use import DeviceUse
from pl_bpsp.methods.solution import Elimination, Solution
from pl_bpsp.problem import Instance, Spins

_TIE = 1e-10  # Correlations this close are equal but for rounding, and the first edge wins.


@dataclass(frozen=True, kw_only=True)
class RQAOA(DeviceUse):
    """Recursive QAOA₁ (Bravyi et al., arXiv:1910.08980). Time grows as n².

    Each step finds QAOA₁'s best angles in closed form and merges the two ends of the edge with
    the strongest correlation. If all correlations are zero, the first edge's coupling gives the
    sign. ``result.eliminations`` records every step.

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

    def colour(self, instance: Instance, run: Run) -> Solution:
        """The hook that `solve` calls."""
        if min(self.cutoff, instance.n_models) > MAX_SPINS:
            raise InputError(
                f"brute force stops at {MAX_SPINS} spins; lower the cutoff, or use Exact"
            )
        self._check_device(instance)
        from pl_bpsp.analytic.level_one import LevelOne

        model, n_steps = instance.ising(), self._steps(instance)
        meter = self._meter(instance, run, n_steps)
        steps: list[Elimination] = []
        while len(steps) < n_steps and len(model.edges):
            qaoa = LevelOne(model)
            angles = qaoa.best_angles()
            if meter:
                coupled, core = model.without_isolated_spins()
                meter.angles, meter.lift = angles, partial(_lift, model.n_spins, coupled, steps)
                zz = meter.correlations(core, QAOA_ANSATZ, angles)
            else:
                zz = qaoa.correlations(angles)
            strength = np.abs(zz)
            edge = np.argmax(strength >= strength.max() - _TIE)
            sign = int(np.sign(zz[edge] if strength[edge] > _TIE else -model.weights[edge]))
            kept, removed = model.edges[edge].tolist()
            steps.append(Elimination((kept, removed), sign, float(zz[edge]), angles))
            model = model.merged(kept, removed, sign)
            run.advance(1 / n_steps)
        spins = _unwind(steps, ground_state(model))
        return Solution(
            spins=spins, eliminations=tuple(steps), usage=meter.usage if meter else None
        )

    def _steps(self, instance: Instance) -> int:
        """The most steps there can be. Each removes a spin and at least one edge."""
        return max(0, min(instance.n_models - self.cutoff, len(instance.ising().edges)))

    def _usage(self, instance: Instance, run: Run) -> Usage:
        n, m, steps = instance.n_models, len(instance.ising().edges), self._steps(instance)
        gates = sum(min(m - step, (n - step) * (n - step - 1) // 2) for step in range(steps))
        return Usage(steps, steps * (self.shots or 0), gates)


def _unwind(steps: list[Elimination], spins: Spins) -> Spins:
    for (kept, removed), sign, _, _ in reversed(steps):
        spins[removed] = sign * spins[kept]
    return spins


def _lift(n_spins: int, coupled: Spins, steps: list[Elimination], measured: Spins) -> Spins:
    spins = np.ones(n_spins, dtype=np.int64)
    spins[coupled] = measured
    return _unwind(steps, spins)
