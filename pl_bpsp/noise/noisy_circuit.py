"""Fuse a compiled circuit's gates with their errors into the blocks that are propagated.

Everything comes twice along a last axis: with the errors of gates and readout, and with the decay
of waiting qubits as well.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pl_bpsp.errors import InputError
from pl_bpsp.kernels.processors.pauli_words import Blocks
from pl_bpsp.noise.pull_back import PAULI_MATRICES, find_transfer_matrix
from pl_bpsp.processors.dampings import (
    damp_by_decay,
    damp_by_gates,
    damp_by_pulses,
    list_durations,
    read_bits,
)
from pl_bpsp.processors.processor import Processor, find_couplers
from pl_bpsp.processors.routed_gates import NamedGate

Matrix = NDArray[np.complex128]
Reals = NDArray[np.float64]

_X, _Y, _Z = PAULI_MATRICES[1:]
_FIXED = {"h": (_X + _Z) / 2**0.5, "z": _Z, "cz": np.diag([1, 1, 1, -1])}
_GENERATORS = {"rx": _X, "ry": _Y, "rz": _Z, "rzz": np.kron(_Z, _Z)}
_FROM_ZERO = np.outer([1, 0, 0, 1], [1, 0, 0, 0]).astype(float)  # I and Z give 1 in the state 0.
_ROUNDING = 1e-12


class NativeGate(NamedTuple):
    """A gate as a processor runs it. It takes that many `pulses`, or two-qubit gates."""

    qubits: tuple[int, ...]
    matrix: Matrix
    pulses: int


class NoisyCircuit(NamedTuple):
    """A circuit on the qubits that it uses, which are numbered anew.

    Attributes:
        blocks: All that happens up to each qubit's last two-qubit gate.
        measured: The qubit of each wire.
        readings: Shape (wires, 4, 2): each wire's measured Z as a sum of Paulis after the blocks.
    """

    blocks: Blocks
    measured: NDArray[np.int64]
    readings: Reals


def merge_pulses(gates: Iterable[NamedGate]) -> Iterator[NativeGate]:
    """Join each run of gates on one qubit, and count its pulses as √X gates between Z rotations."""
    runs: dict[int, Matrix] = {}

    def close(qubits: Iterable[int]) -> Iterator[NativeGate]:
        for qubit in [qubit for qubit in qubits if qubit in runs]:
            staying = round(abs((matrix := runs.pop(qubit))[0, 0]) ** 2, 9)
            yield NativeGate((qubit,), matrix, {1: 0, 0.5: 1, 0: 1}.get(staying, 2))

    for name, qubits, angles in gates:
        matrix = _FIXED[name] + 0j if name in _FIXED else _rotate(_GENERATORS[name], *angles)
        if len(qubits) == 1:
            runs[qubits[0]] = matrix @ runs.get(qubits[0], np.eye(2))
        else:
            yield from close(qubits)
            yield NativeGate(qubits, matrix, 1)
    yield from close(runs)


def add_errors(
    processor: Processor, gates: Sequence[NativeGate], measured: Sequence[int]
) -> NoisyCircuit:
    used = sorted({*measured, *(qubit for gate in gates for qubit in gate.qubits)})
    pairs = np.array([gate.qubits for gate in gates if len(gate.qubits) == 2], int).reshape(-1, 2)
    if used[-1] >= processor.n_qubits or ((couplers := find_couplers(processor, pairs)) < 0).any():
        raise InputError(
            "the circuit uses qubits or couplers that this processor lacks; give the processor of "
            "the method's own backend, or leave it out"
        )
    of_gates, of_pulses = iter(damp_by_gates(processor, pairs, couplers)), damp_by_pulses(processor)
    waits, last_waits = _schedule_late(processor, gates, couplers)
    since = {qubit: np.stack([_FROM_ZERO] * 2) for qubit in used}  # Since its last two-qubit gate.
    latest, ends, matrices = dict.fromkeys(used, -1), list[tuple[int, ...]](), list[Reals]()
    for (qubits, unitary, pulses), own_waits in zip(gates, waits, strict=True):
        for qubit, seconds in zip(qubits, own_waits, strict=True):
            if seconds:
                since[qubit][1] *= damp_by_decay(processor, np.array(qubit), seconds)[:, None]
        transfer = _recall_transfer_matrix(np.asarray(unitary, complex).tobytes())
        if len(qubits) == 1:
            (qubit,) = qubits
            since[qubit] = of_pulses[qubit, :, None] ** pulses * transfer @ since[qubit]
            continue
        a, b = qubits
        before = np.einsum("mij,mkl->mikjl", since[a], since[b]).reshape(2, 16, 16)
        matrix = next(of_gates)[:, None] * transfer @ before
        if latest[a] == latest[b] >= 0:
            matrix = matrix if ends[latest[a]] == qubits else _exchange_qubits(matrix)
            matrices[latest[a]] = matrix @ matrices[latest[a]]
        else:
            latest[a] = latest[b] = len(ends)
            ends.append(qubits)
            matrices.append(matrix)
        since[a], since[b] = (np.stack([np.eye(4)] * 2) for _ in qubits)

    scales, shifts = read_bits(processor)
    for qubit in measured:
        since[qubit][1] *= damp_by_decay(processor, np.array(qubit), last_waits.get(qubit, 0))[
            :, None
        ]
    readings = [(np.array([shifts[q], 0, 0, scales[q]]) @ since[q]).T for q in measured]
    blocks = _pack_blocks(np.searchsorted(used, ends).reshape(-1, 2), matrices, len(used))
    return NoisyCircuit(blocks, np.searchsorted(used, measured), np.array(readings))


def _schedule_late(
    processor: Processor, gates: Sequence[NativeGate], couplers: NDArray[np.int64]
) -> tuple[list[list[float]], dict[int, float]]:
    """Run each gate as late as possible. Return the waits before each, and those at the end."""
    of_pulses, of_gates = list_durations(processor)
    durations, waits = of_gates[couplers].tolist(), [[0.0] * len(gate.qubits) for gate in gates]
    starts: dict[int, float] = {}  # How long before the end each qubit's next gate starts.
    next_gates, last_waits = dict[int, int](), dict[int, float]()
    for number in reversed(range(len(gates))):
        qubits, _, pulses = gates[number]
        end = max(starts.get(qubit, 0) for qubit in qubits)
        seconds = durations.pop() if len(qubits) == 2 else pulses * of_pulses[qubits[0]]
        for qubit in qubits:
            if (later := next_gates.get(qubit)) is None:
                last_waits[qubit] = end
            else:
                waits[later][gates[later].qubits.index(qubit)] = end - starts[qubit]
            starts[qubit], next_gates[qubit] = end + seconds, number
    return waits, last_waits


def _pack_blocks(qubits: NDArray[np.int64], matrices: list[Reals], n_qubits: int) -> Blocks:
    stacked = np.moveaxis(np.reshape(matrices, (-1, 2, 16, 16)), 1, -1)
    is_entry = np.abs(stacked[..., 0]) > _ROUNDING
    is_renaming = ((is_entry.sum(axis=1) == 1) & (is_entry.sum(axis=2) == 1)).all(axis=1)
    images = np.where(is_renaming[:, None], is_entry.argmax(axis=2), -1)
    keys = np.random.default_rng(0).integers(2**64, size=(n_qubits, 4), dtype=np.uint64)
    keys[:, 0] = 0
    return Blocks(
        np.ascontiguousarray(qubits, np.int64), np.ascontiguousarray(stacked), images, keys
    )


def _rotate(generator: Matrix, angle: float) -> Matrix:
    return np.cos(angle / 2) * np.eye(len(generator)) - 1j * np.sin(angle / 2) * generator


@lru_cache(maxsize=4096)
def _recall_transfer_matrix(unitary: bytes) -> Reals:
    entries = np.frombuffer(unitary, complex)
    return find_transfer_matrix(entries.reshape(1, math.isqrt(len(entries)), -1))


def _exchange_qubits(matrix: Reals) -> Reals:
    return matrix.reshape(2, 4, 4, 4, 4).transpose(0, 2, 1, 4, 3).reshape(2, 16, 16)
