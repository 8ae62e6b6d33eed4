"""The depth-1 closed form on any sparse graph, for NumPy and JAX arrays alike.

Hadamards and ``IsingZZ(θ)`` gates leave a state whose only non-zero moments on one or two qubits
are these, where w runs over the other neighbours of u or v, and θ = 0 on a missing edge::

    ⟨X_u⟩ = Π cos θ_uw (all neighbours)      P_u = Π cos θ_uw      P± = Π cos(θ_uw ± θ_vw)
    ⟨X_u X_v⟩ = (P− + P+) / 2      ⟨Y_u Y_v⟩ = (P− − P+) / 2      ⟨Y_u Z_v⟩ = P_u sin θ_uv

Single-qubit gates after that only turn the axis along which each qubit is measured. This module
is the formula's home; tests hold the tuned kernels equal to it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pl_bpsp.analytic.angles import Array, GateAngles, namespace
from pl_bpsp.problem import IsingModel

Indices = NDArray[np.integer]
Axes = tuple[Array, Array, Array]
"""The components (x, y, z) of one measured axis for each qubit or pair."""


class Neighbourhoods(NamedTuple):
    """Which edges surround each of k pairs (u, v). Matrices have a row for each pair.

    Attributes:
        between: The edge (u, v), or m where there is none.
        at_u: True for the other edges at u.
        at_v: True for the other edges at v.
        wedges: Rows (pair, edge (u, w), edge (v, w)) for each shared neighbour w, sorted by pair.
    """

    between: Indices
    at_u: sparse.csr_array
    at_v: sparse.csr_array
    wedges: Indices


def incidence(n_spins: int, edges: Indices) -> sparse.csr_array:
    """A matrix with a row for each spin, True for the edges at that spin."""
    numbers = np.repeat(np.arange(len(edges)), 2)
    return _marks(edges.ravel(), numbers, (n_spins, len(edges)))


def neighbourhoods(n_spins: int, edges: Indices, pairs: Indices) -> Neighbourhoods:
    at_u, at_v = (incidence(n_spins, edges)[end] for end in pairs.T)
    joining = at_u.multiply(at_v)
    between = np.full(len(pairs), len(edges))
    between[joining.nonzero()[0]] = joining.nonzero()[1]

    # Entry (u, w) is the number of that edge plus one, since a sparse matrix cannot hold zero.
    numbered = sparse.csr_array(
        (np.repeat(np.arange(1, len(edges) + 1), 2), (edges.ravel(), edges[:, ::-1].ravel())),
        shape=(n_spins, n_spins),
    )
    from_u, from_v = (numbered[end] for end in pairs.T)
    via_u, via_v = from_u.multiply(from_v > 0).tocoo(), from_v.multiply(from_u > 0).tocoo()
    for via in (via_u, via_v):
        via.sum_duplicates()  # Sorts both into one order.
    wedges = np.column_stack([via_u.row, via_u.data - 1, via_v.data - 1])
    return Neighbourhoods(between, at_u > joining, at_v > joining, wedges)


class RowProducts:
    """For each row of a sparse matrix, the product of the factors in its columns.

    Rows are grouped by length, so that one hub does not pad all rows to its degree.
    """

    def __init__(self, rows: sparse.csr_array) -> None:
        lengths = np.diff(rows.indptr)
        size_class = np.ceil(np.log2(np.maximum(lengths, 4)))
        members = [np.flatnonzero(size_class == size) for size in np.union1d(size_class, [2])]
        self._tables = [padded(rows[group]) for group in members]
        self._order = np.argsort(np.concatenate(members)) if len(members) > 1 else None

    def __call__(self, factors: Array) -> Array:
        xp = namespace(factors)
        factors = xp.concatenate([factors, xp.ones(1, factors.dtype)])
        products = [xp.prod(factors[table.T], axis=0) for table in self._tables]
        return products[0] if self._order is None else xp.concatenate(products)[self._order]


def padded(rows: sparse.csr_array, width: int | None = None) -> Indices:
    """The columns of each row as a dense table, filled up with the number of columns."""
    lengths = np.diff(rows.indptr)
    width = width or lengths.max(initial=1)
    table = np.full((len(lengths), width), rows.shape[1], dtype=np.int32)
    table[np.arange(width) < lengths[:, None]] = rows.indices
    return table


class PairFormula:
    """``⟨(a·σ_u)(b·σ_v)⟩`` for chosen pairs of different qubits, joined by an edge or not."""

    def __init__(self, n_spins: int, edges: Indices, pairs: Indices) -> None:
        self._between, at_u, at_v, wedges = neighbourhoods(n_spins, edges, pairs)
        self._p_u, self._p_v = RowProducts(at_u), RowProducts(at_v)
        pair, self._side_u, self._side_v = wedges.T

        # P± differ from P_u P_v only for the few pairs that share a neighbour.
        sharing, row = np.unique(pair, return_inverse=True)
        shape = (len(sharing), len(edges))
        sides = _marks(row, self._side_u, shape) + _marks(row, self._side_v, shape)
        self._unshared = RowProducts((at_u + at_v)[sharing] > sides)
        self._shared = RowProducts(_marks(row, np.arange(len(row)), (len(sharing), len(row))))
        self._source = np.arange(len(pairs))
        self._source[sharing] = len(pairs) + np.arange(len(sharing))

    def __call__(self, theta: Array, a: Axes, b: Axes) -> Array:
        xp = namespace(theta)
        cos = xp.cos(theta)
        sin = xp.concatenate([xp.sin(theta), xp.zeros(1, theta.dtype)])[self._between]
        p_u, p_v = self._p_u(cos), self._p_v(cos)

        def with_shared(angles: Array) -> Array:
            exact = self._unshared(cos) * self._shared(xp.cos(angles))
            return xp.concatenate([p_u * p_v, exact])[self._source]

        p_minus = with_shared(theta[self._side_u] - theta[self._side_v])
        p_plus = with_shared(theta[self._side_u] + theta[self._side_v])
        (x_u, y_u, z_u), (x_v, y_v, z_v) = a, b
        return (
            x_u * x_v * (p_minus + p_plus) / 2
            + y_u * y_v * (p_minus - p_plus) / 2
            + sin * (y_u * z_v * p_u + z_u * y_v * p_v)
        )


class SpinFormula:
    """``⟨a·σ_u⟩`` for chosen qubits."""

    def __init__(self, n_spins: int, edges: Indices, spins: Indices) -> None:
        self._product = RowProducts(incidence(n_spins, edges)[spins])

    def __call__(self, theta: Array, a: Axes) -> Array:
        return a[0] * self._product(namespace(theta).cos(theta))


def measured_axis(pauli: str, rx: Array, ry: Array) -> Axes:
    """The axis that a Pauli operator measures when RX(rx) and then RY(ry) come before it."""
    xp = namespace(rx, ry)
    rx = xp.zeros_like(ry) if rx is None else rx
    ry = xp.zeros_like(rx) if ry is None else ry
    if pauli == "Y":
        return xp.zeros_like(rx), xp.cos(rx), -xp.sin(rx)
    along_x, off_x = (xp.cos(ry), xp.sin(ry)) if pauli == "X" else (-xp.sin(ry), xp.cos(ry))
    return along_x, off_x * xp.sin(rx), off_x * xp.cos(rx)


def only_layer(gates: GateAngles) -> GateAngles:
    return GateAngles(*(None if angles is None else angles[0] for angles in gates))


class EdgeFormula:
    """⟨Z_u Z_v⟩ on every edge of a model after one layer."""

    def __init__(self, model: IsingModel) -> None:
        self._model = model
        self._pairs = PairFormula(model.n_spins, model.edges, model.edges)

    def correlations(self, gates: GateAngles) -> Array:
        theta, rx, ry = only_layer(gates)
        x, y, z = measured_axis("Z", rx, ry)
        u, v = self._model.edges.T
        return self._pairs(theta, (x[u], y[u], z[u]), (x[v], y[v], z[v]))


def _marks(rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)
