"""Take shots of a tape of one layer, for the device ``bpsp.closedform``."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    VarianceMP,
)
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from pl_bpsp._checks import quote
from pl_bpsp._machine import check_memory
from pl_bpsp.analytic.choice import Approximation
from pl_bpsp.circuits.templates import PaintShopLayers
from pl_bpsp.noise.pull_back import PAULIS, find_transfer_matrix
from pl_bpsp.records.samples import spell_bits
from pl_bpsp.simulator.refusals import refuse
from pl_bpsp.simulator.shots.sampler import (
    Bits,
    NeedsApproximationError,
    OneLayerState,
    Sampler,
    choose_sampler,
)
from pl_bpsp.simulator.tape_reader import Layering

_KINDS = CountsMP, SampleMP, ProbabilityMP, ExpectationMP, VarianceMP
_PAULI_CHANNELS = {"BitFlip", "PhaseFlip", "PhaseDamping", "DepolarizingChannel", "PauliError"}
_READOUT_CHANNELS = {"QubitChannel", "GeneralizedAmplitudeDamping"}  # If they come last on a wire.
_ROTATIONS = {"RX": 1, "RY": 2, "RZ": 3}


def choose_letters(tape: QuantumScript) -> dict[Hashable, str] | None:
    """Return the Pauli to measure on each wire, or None if one circuit cannot serve them all."""
    letters: dict[Hashable, str] = {}
    for measurement in tape.measurements:
        observable = measurement.obs
        is_known = isinstance(measurement, _KINDS) and measurement.mv is None
        if not is_known or (observable is not None and observable.pauli_rep is None):
            refuse(f"with shots it measures bits and Pauli words, not {quote(measurement)}")
        bits = dict.fromkeys(measurement.wires or tape.wires, "Z")
        for word in [bits] if observable is None else observable.pauli_rep:
            if any(letters.setdefault(wire, letter) != letter for wire, letter in word.items()):
                return None
    return letters


def require_letters(tape: QuantumScript) -> dict[Hashable, str]:
    if (letters := choose_letters(tape)) is None:
        refuse("with shots, the terms of one measurement must agree on each wire's Pauli")
    return letters


def build_sampler(
    operations: Sequence[Operator],
    wires: list[Hashable],
    letters: dict[Hashable, str],
    approximation: Approximation,
) -> Sampler:
    with qml.QueuingManager.stop_recording():
        edges, theta, singles = Layering(list(_expand(operations)), wires).read_one_layer()
    readings = np.eye(4)[[PAULIS.index(letters.get(wire, "Z")) for wire in wires]].tolist()
    for qubit, own in singles.items():
        for operation in reversed(own):
            readings[qubit] = _move_before(readings[qubit], operation, operation is own[-1])
    try:
        return choose_sampler(
            OneLayerState(edges, theta, np.array(readings).T), bool(approximation)
        )
    except NeedsApproximationError as error:
        refuse(f"{error}, which checks its own shots")


def _expand(operations: Iterable[Operator]) -> Iterator[Operator]:
    for operation in operations:
        yield from operation.decomposition() if type(operation) is PaintShopLayers else [operation]


def _move_before(reading: list[float], operation: Operator, is_last: bool) -> list[float]:
    """Move an observable's parts (w, x, y, z) from after an operation to before it."""
    if axis := _ROTATIONS.get(operation.name):  # Thousands of matrices would take too long.
        first, second, angle = axis % 3 + 1, (axis + 1) % 3 + 1, float(operation.data[0])
        turned = complex(reading[first], reading[second]) * np.exp(-1j * angle)
        reading[first], reading[second] = turned.real, turned.imag
        return reading
    if not isinstance(operation, Channel):
        operators = np.array([operation.matrix()])
    elif operation.name in _PAULI_CHANNELS or (is_last and operation.name in _READOUT_CHANNELS):
        operators = np.array(operation.kraus_matrices())
    else:
        refuse(f"it samples Pauli noise and readout error, not {operation.name}", is_noisy=True)
    return (reading @ find_transfer_matrix(operators + 0j)).tolist()


def sample_tape(tape: QuantumScript, approximation: Approximation, rng: np.random.Generator) -> Any:
    """Return the tape's results, which all come from the same shots."""
    letters = require_letters(tape)
    tape = qml.transforms.convert_to_numpy_parameters(tape)[0][0] if _has_tensors(tape) else tape
    wires = tape.wires.tolist()
    bits = build_sampler(tape.operations, wires, letters, approximation)(
        tape.shots.total_shots, rng
    )
    columns = {wire: column for column, wire in enumerate(wires)}
    results = []
    for first, stop in tape.shots.bins():
        own = tuple(_summarise(each, bits[first:stop], columns) for each in tape.measurements)
        results.append(own[0] if len(own) == 1 else own)
    return tuple(results) if tape.shots.has_partitioned_shots else results[0]


def _has_tensors(tape: QuantumScript) -> bool:
    plain = float, np.float64, np.ndarray
    return any(
        type(value) not in plain for operation in tape.operations for value in operation.data
    )


def _summarise(measurement: MeasurementProcess, bits: Bits, columns: dict[Hashable, int]) -> Any:
    if measurement.obs is not None and not isinstance(measurement, ProbabilityMP):
        return _summarise_values(measurement, _evaluate_shots(measurement.obs, bits, columns))
    if measurement.wires:
        bits = bits[:, [columns[wire] for wire in measurement.wires]]
    if isinstance(measurement, SampleMP):
        return bits.astype(measurement.numeric_type)
    n_wires, is_counts = bits.shape[1], isinstance(measurement, CountsMP)
    if is_counts and not measurement.all_outcomes:
        return dict(sorted(Counter(spell_bits(bits)).items()))
    check_memory(f"all outcomes of {n_wires:,} wires", 100 << n_wires, "take qml.counts()")
    counts = np.bincount(bits @ (1 << np.arange(n_wires)[::-1]), minlength=1 << n_wires)
    if is_counts:
        return {f"{key:0{n_wires}b}": count for key, count in enumerate(counts.tolist())}
    return counts / len(bits)


def _evaluate_shots(
    observable: Operator, bits: Bits, columns: dict[Hashable, int]
) -> NDArray[np.float64]:
    values = np.zeros(len(bits))
    for word, coefficient in observable.pauli_rep.items():
        is_odd = np.logical_xor.reduce(bits[:, [columns[wire] for wire in word]], axis=1)
        values += float(qml.math.real(coefficient)) * (1 - 2 * is_odd)
    return values


def _summarise_values(measurement: MeasurementProcess, values: NDArray[np.float64]) -> Any:
    if isinstance(measurement, CountsMP):
        counts = dict.fromkeys(measurement.eigvals().real, 0) if measurement.all_outcomes else {}
        return counts | dict(zip(*np.unique(values, return_counts=True), strict=True))
    if isinstance(measurement, SampleMP):
        return values.astype(measurement.numeric_type)
    return values.mean() if isinstance(measurement, ExpectationMP) else values.var()
