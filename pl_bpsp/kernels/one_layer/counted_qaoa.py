"""Find QAOA₁'s best angles and its correlations, for any degree and small whole-number weights.

The energy is offset + A(γ) sin 4β − B(γ) sin² 2β, so the best β follows from A and B, where
A = −¼ d/dγ Σ_u Π_w cos(γ W_uw) and B = Σ J (P+ − P−) / 2. Every product in them has the form
Π_k cos(kγ)^(n_k), so it is kept as its counts n_k and costs the same at any degree.

A and B are trigonometric polynomials. Samples at their Nyquist rate fix them exactly, and an FFT
then gives them on a grid with 16 points to the shortest period.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.ansatz.angles import Angles
from pl_bpsp.kernels.compiling import kernel
from pl_bpsp.problem import IsingModel

Integers = NDArray[np.integer]
Reals = NDArray[np.float64]
_Real = TypeVar("_Real", float, Reals)

_POINTS_PER_PERIOD = 16
_TIE = 1e-9


class CountedLevelOne:
    """Evaluates QAOA₁ on one Ising model without fields, from the counts of its weights."""

    def __init__(self, model: IsingModel) -> None:
        self._edges, self._weights = model.edges, model.weights.astype(np.int64, copy=False)
        self._at_spins, self._triangles, self._plus_minus = _count_factors(
            model.n_spins, self._edges, self._weights
        )

    def best_angles(self) -> Angles:
        """Return the angles of least energy for γ in [0, π]. A tie goes to the smallest γ."""
        a = _expand_in_cosines(self._at_spins, np.full(len(self._at_spins), 0.25))
        a *= np.arange(len(a))
        b = _expand_in_cosines(
            self._plus_minus, np.outer(self._weights[self._triangles] / 4, [1, -1]).ravel()
        )
        size = 1 << (_POINTS_PER_PERIOD * max(len(a), len(b))).bit_length()
        grid = _minimise_over_beta(-np.fft.rfft(a, size).imag, np.fft.rfft(b, size).real)
        gamma = _find_best_gamma(a, b, grid, 2 * np.pi / size)
        slope, bend = _evaluate(a, b, gamma)
        return Angles(np.array([gamma]), np.array([np.arctan2(-slope, -bend / 2) / 4]))

    def correlations(self, angles: Angles) -> Reals:
        """Return ⟨ZZ⟩ on every edge."""
        gamma, beta = float(angles.gamma[0]), float(angles.beta[0])
        zz = np.sin(4 * beta) / 2 * _sum_twists(self._edges, self._weights, self._at_spins, gamma)
        plus, minus = _evaluate_products(self._plus_minus, gamma).reshape(-1, 2).T
        zz[self._triangles] += np.sin(2 * beta) ** 2 / 2 * (minus - plus)
        return zz


def _expand_in_cosines(counts: Integers, factors: Reals) -> Reals:
    """Return the coefficients c_k in Σ_rows factor · product = Σ c_k cos kγ."""
    series = np.fft.irfft(_sample_products(counts, factors))
    series[1:] *= 2
    return series[: len(series) // 2]


@kernel
def _count_factors(
    n_spins: int, edges: Integers, weights: Integers
) -> tuple[Integers, Integers, Integers]:
    """Return each spin's counts, the edges in triangles, and the counts of their P+ and P−."""
    width = 2 * np.abs(weights).max() + 1 if len(weights) else 1
    at_spins, starts = np.zeros((n_spins, width), np.int32), np.zeros(n_spins + 2, np.int64)
    for edge in range(len(edges)):
        for spin in (edges[edge, 0], edges[edge, 1]):
            at_spins[spin, abs(weights[edge])] += 1
            starts[spin + 2] += 1
    starts = np.cumsum(starts)
    neighbours, signed = np.empty((2, edges.size), np.int64)
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        for spin, other in ((u, v), (v, u)):
            neighbours[starts[spin + 1]], signed[starts[spin + 1]] = other, weights[edge]
            starts[spin + 1] += 1

    triangles, plus_minus = np.empty(len(edges), np.int64), np.empty((edges.size, width), np.int32)
    from_u, shared = np.zeros((2, n_spins), np.int64)
    found = marked = 0
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        if edge == 0 or u != marked:  # Edges are sorted, so each spin is marked once.
            for entry in range(starts[marked], starts[marked + 1]):
                from_u[neighbours[entry]] = 0
            for entry in range(starts[u], starts[u + 1]):
                from_u[neighbours[entry]] = signed[entry]
            marked = u
        n_shared = 0
        for entry in range(starts[v], starts[v + 1]):
            shared[n_shared] = entry
            n_shared += from_u[neighbours[entry]] != 0
        if n_shared:
            for row, sign in ((2 * found, 1), (2 * found + 1, -1)):
                for k in range(width):
                    plus_minus[row, k] = at_spins[u, k] + at_spins[v, k]
                plus_minus[row, abs(weights[edge])] -= 2
                for wedge in range(n_shared):
                    a, b = from_u[neighbours[shared[wedge]]], signed[shared[wedge]]
                    plus_minus[row, abs(a)] -= 1
                    plus_minus[row, abs(b)] -= 1
                    plus_minus[row, abs(a + sign * b)] += 1
            triangles[found], found = edge, found + 1
    return at_spins, triangles[:found], plus_minus[: 2 * found]


