"""What a training reports as it goes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.ansatz.angles import Angles


class History(NamedTuple):
    """The course of one restart. Entry k describes the angles after k steps.

    Attributes:
        cost: The expected swap count, or energy, of shape (entries,).
        gradient_norm: The norm of the gradient that the training followed, of the same shape.

    >>> import pl_bpsp as bpsp
    >>> history = bpsp.solve(bpsp.Instance.random(100, seed=0), seed=0).history
    >>> bool(history.cost[-1] < history.cost[0])
    True
    """

    cost: NDArray[np.float64]
    gradient_norm: NDArray[np.float64]


class Step(NamedTuple):
    """What a training's callback is told: one entry of a restart's `History`, with its angles.

    Attributes:
        restart: The restart's number, from 0.
        step: How many steps it has taken.
        cost: The expected swap count, or energy.
        gradient_norm: The norm of the gradient that the training follows.
        angles: The angles at this step.

    >>> import pl_bpsp as bpsp
    >>> steps = []
    >>> method = bpsp.XQAOA(training=bpsp.MeanField(steps=5), restarts=1, callback=steps.append)
    >>> result = bpsp.solve(bpsp.Instance("ABCACB"), method, seed=0)
    >>> steps[3].step, steps[3].angles.beta.shape
    (3, (3,))
    """

    restart: int
    step: int
    cost: float
    gradient_norm: float
    angles: Angles
