"""Rewrite a circuit that is already on a backend's qubits: fold it, and fit its ZZ angles."""

import math

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit


def fold_compiled(body: QuantumCircuit, scale: float, is_by_gate: bool) -> QuantumCircuit:
    """Multiply a circuit's two-qubit gates by `scale`, swaps included, and keep its state."""
    if scale == 1:
        return body
    folded, steps = body.copy_empty_like(), list(body.data)
    used = list({qubit: None for step in steps for qubit in step.qubits})

    def fold(part: list[CircuitInstruction], qubits: list[Qubit]) -> None:
        folded.barrier(*qubits)
        for step in reversed(part):
            folded.append(step.operation.inverse(), step.qubits)
        folded.barrier(*qubits)
        for step in part:
            folded.append(step)

    whole, share = divmod((scale - 1) / 2, 1)
    for step in steps:
        folded.append(step)
        for _ in range(int(whole) if is_by_gate and _is_on_two_qubits(step) else 0):
            fold([step], list(step.qubits))
    for _ in range(0 if is_by_gate else int(whole)):
        fold(steps, used)
    counted = [k for k, step in enumerate(steps) if _is_on_two_qubits(step)] or range(len(steps))
    if last := round(share * len(counted)):
        fold(steps[counted[-last] :], used)
    return folded


def _is_on_two_qubits(step: CircuitInstruction) -> bool:
    return len(step.qubits) == 2 and step.name != "barrier"


def fit_zz_angles(body: QuantumCircuit) -> QuantumCircuit:
    """Write each ``rzz`` as one whose angle is in [0, π/2], which is all that IBM calibrates.

    IBM's own ``FoldRzzAngle`` leaves gates for the global phase, which its backends refuse.
    """
    fitted = body.copy_empty_like()
    for step in body.data:
        if step.name != "rzz":
            fitted.append(step)
            continue
        angle = math.remainder(given := float(step.params[0]), math.pi)
        if round((given - angle) / math.pi) % 2:  # Half a turn is a Z on both qubits.
            fitted.z(step.qubits)
        flipped = step.qubits[: angle < 0]  # An X on one qubit reverses the angle.
        for qubit in flipped:
            fitted.x(qubit)
        fitted.rzz(abs(angle), *step.qubits)
        for qubit in flipped:
            fitted.x(qubit)
    return fitted
