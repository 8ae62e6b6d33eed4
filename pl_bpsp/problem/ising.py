"""An Ising model without fields, on a sparse graph with whole-number weights."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spins = NDArray[np.int64]
"""Values of ±1. A spin of +1 (qubit state 0) paints a model's first car red."""


@dataclass(frozen=True, eq=False)
class IsingModel:
    """``energy(z) = offset + Σ couplings[e] · z[u] · z[v]`` over the edges ``e = (u, v)``.

    Attributes:
        n_spins: The number of spins, isolated ones included.
        edges: Shape (m, 2), with u < v, sorted.
        weights: The MaxCut weights W, shape (m,): whole numbers, none of them zero.
        offset: The constant term.
    """

    n_spins: int
    edges: NDArray[np.int64]
    weights: NDArray[np.int64]
    offset: float

    def __post_init__(self) -> None:
        self.edges.flags.writeable = self.weights.flags.writeable = False

    @classmethod
    def from_terms(
        cls, n_spins: int, pairs: ArrayLike, weights: ArrayLike, offset: float = 0.0
    ) -> Self:
        """Sum terms ``weight / 2 · z[u] · z[v]`` that may repeat, cancel or have u = v.

        >>> model = IsingModel.from_terms(3, [(1, 0), (0, 1), (2, 2)], [1, 2, 1])
        >>> model.edges.tolist(), model.couplings.tolist(), model.offset
        ([[0, 1]], [1.5], 0.5)
        """
        u, v = np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
        weights = np.asarray(weights, dtype=np.int64)
        loops = u == v
        keys = np.minimum(u, v) * n_spins + np.maximum(u, v)
        keys, term = np.unique(keys[~loops], return_inverse=True)
        sums = np.bincount(term, weights[~loops], len(keys)).astype(np.int64)
        edges = np.column_stack(np.divmod(keys[sums != 0], n_spins))
        return cls(n_spins, edges, sums[sums != 0], offset + float(weights[loops].sum()) / 2)

    @property
    def couplings(self) -> NDArray[np.float64]:
        """J = W / 2, shape (m,)."""
        return self.weights / 2

    def energy(self, spins: ArrayLike) -> Any:
        """The energy of spins of shape (..., n). For an instance's model it is the swap count."""
        spins = np.asarray(spins)
        u, v = self.edges.T
        return self.offset + (spins[..., u] * spins[..., v]) @ self.couplings

    def without_isolated_spins(self) -> tuple[NDArray[np.int64], "IsingModel"]:
        """The spins that have an edge, and the same model on those alone, renumbered in order."""
        coupled, ends = np.unique(self.edges, return_inverse=True)
        return coupled, IsingModel(len(coupled), ends.reshape(-1, 2), self.weights, self.offset)

    def merged(self, kept: int, removed: int, sign: int) -> "IsingModel":
        """The model under the constraint z[removed] = sign · z[kept], which isolates `removed`."""
        keys = self.edges[:, 0] * self.n_spins + self.edges[:, 1]
        ends = self.edges.ravel()
        touched = np.unique(np.flatnonzero((ends == kept) | (ends == removed)) // 2)
        moves = self.edges[touched] == removed
        weights = self.weights[touched] * np.where(moves.any(axis=1), sign, 1)
        star = self.from_terms(self.n_spins, np.where(moves, kept, self.edges[touched]), weights)
        # All but a few keys stay in order, and a stable sort exploits that.
        keys[touched] = -1
        keys = np.concatenate([keys, star.edges @ [self.n_spins, 1]])
        order = np.argsort(keys, kind="stable")[len(touched) :]
        edges = np.concatenate([self.edges, star.edges]).take(order, axis=0)
        weights = np.concatenate([self.weights, star.weights]).take(order)
        return IsingModel(self.n_spins, edges, weights, self.offset + star.offset)
