"""Simulated annealing, through dwave-samplers."""

from typing import Any

import numpy as np

from pl_bpsp._checks import import_optional
from pl_bpsp._run import interruptibly
from pl_bpsp.problem import IsingModel, Spins


def anneal(model: IsingModel, sweeps: int, seed: int) -> Spins:
    """One read, on the sampler's default schedule."""
    samplers = import_optional("dwave.samplers", "dwave-samplers", "simulated annealing")
    if not len(model.edges):  # The sampler warns that it has no temperature scale.
        return np.ones(model.n_spins, dtype=np.int64)
    sampler, problem = samplers.SimulatedAnnealingSampler(), quadratic_model(model)
    reads = interruptibly(lambda: sampler.sample(problem, num_sweeps=sweeps, seed=seed))
    return reads.record.sample[0][np.argsort(list(reads.variables))].astype(np.int64)


def quadratic_model(model: IsingModel) -> Any:
    dimod = import_optional("dimod", "dimod", "dimod's format")
    quadratic = (*model.edges.T, model.couplings)
    return dimod.BQM.from_numpy_vectors(np.zeros(model.n_spins), quadratic, model.offset, "SPIN")
