"""What a method is, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pl_bpsp._run import Run
from pl_bpsp.analytic.angles import Angles
from pl_bpsp.devices.records import Samples, Usage
from pl_bpsp.problem import Instance, Spins
from pl_bpsp.training.task import History


class Elimination(NamedTuple):
    """One step of RQAOA, which imposes ``z[pair[1]] = sign · z[pair[0]]``.

    Attributes:
        pair: The spin that is kept, and the spin that is removed.
        sign: +1 or −1.
        correlation: ⟨ZZ⟩ of the pair, the strongest on any edge.
        angles: QAOA₁'s angles for the graph of that step.
    """

    pair: tuple[int, int]
    sign: int
    correlation: float
    angles: Angles


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A method's spins, and whatever else it has to report. What it does not have is None.

    Attributes:
        spins: n values of ±1.
        angles: The circuit's final angles.
        expectation: The exact expected swap count at `angles`.
        restart_swaps: The swaps that each restart's colouring has.
        history: The training of the restart that was kept.
        samples: The histogram of the final circuit's shots, with their mean and its error.
        usage: What was sent to the device.
        eliminations: RQAOA's steps, in order.
        lower_bound: No colouring has fewer swaps.
        proven_optimal: Whether this colouring reaches that bound.
    """

    spins: Spins
    angles: Angles | None = None
    expectation: float | None = None
    restart_swaps: NDArray[np.int64] | None = None
    history: History | None = None
    samples: Samples | None = None
    usage: Usage | None = None
    eliminations: tuple[Elimination, ...] | None = None
    lower_bound: int | None = None
    proven_optimal: bool | None = None


class Method(Protocol):
    """Anything with this one hook works in `solve`.

    >>> import numpy as np, pl_bpsp as bpsp
    >>> class CoinFlips:
    ...     def colour(self, instance, run):
    ...         return np.random.default_rng(run.seed).choice([1, -1], instance.n_models)
    >>> bpsp.solve(bpsp.Instance("ABAB"), CoinFlips(), seed=0).method
    'coin-flips'
    """

    def colour(self, instance: Instance, run: Run) -> Solution | ArrayLike:
        """Return n spins of ±1, or a `Solution` that holds them."""