@kernel
def _tabulate_powers(counts: Integers, gammas: Reals) -> tuple[Integers, Reals]:
    """Return `starts` and a table whose row ``starts[k] + n`` is cos(kγ)^n, for each n needed."""
    starts = np.zeros(counts.shape[1] + 1, np.int64)
    for row in range(len(counts)):
        for k in range(1, counts.shape[1]):
            starts[k + 1] = max(starts[k + 1], counts[row, k])
    starts[1:] = np.cumsum(starts[1:] + 1)
    table = np.ones((starts[-1], len(gammas)))
    for k in range(1, counts.shape[1]):
        cos = np.cos(k * gammas) if starts[k] + 1 < starts[k + 1] else gammas
        for row in range(starts[k] + 1, starts[k + 1]):
            for point in range(len(gammas)):
                table[row, point] = table[row - 1, point] * cos[point]
    return starts, table


@kernel
def _sample_products(counts: Integers, factors: Reals) -> Reals:
    """Sample Σ_rows factor · product on [0, π], at over two points to the shortest period."""
    frequencies = np.zeros(len(counts), np.int64)
    for row in range(len(counts)):
        for k in range(1, counts.shape[1]):
            frequencies[row] += k * counts[row, k]
    points = 16 * (frequencies.max() // 16 + 1) + 1 if len(counts) else 2
    starts, table = _tabulate_powers(counts, np.linspace(0, np.pi, points))
    total, product = np.zeros(points), np.empty(points)
    for row in range(len(counts)):
        if frequencies[row] == 0:  # An isolated spin: the product is 1.
            continue
        product[:] = factors[row]
        for k in range(1, counts.shape[1]):
            if counts[row, k]:
                power = starts[k] + counts[row, k]
                for point in range(points):
                    product[point] *= table[power, point]
        for point in range(points):
            total[point] += product[point]
    return total + factors[frequencies == 0].sum()


@kernel
def _evaluate_products(counts: Integers, gamma: float) -> Reals:
    starts, table = _tabulate_powers(counts, np.array([gamma]))
    products = np.ones(len(counts))
    for row in range(len(counts)):
        for k in range(1, counts.shape[1]):
            products[row] *= table[starts[k] + counts[row, k], 0]
    return products


@kernel
def _sum_twists(edges: Integers, weights: Integers, at_spins: Integers, gamma: float) -> Reals:
    """Return sin θ_uv · (P_u + P_v) on every edge."""
    starts, table = _tabulate_powers(at_spins, np.array([gamma]))
    largest = at_spins.shape[1] // 2
    sines, twists = np.sin(gamma * np.arange(-largest, largest + 1)), np.zeros(len(edges))
    for edge in range(len(edges)):
        for spin in (edges[edge, 0], edges[edge, 1]):
            product = sines[largest + weights[edge]]
            for k in range(1, largest + 1):
                product *= table[starts[k] + at_spins[spin, k] - (k == abs(weights[edge])), 0]
            twists[edge] += product
    return twists


@kernel
def _minimise_over_beta(a: _Real, b: _Real) -> _Real:
    """Return the minimum over β of A sin 4β − B sin² 2β."""
    return -b / 2 - np.sqrt(a * a + b * b / 4)


@kernel
def _evaluate(a: Reals, b: Reals, gamma: float) -> tuple[float, float]:
    """Return A and B at one γ, from their coefficients."""
    turn, phase, total_a, total_b = np.exp(1j * gamma), 1 + 0j, 0.0, 0.0
    for k in range(max(len(a), len(b))):
        total_a += a[k] * phase.imag if k < len(a) else 0.0
        total_b += b[k] * phase.real if k < len(b) else 0.0
        phase *= turn
    return total_a, total_b


@kernel
def _find_best_gamma(a: Reals, b: Reals, grid: Reals, spacing: float) -> float:
    """Refine every dip of the grid that could be the deepest, and return the best."""
    best_gamma, best = 0.0, 0.0
    for point in np.flatnonzero(grid <= 0.97 * grid.min()):
        if grid[point] > grid[max(point - 1, 0) : point + 2].min():
            continue
        gamma, step, here = float(point) * spacing, spacing, 0.0
        for _ in range(4):  # Each parabola is fitted on a tenth of the last one's width.
            left = _minimise_over_beta(*_evaluate(a, b, gamma - step))
            here = _minimise_over_beta(*_evaluate(a, b, gamma))
            right = _minimise_over_beta(*_evaluate(a, b, gamma + step))
            if left + right > 2 * here:
                gamma += step * min(1, max(-1, (left - right) / (left + right - 2 * here) / 2))
            step /= 10
        if here < best - _TIE:
            best_gamma, best = gamma, here
    return best_gamma
