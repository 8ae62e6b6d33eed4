"""Take the steps of `float_glide.py` in bytes, for 32 or 64 restarts of a line at once.

A spin has at most four links of weight ±1, so its force is a sum of four bytes. The rate is
absorbed in the units, the pull and the gain are both 2, and the momentum is 7/8.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.kernels.compiling import helper, kernel
from pl_bpsp.kernels.product_states.float_glide import LINKS
from pl_bpsp.kernels.simd.byte_lanes import (
    Bytes,
    Rows,
    add_floats,
    join,
    limit,
    load_by_quarters,
    minus,
    multiply_bytes,
    multiply_high,
    shift_unsigned,
    split,
)
from pl_bpsp.kernels.simd.lanes import Floats, Lanes, load, prefetch, store, where_equal, where_less
from pl_bpsp.kernels.simd.random_table import NOISE_ROWS, start_walk
from pl_bpsp.problem.adjacency import Indices

ONE = 12
"""The byte that stands for ⟨Z⟩ = 1. For x, that is twice as much."""
_SUMMED_AS_WORDS = 28  # So many changes fit 16 bits, and so do as many squares with this factor.
_SQUARES_FACTOR = 224
SQUARES_UNIT = 65536 / _SQUARES_FACTOR
_FIRST, _LATER, _QUIET = range(3)  # The kinds of pass. Each is compiled into a loop of its own.
KINDS = LINKS + 1
SCALED_NOISE_ROWS = NOISE_ROWS + _SUMMED_AS_WORDS
"""Spins that are summed together read their noise in sequence, so the first rows come again."""


class Links(NamedTuple):
    """The graph, with its spins in visiting order.

    Attributes:
        neighbours: Four times each neighbour's row, with the negative links first. A missing link
            leads to a row of zeros.
        starts: The spins from ``starts[k]`` up to ``starts[k + 1]`` have k % KINDS negative links.
    """

    neighbours: NDArray[np.uint32]
    starts: Indices


class ByteState(NamedTuple):
    """The working memory of a batch of restarts. Each row has a byte for each of them.

    Attributes:
        positions: The x of each spin.
        velocities: Its last move.
        magnetisations: Its ⟨Z⟩, and one more row of zeros.
        levels: NOISE_ROWS rows, uniform between ±127.
        noise: Room for SCALED_NOISE_ROWS of those, at one step's temperature.
    """

    positions: Rows
    velocities: Rows
    magnetisations: Rows
    levels: Rows
    noise: Rows


@kernel
def link_spins(
    edges: Indices, weights: Bytes, table: NDArray[np.int32], order: NDArray[np.int32]
) -> None:
    """Fill in each spin's row of the `table`, which starts as zeros, and order them breadth first.

    A row has the neighbours plus 1, negative links first, then the numbers of negative and of
    positive links, and a mark. In that order, half of all links lead through memory in sequence.
    """
    negatives, positives, mark = LINKS, LINKS + 1, LINKS + 2
    for edge in range(len(edges)):
        for end in range(2):
            spin, other = edges[edge, end], edges[edge, 1 - end]
            for _ in range(-weights[edge]):
                table[spin, table[spin, negatives]] = other + 1
                table[spin, negatives] += 1
            for _ in range(weights[edge]):
                table[spin, positives] += 1
                table[spin, LINKS - table[spin, positives]] = other + 1
    found = root = 0
    for place in range(len(order)):
        if place == found:
            while table[root, mark]:
                root += 1
            order[found], table[root, mark], found = root, 1, found + 1
        for link in range(LINKS):
            other = table[order[place], link] - 1
            if other >= 0 and not table[other, mark]:
                order[found], table[other, mark], found = other, 1, found + 1


@helper
def _sum_force(links: Links, values: Rows, spin: int, negatives: int) -> Lanes:
    """Add up the neighbours' values with their signs. Flipping all bits and adding 1 negates."""
    force = 0 * load(values, 0) + negatives
    for link in range(LINKS):
        force += load_by_quarters(values, links.neighbours[spin, link]) ^ -(link < negatives)
    return force


@helper
def _fetch_early(links: Links, values: Rows, spin: int, ahead: int | None) -> None:
    if ahead is not None:  # Numba decides this as it compiles.
        for link in range(LINKS):
            prefetch(values, links.neighbours[spin + np.uint64(ahead), link] >> 2)


