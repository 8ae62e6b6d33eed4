"""Draw the shots of one layer, exactly where that is affordable, and check them where it is not."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._machine import check_memory
from pl_bpsp.errors import InputError
from pl_bpsp.kernels import WIDTH
from pl_bpsp.kernels.one_layer.shot_walks import Shots, Tables, draw_shots
from pl_bpsp.kernels.simd import lanes
from pl_bpsp.problem.adjacency import Indices
from pl_bpsp.simulator.shots.correlation_check import warn_if_off
from pl_bpsp.simulator.shots.program import LONGEST_WALK, Program, plan_program

Reals = NDArray[np.float64]
Bits = NDArray[np.bool_]
Sampler = Callable[[int, np.random.Generator], Bits]

_WIDEST_STATE = 20
_NUDGE = 1e-9  # Angles move by about this much, so that no amplitude is exactly 0.


class NeedsApproximationError(InputError):
    """The graph has too many cycles to be sampled exactly."""


class OneLayerState(NamedTuple):
    """Hadamards and ZZ gates, and what each qubit then measures.

    Attributes:
        edges: Shape (m, 2).
        theta: The argument of each ``IsingZZ``.
        readings: Shape (4, n). The mean of a qubit's outcome is that of w + x X + y Y + z Z.
    """

    edges: Indices
    theta: Reals
    readings: Reals


def choose_sampler(state: OneLayerState, may_approximate: bool) -> Sampler:
    """Return a function that draws bits, of the shape (shots, n)."""
    bias, vectors = state.readings[0], state.readings[1:]
    # Noise shortens and shifts a reading. That is a sharp measurement whose bit is then misread.
    lengths = np.linalg.norm(vectors, axis=0)
    axes = np.where(lengths > 0, vectors, [[0], [0], [1]]) / np.where(lengths > 0, lengths, 1)
    n_spins, key = len(bias), state.edges.astype(np.int64).tobytes()
    if program := plan_program(n_spins, key, True):
        draw = partial(_run_program, program, state.theta, axes)
    elif n_spins <= _WIDEST_STATE:
        draw = partial(_draw_from_whole_state, state.edges, state.theta, axes)
    elif may_approximate and (program := plan_program(n_spins, key, False)):
        draw = partial(_draw_and_check, program, state, axes)
    else:
        raise NeedsApproximationError(
            f"these {n_spins:,} wires have too many cycles to be sampled exactly; give the device "
            'the option approximation="tree" (--device-option approximation=tree)'
        )

    def sample(shots: int, rng: np.random.Generator) -> Bits:
        check_memory(f"{shots:,} shots of {n_spins:,} wires", 12 * shots * n_spins, "take fewer")
        bits = draw(shots, rng)
        for spin in np.flatnonzero(lengths < 1 - _NUDGE):
            means = bias[spin] + np.where(bits[:, spin], -lengths[spin], lengths[spin])
            bits[:, spin] = rng.uniform(-1, 1, shots) >= means
        return bits

    return sample


def _find_bases(axes: Reals) -> NDArray[np.complex128]:
    """Return ⟨outcome|bit⟩ for each spin, of shape (n, 2, 2). No entry is exactly 0."""
    halves = np.clip(np.arccos(axes[2].clip(-1, 1)), _NUDGE, np.pi - _NUDGE) / 2
    cos, sin, phase = np.cos(halves), np.sin(halves), np.exp(-1j * np.arctan2(axes[1], axes[0]))
    return np.array([[cos, sin * phase], [sin, -cos * phase]]).transpose(2, 0, 1)


def _run_program(
    program: Program, theta: Reals, axes: Reals, shots: int, rng: np.random.Generator
) -> Bits:
    graph, n_spins, bases = program.graph, axes.shape[1], _find_bases(axes)
    turns = np.exp(1j * (theta + _NUDGE * rng.uniform(-1, 1, len(theta))))[graph.edges, None]
    weights = np.ascontiguousarray(bases[:, :, 1] / bases[:, :, 0]).view(float)
    tables = Tables(program.opposite, graph.owners, turns.view(float), axes.T.copy(), weights)
    sizes = n_spins, n_spins, 2 * len(turns), 2 * n_spins, 2 * LONGEST_WALK + 2
    state = Shots(*(lanes.zeros(size, dtype=float) for size in sizes))
    bits = np.empty((shots, n_spins), bool)
    for first in range(0, shots, WIDTH):  # Ctrl-C is noticed between two batches.
        state.spins[:] = 1 - 2 * rng.integers(2, size=state.spins.shape, dtype=np.int8)
        state.chances[:] = rng.uniform(-1, 1, state.chances.shape)
        draw_shots(program.lines, tables, state)
        bits[first : first + WIDTH] = (state.spins.T < 0)[: shots - first]
    return bits


def _draw_from_whole_state(
    edges: Indices, theta: Reals, axes: Reals, shots: int, rng: np.random.Generator
) -> Bits:
    places = np.arange(axes.shape[1])[::-1]
    bits = (np.arange(2 ** len(places))[None] >> places[:, None] & 1).astype(bool)
    phases = sum(angle * (bits[u] ^ bits[v]) for angle, (u, v) in zip(theta, edges, strict=True))
    amplitudes = np.exp(1j * phases)
    for basis in _find_bases(axes):  # Each acts on the first qubit, and moves it to the end.
        amplitudes = (basis @ amplitudes.reshape(2, -1)).T.ravel()
    shares = np.abs(amplitudes) ** 2
    return bits[:, rng.choice(len(shares), shots, p=shares / shares.sum())].T.copy()


def _draw_and_check(
    program: Program, state: OneLayerState, axes: Reals, shots: int, rng: np.random.Generator
) -> Bits:
    bits = _run_program(program, state.theta, axes, shots, rng)
    warn_if_off(bits, state.edges, state.theta, axes)
    return bits
