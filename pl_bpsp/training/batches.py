"""Run restarts through an annealing kernel, 16 to a batch and one batch to a thread."""

from collections.abc import Iterator

from pl_bpsp._checks import check_memory
from pl_bpsp._run import Run, in_threads
from pl_bpsp.evaluators.base import Evaluator
from pl_bpsp.kernels import lanes
from pl_bpsp.kernels.lanes import Floats
from pl_bpsp.records.history import Step
from pl_bpsp.training.annealers import annealer_for
from pl_bpsp.training.base import Trained, TrainingSetup, restart_generator, usable_threads

_WORK_PER_CALL = 2_000_000  # About 50 ms, after which Ctrl-C and progress get their turn.
_BYTES_PER_SPIN, _BYTES_PER_TERM = 700, 400


def train_in_batches(
    setup: TrainingSetup[Evaluator], run: Run, rules: Floats, fields: Floats
) -> Iterator[Trained]:
    model, n_batches = setup.evaluator.model, -(-setup.restarts // lanes.WIDTH)
    threads = min(usable_threads(setup, run), n_batches)
    size = _BYTES_PER_SPIN * model.n_spins + _BYTES_PER_TERM * len(model.edges)
    check_memory(
        f"annealed training of {model.n_spins:,} spins on {threads} threads",
        (threads + 1) * (size + 16 * lanes.WIDTH * len(rules)),
        "use restarts=16, or a classical method",
    )
    annealer = annealer_for(setup)
    stride = 1 if setup.callback else max(1, _WORK_PER_CALL // annealer.work_per_step)

    def train(batch: int) -> Iterator[Trained]:
        restarts = range(setup.restarts)[batch * lanes.WIDTH :][: lanes.WIDTH]
        state, advance = annealer.begin(restart_generator(run, batch))
        log = lanes.zeros(len(rules), 1 + rules.shape[1])
        for first in range(0, len(rules), stride):
            steps = slice(first, first + stride)
            before = state.angles.copy() if setup.callback else state.angles
            correlations = advance(rules[steps], fields[steps], log[steps])
            if setup.callback:
                for lane, restart in enumerate(restarts):
                    cost, norm = (float(part[0]) for part in annealer.history(log[steps], lane))
                    setup.callback(Step(restart, first, cost, norm, annealer.angles(before, lane)))
            run.advance(len(rules[steps]) / len(rules) / n_batches)
        angles, correlations = state.angles, correlations[annealer.rows["gamma"]]
        return (
            Trained(
                annealer.angles(angles, lane), annealer.history(log, lane), correlations[:, lane]
            )
            for lane in range(len(restarts))
        )

    for batch in in_threads(run, train, range(n_batches), threads):
        yield from batch
