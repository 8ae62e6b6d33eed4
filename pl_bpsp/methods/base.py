"""What a method is."""

from typing import Any, Protocol

from numpy.typing import ArrayLike

from pl_bpsp._run import Run
from pl_bpsp.records.solution import Solution


class Method(Protocol):
    """Anything with this one hook works in `solve`.

    >>> import numpy as np, pl_bpsp as bpsp
    >>> class CoinFlips:
    ...     def colour(self, instance, run):
    ...         return np.random.default_rng(run.seed).choice([1, -1], instance.n_models)
    >>> bpsp.solve(bpsp.Instance("ABAB"), CoinFlips(), seed=0).method
    'coin-flips'
    """

    def colour(self, instance: Any, run: Run) -> Solution | ArrayLike:
        """Return n spins of ±1, or a `Solution` that holds them.

        `instance` is whatever `solve` was given. A method may serve lines, Ising models or both.
        """
