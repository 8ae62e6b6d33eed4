"""With every γ at 0, XQAOA prepares a product state. RX leaves |+⟩ alone, so only RY counts."""

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.ansatz.angles import Angles, Ansatz
from pl_bpsp.ansatz.gates import MIXERS, rotation
from pl_bpsp.problem import IsingModel, Spins


def magnetisations_of(ry_angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """⟨Z⟩ of each spin."""
    return -np.sin(rotation(ry_angles))


def ry_angles_for(magnetisations: NDArray[np.number]) -> NDArray[np.float64]:
    return np.arcsin(magnetisations, dtype=float) / rotation(-1)


def angles_preparing(spins: Spins, model: IsingModel, ansatz: Ansatz, depth: int) -> Angles:
    """The last layer's RY gates turn |+…+⟩ into these spins, and all other angles are 0."""
    angles = ansatz.zeros(model, depth)
    np.atleast_2d(getattr(angles, str(MIXERS[ansatz.mixer][1])))[-1] = ry_angles_for(spins)
    return angles
