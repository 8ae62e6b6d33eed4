"""Run a training, and keep the best of its restarts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pl_bpsp._checks import brief
from pl_bpsp._run import Run
from pl_bpsp.ansatz.angles import Angles, Size, in_numpy
from pl_bpsp.errors import InputError
from pl_bpsp.evaluators.base import Evaluator, Measurement
from pl_bpsp.problem import Problem, Spins, energy_of
from pl_bpsp.records.history import History
from pl_bpsp.training.base import Trained, Training, TrainingSetup


class Best(NamedTuple):
    """The restart to keep. Only an exact evaluator also reads spins from every restart."""

    angles: Angles
    history: History | None = None
    spins: Spins | None = None
    restart_energies: list[float] | None = None


def best_restart(
    instance: Problem,
    training: Training[Evaluator],
    setup: TrainingSetup[Evaluator],
    run: Run,
    by_cost: bool,
) -> Best:
    """The best by its spins' energy on `instance`, or by its cost if it is going to be sampled."""
    evaluator, energies = setup.evaluator, []
    best, lowest = None, (np.inf, np.inf)
    for angles, history, correlations in _checked_restarts(training, setup, run):
        spins, energy = None, 0.0
        if not training.uses_shots:
            if correlations is None:
                correlations = evaluator.measure(angles).correlations
            spins = evaluator.spins(Measurement.of(evaluator.model, correlations))
            energies.append(energy := energy_of(instance, spins))
        cost = history.cost[-1] if history else evaluator.measure(angles).energy
        rank = 0 if by_cost else energy, cost
        if best is None or rank < lowest:
            best, lowest = Best(angles, history, spins), rank
    if best is None:
        raise InputError(f"{type(training).__name__}.train must yield at least one Trained")
    return best._replace(restart_energies=energies or None)


def _checked_restarts(
    training: Training[Evaluator], setup: TrainingSetup[Evaluator], run: Run
) -> Iterator[Trained]:
    hook, evaluator = f"{type(training).__name__}.train", setup.evaluator
    for trained in training.train(setup, run) or ():
        if not isinstance(trained, Trained):
            raise InputError(f"{hook} must yield Trained(angles), not {brief(trained)}")
        angles = in_numpy(evaluator.ansatz.checked(Size.of(evaluator.model), trained.angles))
        if not all(np.isfinite(getattr(angles, group)).all() for group in setup.free):
            raise InputError(f"{hook} diverged: its angles are not finite")
        for group in setup.frozen:
            if not np.allclose(getattr(angles, group), setup.fixed_start[group]):
                raise InputError(f"{hook} moved {group}, which is frozen; train only setup.free")
        history = trained.history and History(*(np.asarray(a, float) for a in trained.history))
        yield Trained(angles, history, trained.correlations)