@helper
def _glide(state: ByteState, spin: int, force: Lanes, wall: int, row: int) -> Lanes:
    """Move a spin's x, and return its new ⟨Z⟩."""
    position, velocity = load(state.positions, spin), load(state.velocities, spin)
    friction = shift_unsigned(velocity + 132, 3)  # It is 16 too large, as is the noise.
    # The pull of 2 x turns x into −x. Only the force can take this sum beyond a byte.
    unforced = velocity - friction + load(state.noise, row) - position
    moved = limit(minus(unforced, force + force), wall)
    store(state.positions, spin, moved)
    store(state.velocities, spin, moved - position)
    return limit(moved, ONE)


@helper
def _settle(force: Lanes, old: Lanes) -> Lanes:
    """Return a ⟨Z⟩ that is turned fully against the force. Without a force it keeps its sign."""
    return where_less(where_equal(force, 0, 0 - old, force), 1, ONE, -ONE)


@helper
def _weigh(force_squared: Lanes, old_squared: Lanes) -> Lanes:
    """Return force² · (1 − ⟨Z⟩²), in units of SQUARES_UNIT."""
    return multiply_high(force_squared, _SQUARES_FACTOR * (ONE * ONE - old_squared))


@helper
def _add_words(log: Floats, row: int, even: Lanes, odd: Lanes) -> None:
    add_floats(log, 2 * row, even)
    add_floats(log, 2 * row + 1, odd)


@helper
def _take_pass(
    links: Links,
    state: ByteState,
    ahead: int | None,
    wall: int,
    number: int,
    log: Floats,
    kind: int,
) -> None:
    walk, stride = start_walk(number)
    zero = split(0 * load(state.noise, 0))[0]
    for run in range(len(links.starts) - 1):
        end, negatives = links.starts[run + 1], run % KINDS
        for first in range(links.starts[run], end, _SUMMED_AS_WORDS):
            even = odd = even_square = odd_square = zero
            walk = (walk + stride) % NOISE_ROWS
            for spin in range(np.uint64(first), np.uint64(min(first + _SUMMED_AS_WORDS, end))):
                row = np.uint64(walk) + (spin - np.uint64(first))
                _fetch_early(links, state.magnetisations, spin, ahead)
                force = _sum_force(links, state.magnetisations, spin, negatives)
                old = load(state.magnetisations, spin)
                new = (
                    _settle(force, old) if kind == _QUIET else _glide(state, spin, force, wall, row)
                )
                store(state.magnetisations, spin, new)

                # ⟨H⟩ is linear in one spin, so this change is exact.
                changes = multiply_bytes(force, new - old)
                even, odd = even + changes[0], odd + changes[1]
                if kind != _LATER:
                    forces, olds = multiply_bytes(force, force), multiply_bytes(old, old)
                    even_square += _weigh(forces[0], olds[0])
                    odd_square += _weigh(forces[1], olds[1])
            _add_words(log, 0, even, odd)
            if kind != _LATER:
                _add_words(log, 1, even_square, odd_square)


@kernel
def advance(
    links: Links,
    state: ByteState,
    ahead: int | None,
    schedule: Indices,
    first: int,
    passes: int,
    log: Floats,
) -> None:
    """Take one step for each row of `schedule`.

    Args:
        ahead: How many spins early to fetch the neighbours, or None if the state fits the cache.
            `Links` needs as many spare rows.
        schedule: The factor of the noise in 256ths, and the wall of x. A wall of 0 means to settle.
        first: The number of the first step.
        passes: How often a noisy step visits every spin.
        log: Zeros of shape (steps, 2, 2, lanes / 2), with the even lanes before the odd ones.
            Receives the change of ⟨H⟩, and Σ force² · (1 − ⟨Z⟩²) in the step's first pass.
    """
    for step in range(len(schedule)):
        heat, wall, number = schedule[step, 0], schedule[step, 1], (first + step) * passes
        if not wall:
            _take_pass(links, state, ahead, wall, number, log[step], _QUIET)
            continue
        for row in range(SCALED_NOISE_ROWS):
            even, odd = split(load(state.levels, row % NOISE_ROWS))
            store(state.noise, row, join((heat * even + 128) >> 8, (heat * odd + 128) >> 8) + 16)
        _take_pass(links, state, ahead, wall, number, log[step], _FIRST)
        for later in range(1, passes):
            _take_pass(links, state, ahead, wall, number + later, log[step], _LATER)
