"""The ground state of a small Ising model, by trying every configuration."""

import numpy as np

from pl_bpsp.problem import IsingModel, Spins

MAX_SPINS = 28


def ground_state(model: IsingModel) -> Spins:
    """Takes time 2^k in the number k of spins that have an edge; the others are set to +1."""
    coupled, core = model.without_isolated_spins()
    weights = np.zeros((core.n_spins, core.n_spins), dtype=np.int32)
    weights[tuple(core.edges.T)] = core.weights
    # Spin 0 stays +1, and each further spin doubles the table: bit j − 1 is set if spin j is −1.
    energies = np.zeros(1, dtype=np.int32)
    for spin in range(1, core.n_spins):
        field = weights[:1, spin]
        for weight in weights[1:spin, spin]:
            field = np.concatenate([field + weight, field - weight])
        energies = np.concatenate([energies + field, energies - field])
    spins = np.ones(model.n_spins, dtype=np.int64)
    spins[coupled[1:]] -= 2 * (energies.argmin() >> np.arange(len(coupled[1:])) & 1)
    return spins
