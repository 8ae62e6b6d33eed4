"""Run restarts through a kind of step, one batch to a thread, and report each of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._run import Run, map_in_threads
from pl_bpsp.ansatz.angles import Angles, magnetisations_of, ry_angles_for
from pl_bpsp.ansatz.gates import MIXERS
from pl_bpsp.evaluators.evaluator import Evaluator
from pl_bpsp.problem.ising import mean_energy
from pl_bpsp.records.solution import History, Step
from pl_bpsp.training.interface import (
    Trained,
    TrainingSetup,
    restart_generator,
    split_steps,
    usable_threads,
)
from pl_bpsp.training.product_states.choosing import choose_stepper
from pl_bpsp.training.product_states.merging import Merger
from pl_bpsp.training.product_states.stepper import Reals

_NANOSECONDS_IN_A_CALL = 10**7  # Between calls, Ctrl-C and a time limit are noticed.


class _Batch(NamedTuple):
    """Trained restarts. `is_up` has a row for each, and the history a column."""

    restarts: range
    is_up: NDArray[np.bool_]
    costs: Reals
    norms: Reals


class ProductTraining:
    """One run of `MeanField`."""

    def __init__(self, setup: TrainingSetup[Evaluator], run: Run, steps: int) -> None:
        self._setup, self._run, self._model = setup, run, setup.evaluator.model
        ansatz = setup.evaluator.ansatz
        self._trained = str(MIXERS[ansatz.mixer][1])
        self._start = ansatz.zeros(self._model, 1)._replace(**setup.fixed_start)
        at_start = magnetisations_of(getattr(self._start, self._trained))
        is_warm = self._trained in setup.fixed_start
        self._stepper = choose_stepper(self._model)(self._model, at_start, steps, is_warm)

    def train(self) -> Iterator[Trained]:
        restarts, threads = range(self._setup.restarts), usable_threads(self._setup, self._run)
        group = self._stepper.group
        # Wide batches come after busy threads. Neither changes any restart.
        size = group * max(1, min(self._stepper.count_groups(), len(restarts) // (group * threads)))
        batches = (restarts[first : first + size] for first in restarts[::size])
        threads = min(threads, len(restarts[::size]))
        merger = Merger(self._model, self._stepper.is_worth_merging)
        turn = ry_angles_for(np.ones(1))
        for batch in map_in_threads(self._run, self._train_batch, batches, threads):
            for lane, restart in enumerate(batch.restarts):
                spins = 2 * batch.is_up[lane].astype(np.int64) - 1
                history = History(batch.costs[:, lane].copy(), batch.norms[:, lane].copy())
                if (merged := merger.merge(spins)) is not None:
                    spins, history.cost[-1] = merged, mean_energy(self._model, merged)
                angles = self._build_angles(turn * spins)
                if self._setup.callback:
                    figures = float(history.cost[-1]), float(history.gradient_norm[-1])
                    self._setup.callback(Step(restart, len(history.cost) - 1, *figures, angles))
                yield Trained(angles, history, spins=spins)

    def _train_batch(self, restarts: range) -> _Batch:
        stepper, callback = self._stepper, self._setup.callback
        groups = [first // stepper.group for first in restarts[:: stepper.group]]
        state = stepper.begin([restart_generator(self._run, group) for group in groups])
        costs, norms = stepper.start_history(len(groups) * stepper.group)
        longest = 1 if callback else min(_NANOSECONDS_IN_A_CALL // stepper.work, len(costs) // 4)
        share = len(restarts) / self._setup.restarts
        for steps in split_steps(len(costs) - 1, longest, self._run, share):
            before = self._read_magnetisations(state, steps.start) if callback else None
            stepper.advance(state, steps, costs, norms)
            if callback and before is not None:
                for lane, restart in enumerate(restarts):
                    figures = float(costs[steps.start, lane]), float(norms[steps.start, lane])
                    angles = self._build_angles(ry_angles_for(before[:, lane]))
                    callback(Step(restart, steps.start, *figures, angles))
        values = stepper.read(state)
        del state  # On a long line, its memory is needed for the copies.
        values = values.take(stepper.rows, axis=0)
        return _Batch(restarts, np.greater_equal(values.T, 0, order="C"), costs, norms)

    def _read_magnetisations(self, state: Any, step: int) -> Reals:
        values = self._stepper.read(state)[self._stepper.rows]
        at_start = np.broadcast_to(self._stepper.at_start[:, None], values.shape)
        return values / self._stepper.one if step else at_start

    def _build_angles(self, of_ry_gates: Reals) -> Angles:
        return self._start._replace(**{self._trained: of_ry_gates})
