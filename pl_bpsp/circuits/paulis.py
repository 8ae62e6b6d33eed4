"""Read a measurement as a weighted sum of Pauli words."""

from collections.abc import Hashable

import pennylane as qml

from pl_bpsp._text import brief
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.errors import InputError

Word = dict[Hashable, str]
"""The letter X, Y or Z on each wire that has one. The identity is empty."""


def is_pauli_expectation(measurement: qml.measurements.MeasurementProcess) -> bool:
    is_expectation = isinstance(measurement, qml.measurements.ExpectationMP)
    return is_expectation and getattr(measurement.obs, "pauli_rep", None) is not None


def pauli_terms(
    measurement: qml.measurements.MeasurementProcess, reader: str
) -> list[tuple[Tensor, Word]]:
    """Each term's coefficient and word. `reader` names who is asking, for the error."""
    if not is_pauli_expectation(measurement):
        raise InputError(
            f"{reader} takes only qml.expval of Pauli words and their sums, "
            f"not {brief(measurement)}"
        )
    sentence = measurement.obs.pauli_rep
    for word, coefficient in sentence.items():
        if not qml.math.is_abstract(coefficient) and abs(qml.math.imag(coefficient)) > 1e-12:
            raise InputError(f"{reader} needs real coefficients, but {word} has {coefficient}")
    return [(qml.math.real(coefficient), dict(word)) for word, coefficient in sentence.items()]
