"""With every γ at 0, XQAOA prepares a product state. RX leaves |+⟩ alone, so only RY counts."""

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.ansatz.angles import Angles, Ansatz, Size
from pl_bpsp.ansatz.gates import MIXERS, rotation
from pl_bpsp.problem import IsingModel, Spins


def magnetisations_of(ry_angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """⟨Z⟩ of each spin."""
    return -np.sin(rotation(ry_angles))


def ry_angles_for(magnetisations: NDArray[np.number]) -> NDArray[np.float64]:
    return np.arcsin(magnetisations, dtype=float) / rotation(-1)


def angles_preparing(spins: Spins, model: IsingModel, ansatz: Ansatz, depth: int) -> Angles:
    """The last layer's RY gates turn |+…+⟩ into these spins, and all other angles are 0."""
    groups = {g: np.zeros(shape) for g, shape in ansatz.shapes(Size.of(model), depth).items()}
    np.atleast_2d(groups[str(MIXERS[ansatz.mixer][1])])[-1] = ry_angles_for(spins)
    return Angles(**groups)
