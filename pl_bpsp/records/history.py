"""What a training reports as it goes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.ansatz.angles import Angles


class History(NamedTuple):
    """The course of one restart. Entry k describes the angles after k steps.

    Attributes:
        cost: The expected swap count, or energy.
        gradient_norm: The norm of the gradient that the training followed.
    """

    cost: NDArray[np.float64]
    gradient_norm: NDArray[np.float64]


class Step(NamedTuple):
    """What a training's callback is told: one entry of a restart's `History`, with its angles."""

    restart: int
    step: int
    cost: float
    gradient_norm: float
    angles: Angles
