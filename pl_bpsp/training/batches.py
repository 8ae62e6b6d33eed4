"""Run restarts through the Numba kernel, 16 to a batch and one batch to a thread."""

from collections.abc import Iterator

import numpy as np

from pl_bpsp._checks import check_memory
from pl_bpsp._run import Run, in_threads
from pl_bpsp.analytic import kernel, lanes
from pl_bpsp.analytic.angles import MIXERS, Angles
from pl_bpsp.analytic.kernel import Floats
from pl_bpsp.analytic.line import edge_gaps, line_layout
from pl_bpsp.training.task import History, Step, Task, Trained, restart_generator

_SPREAD = 0.02
_CARS_PER_CALL = 2_000_000  # About 50 ms, after which Ctrl-C and progress get their turn.
_BYTES_PER_MODEL = 1500


def train_in_batches(task: Task, run: Run, rules: Floats, fields: Floats) -> Iterator[Trained]:
    n_batches = -(-task.restarts // lanes.WIDTH)
    threads = min(task.threads(run), n_batches)
    check_memory(
        f"annealed training of {task.instance.n_models:,} models on {threads} threads",
        (threads + 1) * (_BYTES_PER_MODEL * task.instance.n_models + 16 * lanes.WIDTH * len(rules)),
        "use restarts=16, or a classical method",
    )
    trainer = Trainer(task, rules, fields)
    stride = 1 if task.callback else max(1, _CARS_PER_CALL // task.instance.n_cars)

    def train(batch: int) -> Iterator[Trained]:
        restarts = range(task.restarts)[batch * lanes.WIDTH :][: lanes.WIDTH]
        state = trainer.new_state(restart_generator(run, batch))
        log = lanes.zeros(len(rules), 1 + len(task.ansatz.groups))
        zz = lanes.zeros(task.instance.n_cars + 1)
        for first in range(0, len(rules), stride):
            steps = slice(first, first + stride)
            before = state.angles.copy() if task.callback else state.angles
            trainer.advance(state, steps, log, zz)
            if task.callback:
                for lane, restart in enumerate(restarts):
                    (cost,), (norm,) = map(np.ndarray.tolist, trainer.history(log[steps], lane))
                    task.callback(Step(restart, first, cost, norm, trainer.angles(before, lane)))
            run.advance(len(rules[steps]) / len(rules) / n_batches)
        angles, zz = state.angles, zz[trainer.gaps]
        return (
            Trained(trainer.angles(angles, lane), trainer.history(log, lane), zz[:, lane])
            for lane in range(len(restarts))
        )

    for batch in in_threads(run, train, range(n_batches), threads):
        yield from batch


class Trainer:
    """Translates between a task's angles and the kernel's rows of gate angles."""

    def __init__(self, task: Task, rules: Floats, fields: Floats) -> None:
        instance = task.instance
        self._task, self._rules, self._fields = task, rules, fields
        self._line, self.gaps = line_layout(instance), edge_gaps(instance)
        groups = task.ansatz.groups[1:]
        self._starts = {g: kernel.mixer_start(instance.n_cars, k) for k, g in enumerate(groups)}
        self._n_rows = kernel.mixer_start(instance.n_cars, len(groups))
        self._rows = {g: start + np.arange(instance.n_models) for g, start in self._starts.items()}
        self._rows["gamma"] = self.gaps
        self._scales = {"gamma": instance.ising().weights, "beta": 2, "alpha": 2}

    def new_state(self, rng: np.random.Generator) -> kernel.State:
        rx, ry = (self._starts.get(g or "", kernel.ABSENT) for g in MIXERS[self._task.ansatz.mixer])
        angles, velocities, slopes = (lanes.zeros(self._n_rows) for _ in range(3))
        random = lanes.zeros(1)
        random.view(np.uint32)[:] = rng.integers(1, 2**32, lanes.WIDTH)
        for group, rows in self._rows.items():
            if group in self._task.fixed_start:
                angles[rows] = (self._task.fixed_start[group] * self._scales[group])[:, None]
            else:
                angles[rows] = _SPREAD * rng.standard_normal((len(rows), lanes.WIDTH), np.float32)
        messages = lanes.zeros(self._task.instance.n_cars)
        return kernel.State(angles, velocities, slopes, messages, random, rx, ry)

    def advance(self, state: kernel.State, steps: slice, log: Floats, zz: Floats) -> None:
        kernel.advance(self._line, state, self._rules[steps], self._fields[steps], log[steps], zz)

    def angles(self, rows: Floats, lane: int) -> Angles:
        trained = {
            g: rows[self._rows[g], lane].astype(float) / self._scales[g] for g in self._task.free
        }
        return Angles(**{**self._task.fixed_start, **trained})

    def history(self, log: Floats, lane: int) -> History:
        columns = [1 + self._task.ansatz.groups.index(group) for group in self._task.free]
        entries = log[..., lane].astype(float)
        cost = self._task.instance.ising().offset + entries[:, 0]
        return History(cost, np.sqrt(entries[:, columns].sum(axis=1)))
